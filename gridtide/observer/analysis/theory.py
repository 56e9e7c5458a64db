"""Error bounds for the subgradient method with a constant step, after finitely many rounds.

The thesis bounds the limit of the cost gap (2.40) and of the violation (2.46). The forms here
follow its proof, but keep the terms that vanish. docs/results.md states them.

The proof needs every held answer to be the answer to a price that the step rule made. That is so in
the last R of the K rounds, the counted ones. The rounds before them have a share of at most
(K - R) / K in any home's average, and are bounded by the range of what the home can do.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from common.basics.arrays import Floats
from common.model.homes import Homes
from gridtide.observer.analysis.run_data import RunData
from gridtide.observer.reference.solution import optimum_of

# Reports travel in single precision.
_ROUNDING = 1e-6


@dataclass(frozen=True, kw_only=True)
class Theory:
    """A figure that does not apply is None, and `note` says why."""

    step: float | None = None
    counted_rounds: int | None = None
    max_staleness: int | None = None
    mean_staleness: float | None = None
    gap: float | None = None
    gap_bound: float | None = None
    gap_terms: dict[str, float] | None = None
    violation_kw: float | None = None
    violation_bound_kw: float | None = None
    note: str | None


def constant_step_bounds(
    run: RunData, findings: Mapping[str, Floats], objective: float | None
) -> Theory | None:
    """None for any other method or step rule."""
    scenario, records, method = run.scenario, run.log.records, run.settings.method
    if method.name != "subgradient" or method.step.rule != "constant":
        return None
    if objective is None:
        return Theory(note="The bounds do not apply: some meter did not commit.")
    if scenario.rolling:
        return Theory(note="The bounds do not apply: they are for one plan.")
    if scenario.events:
        return Theory(note="The bounds do not apply: events split the run into several.")
    if scenario.supply.network is not None:
        return Theory(note="The bounds do not apply: they are for one bus, with no grid.")
    if scenario.homes.discrete.any():
        return Theory(
            note="The bounds do not apply: on/off choices and batteries with losses make the "
            "problem non-convex."
        )
    if "counted_rounds" not in findings:
        return Theory(
            note="The bounds do not apply yet: the run ended before the utility held every "
            "meter's answer to a price of the step rule."
        )
    supply, hours = scenario.supply, scenario.supply.slot_hours
    load_kw, gross_kw = run.outcome.load_kw, run.accounts.gross_kw
    step, counted = float(findings["step_a"][0]), int(findings["counted_rounds"][0])
    imbalance_kw, first_price = float(findings["largest_imbalance_kw"][0]), findings["first_price"]
    shortfall_kw = load_kw - findings["counted_supply_kw"]
    staleness = np.array([record.max_staleness for record in records[-counted:]])
    early_share = 1 - counted / records[-1].round
    marginal = supply.marginal_price(load_kw)
    anchor = np.maximum(marginal, findings["first_floor"])
    total_width_kw, sum_of_norms_kw, most_discomfort = _ranges(scenario.homes)

    terms = {
        "step": hours * step * imbalance_kw**2 / 2,
        "staleness": hours * step * imbalance_kw * sum_of_norms_kw * float(staleness.mean()),
        "first_price": hours * float(((first_price - anchor) ** 2).sum()) / (2 * step * counted)
        + hours * float((anchor - marginal) @ np.maximum(-shortfall_kw, 0)),
        "early_rounds": early_share * (most_discomfort + hours * np.abs(anchor) @ total_width_kw),
        "rounding": _ROUNDING * (abs(objective) + hours * gross_kw * np.abs(anchor).sum()),
    }
    climb = np.maximum(findings["last_price"] - first_price, 0)
    violation_bound_kw: float | None = float(
        np.linalg.norm(
            climb / (step * counted) + early_share * total_width_kw + _ROUNDING * gross_kw
        )
    )
    notes = []
    if findings["price_was_capped"][0]:
        violation_bound_kw = None
        notes.append(
            "The bound on the violation does not apply: the price was capped at the highest "
            "marginal cost, where supply has no limit. Set supply.limit_kw to get one."
        )
    if (optimum := optimum_of(run.reference)) is None:
        notes.append("The gap was not measured, since no central optimum was computed.")
    return Theory(
        step=step,
        counted_rounds=counted,
        max_staleness=int(staleness.max()),
        mean_staleness=float(staleness.mean()),
        gap=None if optimum is None else objective - optimum,
        gap_bound=float(sum(terms.values())),
        gap_terms={name: float(term) for name, term in terms.items()},
        violation_kw=float(np.linalg.norm(np.maximum(shortfall_kw, 0))),
        violation_bound_kw=violation_bound_kw,
        note=" ".join(notes) or None,
    )


def _ranges(homes: Homes) -> tuple[Floats, float, float]:
    """The range of each home's net load, summed over homes in each slot; the sum of those ranges'
    Euclidean norms; and an upper bound on the discomfort and fees."""
    total_kw, sum_of_norms_kw, most_discomfort = np.zeros(homes.slots), 0.0, 0.0
    for _, _, chunk in homes.chunks():
        widths_kw = chunk.plan_of(lambda table: np.subtract(*table.power_range_kw()[::-1]))
        width_kw = chunk.net_kw(widths_kw) - chunk.base_load_kw
        total_kw += width_kw.sum(axis=0)
        sum_of_norms_kw += float(np.linalg.norm(width_kw, axis=1).sum())
        most_discomfort += chunk.most_own_cost()
    return total_kw, sum_of_norms_kw, most_discomfort
