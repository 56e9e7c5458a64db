"""Sentences on figures of a run that could mislead without them."""

from collections.abc import Iterator

import numpy as np

from common.basics.wording import count
from common.model.fallbacks import DEFAULT_FALLBACK
from gridtide.observer.analysis.run_data import Absence, RunData

_MOST_ABSENCE_NOTES = 3
_MOST_NAMES = 5


def price_notes(run: RunData) -> Iterator[str]:
    """The bills use the last price, whether or not it has converged."""
    log, supply, reference = run.log, run.scenario.supply, run.reference
    usual = reference.price if reference else supply.marginal_price(run.outcome.load_kw)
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


def replan_notes(run: RunData) -> Iterator[str]:
    """After an event, the optimum is that of the remaining slots, plus what the past did cost."""
    if any(plan.status != "converged" for plan in (run.plans or [])[:-1]):
        yield (
            "An earlier plan did not converge. The optimum and the excess cost take the past as it "
            "was, and so leave out what that cost. `gridtide cost-of-loss` measures the whole day."
        )


def absence_notes(absences: list[Absence], fallback: str, by_plan: bool) -> Iterator[str]:
    """A note for each time that a host was gone, or one for them all if they are many."""
    many = len(absences) > _MOST_ABSENCE_NOTES
    for group in [absences] if many else [[each] for each in absences]:
        first = min(group, key=lambda each: each.first_round)
        last = max(group, key=lambda each: each.last_round)
        when = f"{len(group):,} times " * many + _span("round", first.first_round, last.last_round)
        if by_plan:
            start, end = (at[:16].replace("T", " ") for at in (first.first_plan, last.last_plan))
            when += f", {_span('the plan', start, end, ' of')}"
        homes = {each.host: each.homes for each in group}
        total = sum(homes.values())
        plans, they = ("its last plan", "it") if total == 1 else ("their last plans", "they")
        yield (
            f"{hosts_gone(group)} {when}. {'Its' if len(homes) == 1 else 'Their'} "
            f"{count(total, 'home')} kept {plans}, or ran {fallback_words(fallback)} "
            f"where {they} had none." + " `absences` in result.json lists each time." * many
        )


def _span(noun: str, first: object, last: object, link: str = "") -> str:
    """Such as `in round 3`, or `in rounds 3 to 9`."""
    return f"in {noun}{link} {first}" if first == last else f"in {noun}s{link} {first} to {last}"


def hosts_gone(absences: list[Absence]) -> str:
    """Such as `host-2 was gone`."""
    hosts = list(dict.fromkeys(each.host for each in absences))
    return f"{first_few(hosts)} {'was' if len(hosts) == 1 else 'were'} gone"


def first_few(names: list[str]) -> str:
    return ", ".join(names[:_MOST_NAMES]) + (", ..." if len(names) > _MOST_NAMES else "")


def fallback_words(name: str) -> str:
    """What a home with no plan runs, to follow the verb `run`."""
    return name if name == DEFAULT_FALLBACK else f"the {name} fallback"
