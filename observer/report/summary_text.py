"""The sentences that summarise a result, shared by the terminal and the report."""

from typing import Any

from common.basics.wording import amount, count
from observer.analysis.figures import RunFigures

_SILENT_SHOWN = 5
BASELINES = {"flat_price": "Best flat price", "uncoordinated": "Uncoordinated"}


def headline(result: RunFigures) -> str:
    rounds = count(result.rounds, "round")
    if result.status == "converged":
        return f"Converged in {rounds}."
    if result.status == "incomplete":
        silent = result.silent_meters
        names = ", ".join(silent[:_SILENT_SHOWN]) + (", ..." if len(silent) > _SILENT_SHOWN else "")
        return (
            f"Incomplete after {rounds}: {count(len(silent), 'meter')} went unheard or did not "
            f"confirm ({names})."
        )
    if result.plans and result.settings["tolerance"]:
        unproved = [plan for plan in result.plans if plan["status"] != "converged"]
        why = "on/off schedules stopped improving" if result.stop_reason else "the rounds ran out"
        return (
            f"Made {len(result.plans)} plans in {rounds}. In {len(unproved)} of them, {why} before "
            "the tolerance was proved."
        )
    if result.stop_reason == "stalled":
        stopped = f"Stopped after {rounds}, when the on/off schedules no longer improved."
        if result.limit_excess_kw > 1e-6:
            return f"{stopped} None was found that keeps the supply limit."
        return f"{stopped} They can all be run, but are not proved to be within the tolerance."
    if not result.settings["tolerance"]:
        return f"Ran all {rounds}."
    return f"Stopped at the limit of {rounds}, before the tolerance was proved."


def baseline_violation(figures: dict[str, Any]) -> str:
    """Why a baseline is not an allowed schedule, or nothing if it is one."""
    if excess_kw := figures["limit_excess_kw"]:
        return f"breaks the supply limit by {amount(float(f'{excess_kw:.3g}'))} kW"
    return "" if figures["feasible"] else "exports more than a home may"


def loss_share(result: RunFigures) -> str:
    sent, lost = result.messages["sent"], result.messages["lost"]
    return f"{lost:,} of {sent:,} ({lost / max(sent, 1):.0%})"


def replan(plan: dict[str, Any]) -> str:
    return f"at {plan['start']}, in {count(plan['rounds'], 'round')}: {plan['event']}"
