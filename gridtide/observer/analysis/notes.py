"""Sentences on figures of a run that could mislead without them."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from common.basics.arrays import Floats
from common.model.supply import Supply
from gridtide.observer.reference.solution import Reference
from gridtide.observer.run_log import RunLog


def price_notes(
    log: RunLog, supply: Supply, reference: Reference | None, load_kw: Floats
) -> Iterator[str]:
    """The bills use the last price, whether or not it has converged."""
    usual = reference.price if reference else supply.marginal_price(load_kw)
    ended_early = log.ending is not None and log.ending.stop_reason == "deadline"
    if np.array_equal(log.load_kw, supply.other_load_kw) and log.lower_bound is None:
        yield (
            "No report reached the utility, so the price is its first guess. The bills use it. "
            "The outcome's cost does not."
        )
    elif ended_early and log.price.max() > 2 * np.abs(usual).max() > 0:
        yield (
            f"At the deadline the price was still steering homes off the limit, at up to "
            f"{log.price.max():.3g} per kWh. The bills use it. The outcome's cost does not."
        )


def replan_notes(plans: list[dict[str, Any]]) -> Iterator[str]:
    """After events, the optimum takes the past as it was."""
    if any(plan["status"] != "converged" for plan in plans[:-1]):
        yield (
            "An earlier plan did not converge. The optimum and the excess cost take the past as it "
            "was, and so leave out what that cost. `gridtide cost-of-loss` measures the whole day."
        )
