"""Rolling plans, for scripts and the page: the past as it happened, beside the plan ahead."""

from typing import Any

import numpy as np

from common.basics import wording
from common.basics.arrays import Floats
from gridtide.dashboard.server.outcome_view import some_names
from gridtide.dashboard.state.curves import rounded
from gridtide.dashboard.state.follower import Follower
from gridtide.dashboard.state.player import Player
from gridtide.observer.analysis.notes import absence_notes
from gridtide.observer.plain import as_plain
from gridtide.observer.report import summary_text
from gridtide.observer.report.slots import slot_axis

# The past is shown for this many lookaheads, within these many slots.
_LOOKAHEADS_BACK = 2
_FEWEST_SLOTS_BACK, _MOST_SLOTS_BACK = 24, 200


def rolling_state(player: Player) -> dict[str, Any]:
    """`rolling` in `GET /api/state`."""
    world, history = player.simulation.world, player.simulation.history
    log = history.log
    return {
        "messages": {
            "sent": log.latest.sent if log.latest else 0,
            "lost": log.ending.lost if log.ending else 0,
        },
        "plans": len(history.plans),
        "slot": player.now,
        "slots": world.scenario.grid.slots,
        "missed_plans": int(history.missed.sum()),
        "unmet": as_plain(world.unmet),
        **_so_far(player, player.load_kw),
    }


def _so_far(player: Player, load_kw: Floats) -> dict[str, Any]:
    supply, past = player.simulation.world.scenario.supply, slice(0, player.now)
    if not player.now:
        return {"supply_cost": 0.0, "overload_kwh": 0.0, "peak_kw": None}
    supply, load_kw = supply.during(past), load_kw[past]
    return {
        "supply_cost": supply.cost(load_kw),
        "overload_kwh": supply.overload_kwh(load_kw),
        "peak_kw": float(load_kw.max()),
    }


def days_view(follower: Follower, player: Player, state: dict[str, Any]) -> dict[str, Any]:
    """`state` is from `rolling_state`. A series starts at the first slot that is shown."""
    simulation, now = player.simulation, player.now
    whole, history = simulation.world.scenario, simulation.history
    log, reference = history.log, simulation.reference
    assert whole.rolling is not None
    ahead = whole.rolling.lookahead_slots
    back = int(np.clip(_LOOKAHEADS_BACK * ahead, _FEWEST_SLOTS_BACK, _MOST_SLOTS_BACK))
    stop = min(max(now, back) + ahead, whole.grid.slots)
    shown = slice(max(stop - ahead - back, 0), stop)
    past, grid = slice(shown.start, now), whole.grid.during(shown)
    planned_kw = log.load_kw[now : history.planned_until]
    price = log.price[: history.planned_until]
    run = follower.run
    if run and follower.neighbourhood is player.plan and not player.over:
        if run.monitor.latest is not None:
            planned_kw = run.monitor.latest.outcome.load_kw
        if run.recent:
            price = np.append(price[:now], run.log.price)
    others = {
        summary_text.BASELINES[key]: each.load_kw for key, each in player.baselines.found.items()
    }
    if reference and reference.exact:
        others = {"Perfect foresight": reference.load_kw} | others
    free = player.baselines.found.get("uncoordinated")
    runs = {"This run": player.load_kw} | others
    return {
        "now": now - shown.start,
        "labels": grid.labels,
        "axis": slot_axis(grid),
        "limit_kw": rounded(whole.supply.limit_kw[shown]),
        "lived_kw": rounded(player.load_kw[past]),
        "expected_kw": rounded(log.load_kw[past]),
        "uncoordinated_kw": rounded(free.load_kw[past]) if free else [],
        "planned_kw": rounded(planned_kw),
        "price": rounded(price[shown.start :]),
        "title": _title(player),
        "homes": _homes(player),
        "sentences": _sentences(player, state, follower.settings.fallback),
        "overloaded": _overloaded(player, state),
        "rows": [{"title": title, **_so_far(player, kw)} for title, kw in runs.items()],
    }


def _homes(player: Player) -> dict[str, Any] | None:
    """How the last plan ended for them, or all the plans once the horizon is over."""
    if player.last_run is None or (snapshot := player.last_run.monitor.latest) is None:
        return None
    simulation = player.simulation
    states = (simulation.history if player.over else snapshot.plans).states
    counts = (simulation.outcome or snapshot.outcome).homes
    return {"counts": counts, "names": some_names(simulation.world.scenario.homes.names, states)}


def _title(player: Player) -> str:
    grid, plans = player.simulation.world.scenario.grid, len(player.simulation.history.plans)
    if player.over:
        return f"What happened, in {wording.count(plans, 'plan')}"
    day = player.now * grid.slot_seconds // 86_400 + 1
    moment = grid.edges[player.now].strftime(
        "%a %d %b, %H:%M" if grid.dated else f"Day {day}, %H:%M"
    )
    return f"{moment}: plan {plans + 1:,}, with {player.now / grid.slots:.0%} of the horizon lived"


def _overloaded(player: Player, state: dict[str, Any]) -> bool:
    past = slice(0, player.now)
    excess_kw = player.load_kw[past] - player.simulation.world.scenario.supply.limit_kw[past]
    return bool(state["overload_kwh"]) and summary_text.excess_is_notable(
        float(excess_kw.max()), state["peak_kw"], converged=True
    )


def _sentences(player: Player, state: dict[str, Any], fallback: str) -> list[str]:
    simulation = player.simulation
    if simulation.outcome is not None:
        has_optimum = bool(simulation.reference and simulation.reference.exact)
        notable = _overloaded(player, state)
        sentences = summary_text.outcome_answer(
            simulation.outcome, has_optimum, notable, "What happened", fallback
        )
    else:
        overload = (
            f"{wording.rounded(state['overload_kwh'])} kWh of" if state["overload_kwh"] else "no"
        )
        cost = wording.amount(round(state["supply_cost"], 2))
        sentences = [f"So far the supply has cost {cost}, with {overload} overload."]
        sentences += summary_text.unmet_sentences(simulation.world.unmet)
    if missed := state["missed_plans"]:
        sentences.append(f"Homes have missed a plan {wording.count(missed, 'time')}.")
    sentences += absence_notes(simulation.history.absences, fallback, by_plan=True)
    if simulation.plan.cause and not player.over:
        sentences.append(f"Just now: {simulation.plan.cause}.")
    return sentences
