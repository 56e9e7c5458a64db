"""The sentences that summarise a result, shared by the terminal and the report."""

from msgspec import UnsetType

from common.basics.wording import amount, count, percent, rounded
from common.grid.network import GridFigures
from common.model.fallbacks import DEFAULT_FALLBACK
from gridtide.observer.analysis.baselines import BaselineFigures
from gridtide.observer.analysis.figures import RollingFigures, RunFigures
from gridtide.observer.analysis.notes import fallback_words, first_few, hosts_gone
from gridtide.observer.outcome import OutcomeFigures, Unmet

BASELINES = {
    "flat_price": "Best flat price",
    "tariff_only": "Tariff only",
    "uncoordinated": "Uncoordinated",
}
# A converged run may exceed the limit by this share of its peak, which is not reported as a breach.
_NOTABLE_EXCESS = 5e-4


def answer(result: RunFigures) -> list[str]:
    """What the day costs, what it overloads, and what the homes run, in a few sentences."""
    subject = "What happened" if result.rolling else "The day"
    has_optimum, fallback = result.optimum is not None, result.asked.fallback
    return outcome_answer(result.outcome, has_optimum, overloaded(result), subject, fallback)


def outcome_answer(
    outcome: OutcomeFigures,
    has_optimum: bool,
    notable: bool,
    subject: str,
    fallback: str = DEFAULT_FALLBACK,
) -> list[str]:
    """`notable` says that the overload is too large to be rounding."""
    against = "the optimum" if has_optimum else "the best lower bound"
    if has_feeder(outcome.grid):
        against += " of the linearised problem"
    sentences = _cost_sentences(outcome, against, notable, subject)
    if outcome.unmet:
        return sentences + unmet_sentences(outcome.unmet)
    if outcome.homes["settled"] < sum(outcome.homes.values()):
        sentences.append(_homes_sentence(outcome.homes, fallback_words(fallback)))
    return sentences


def _cost_sentences(
    outcome: OutcomeFigures, against: str, notable: bool, subject: str
) -> list[str]:
    """A schedule that breaks a limit may cost less than the optimum, so both are always given."""
    overload_kwh, cost = outcome.overload_kwh, f"{subject} costs {amount(outcome.objective)}"
    if outcome.measured_against is not None and outcome.excess_cost is not None:
        difference = outcome.objective - outcome.measured_against
        side = "more" if difference >= 0 else "less"
        if abs(outcome.excess_cost) < 1e-7:
            cost += f", the same as {against}"
        else:
            size = f"{rounded(abs(difference))} ({percent(outcome.excess_cost)})"
            cost += f", which is {size} {side} than {against}"
    overload = f"{rounded(overload_kwh)} kWh"
    broken = [f"The supply limit is not held: {overload} go over it."] if notable else []
    if grid_sentence := broken_grid_limits(outcome.grid):
        broken.append(f"The grid's limits are not held: it {grid_sentence}.")
    if broken:
        return [*broken, f"{cost}."]
    return [f"{cost}, with {f'an overload of just {overload}' if overload_kwh else 'no overload'}."]


def broken_grid_limits(grid: GridFigures | None) -> str:
    """The worst of them, or nothing if all are held."""
    if not (grid and (broken := grid.broken)):
        return ""
    more = f", and {count(len(broken) - 1, 'other limit')}" if len(broken) > 1 else ""
    return f"breaks {broken[0]}{more}"


def has_feeder(grid: GridFigures | None) -> bool:
    return bool(grid and grid.linearised)


def feeder_range(grid: GridFigures) -> str:
    if grid.min_voltage_pu is None:
        return "its power flow does not converge"
    return (
        f"{grid.min_voltage_pu:.3f} to {grid.max_voltage_pu:.3f} p.u. at the homes, "
        f"loading up to {grid.max_loading:.1%}"
    )


def signed(change: float) -> str:
    return f"{'+' if change > 0 else ''}{amount(change)}"


def unmet_phrase(unmet: Unmet | UnsetType | None) -> str:
    """What homes went without under rolling plans, or nothing."""
    if not unmet:
        return ""
    totals = {
        "kWh of energy": unmet.energy_kwh,
        "kWh of hot water": unmet.hot_water_kwh,
        "degree-hours of comfort": unmet.degree_hours,
        "kWh beyond a connection's limit": unmet.connection_kwh,
    }
    return ", ".join(f"{rounded(total)} {words}" for words, total in totals.items() if total)


def unmet_sentences(unmet: Unmet) -> list[str]:
    phrase = unmet_phrase(unmet)
    return [f"Not met in {count(unmet.homes, 'home')}: {phrase}."] if phrase else []


def rolling_settings(every: str, lookahead: str, forecast: dict[str, str]) -> str:
    wrong = ", ".join(f"{key} ({words})" for key, words in forecast.items())
    known = f"forecasts of {wrong}" if wrong else "perfect forecasts"
    return f"a plan every {every} over {lookahead}, on {known}"


def _rolling_headline(result: RunFigures, rolling: RollingFigures) -> str:
    text = f"Made {count(rolling.plans, 'plan')} in {count(result.rounds, 'round')}"
    if (later := rolling.median_later_rounds) is not None:
        text += f": {rolling.first_plan_rounds:,} for the first, and then a median of {later:g}"
    statuses = [plan.status for plan in result.plans or ()]
    text += f". {statuses.count('converged'):,} converged"
    if incomplete := statuses.count("incomplete"):
        text += f", and in {incomplete:,} some home did not settle"
    if missed := rolling.missed_plans:
        text += f". Homes missed a plan altogether {count(missed, 'time')}"
    return f"{text}."


def _homes_sentence(homes: dict[str, int], fallback: str) -> str:
    phrases = {
        "settled": ("has settled", "have settled"),
        "unsettled": (
            "is unsettled and runs its latest plan",
            "are unsettled and run their latest plan",
        ),
        "unreached": (f"is unreached and runs {fallback}", f"are unreached and run {fallback}"),
    }
    parts = [
        f"{count(number, 'home')} {phrases[state][number > 1]}"
        for state, number in homes.items()
        if number
    ]
    return "; ".join(parts) + "."


def overloaded(result: RunFigures) -> bool:
    if not result.outcome.overload_kwh:
        return False
    return excess_is_notable(result.limit_excess_kw, result.peak_kw, result.status == "converged")


def excess_is_notable(excess_kw: float, peak_kw: float, converged: bool) -> bool:
    return not converged or excess_kw > _NOTABLE_EXCESS * max(peak_kw, 1e-3)


def headline(result: RunFigures) -> str:
    """How the rounds ended."""
    if result.rolling:
        return _rolling_headline(result, result.rolling)
    rounds = count(result.rounds, "round")
    if result.status == "converged":
        return f"Converged in {rounds}."
    if result.stop_reason == "deadline" and result.asked.deadline:
        deadline = count(result.asked.deadline, "round")
        if result.plans:
            return f"Each of the {len(result.plans)} plans had a deadline of {deadline}."
        if result.rounds > result.asked.deadline:  # It was set mid-run, to a past round.
            deadline = rounds
        return f"The day started at its deadline, after {deadline}."
    if result.status == "incomplete":
        silent = result.silent_meters
        return (
            f"Incomplete after {rounds}: {count(len(silent), 'meter')} went unheard or did not "
            f"confirm ({first_few(silent)})."
        )
    if result.stop_reason == "callback":
        return f"Stopped by its caller after {rounds}, before the tolerance was proved."
    if result.stop_reason == "silent":
        return f"Stopped after {rounds}: some meters fell silent, and the rest have converged."
    if result.plans and result.asked.tolerance:
        unproved = [plan for plan in result.plans if plan.status != "converged"]
        why = "on/off schedules stopped improving" if result.stop_reason else "the rounds ran out"
        return (
            f"Made {len(result.plans)} plans in {rounds}. In {len(unproved)} of them, {why} before "
            "the tolerance was proved."
        )
    if result.stop_reason == "stalled":
        stopped = f"Stopped after {rounds}, when the on/off schedules no longer improved."
        if overloaded(result):
            return f"{stopped} None was found that keeps the supply limit."
        return f"{stopped} They can all be run, but are not proved to be within the tolerance."
    if not result.asked.tolerance:
        return f"Ran all {rounds}."
    most = count(result.asked.rounds, "round")
    return f"Stopped at the limit of {most}, before the tolerance was proved."


def baseline_violation(figures: BaselineFigures) -> str:
    """Why a baseline is not an allowed schedule, or nothing if it is one."""
    if excess_kw := figures.limit_excess_kw:
        return f"breaks the supply limit by {rounded(excess_kw)} kW"
    if broken := broken_grid_limits(figures.grid):
        return broken
    if unmet := unmet_phrase(figures.unmet):
        return f"leaves unmet {unmet}"
    return "" if figures.feasible else "exports more than a home may"


def loss_share(result: RunFigures) -> str:
    sent, lost = result.messages["sent"], result.messages["lost"]
    gone = f", and {hosts_gone(result.absences)}" if result.absences else ""
    return f"{lost:,} of {sent:,} ({lost / max(sent, 1):.0%}){gone}"
