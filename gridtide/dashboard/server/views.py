"""What the server tells scripts and the page, as plain data."""

from typing import Any

import msgspec

from common.basics.arrays import Floats
from common.loss.rules import loss_notes
from common.protocol.messages.observing import status_of
from common.protocol.roster import sampled_meters
from common.protocol.settings import fallbacks_for
from gridtide.dashboard.server.outcome_view import baselines_view, outcome_view
from gridtide.dashboard.server.rolling_view import days_view, rolling_state
from gridtide.dashboard.state.curves import current_curve, gap, rounded
from gridtide.dashboard.state.follower import Follower
from gridtide.dashboard.state.neighbourhood import Neighbourhood
from gridtide.dashboard.state.player import Player
from gridtide.dashboard.state.watched_run import WatchedRun, loss_label
from gridtide.observer.plain import as_plain
from gridtide.observer.reference.solution import optimum_of
from gridtide.observer.report.slots import schedule_traces, slot_axis, state_plots

_LARGEST_LIVE_RULES_BYTES = 10_000


def state(follower: Follower) -> dict[str, Any]:
    """`GET /api/state`."""
    run, settings, neighbourhood = follower.run, follower.settings, follower.neighbourhood
    latest = run.log.latest if run else None
    ending = run.ending if run else None
    snapshot = run.monitor.latest if run and not follower.refusal else None
    incomplete = run and run.log.ending and not run.log.ending.complete
    complete = not (incomplete or follower.refusal)
    view = {
        "scenario": neighbourhood.scenario.name,
        "homes": len(neighbourhood.scenario.homes),
        "connected": follower.connected,
        "pending": follower.requested.pending,
        "run": run.log.run if run else None,
        "state": run.state if run else "idle",
        "status": ending.status if ending else None,
        "stop_reason": ending.stop_reason if ending else None,
        "absent_hosts": run.log.absent_hosts if run else [],
        "refusal": follower.refusal or None,
        "first_slot": neighbourhood.plan.window.start,
        "method": settings.method.name,
        "pace": settings.pace,
        "deadline": settings.deadline,
        "fallback": settings.fallback,
        "loss": settings.as_data()["loss"],
        "loss_description": loss_label(settings),
        "round": latest.round if latest else 0,
        "objective": latest.objective if latest and complete else None,
        "relaxed": bool(latest and latest.relaxed and not ending),
        "optimum": neighbourhood.optimum,
        "lower_bound": latest.lower_bound if latest else None,
        "gap": gap(latest, neighbourhood.optimum) if latest and complete else None,
        "limit_excess_kw": latest.limit_excess_kw if latest else 0.0,
        "messages": {
            "sent": latest.sent if latest else 0,
            "lost": ending.lost if ending else latest.lost if latest else 0,
        },
        "outcome": as_plain(snapshot.outcome.stored()) if snapshot else None,
        "outcome_round": snapshot.moment.round if snapshot else None,
        "baselines": _baseline_figures(neighbourhood),
        "rolling": None,
    }
    return view if follower.player is None else view | _while_rolling(follower.player, view)


def _while_rolling(player: Player, view: dict[str, Any]) -> dict[str, Any]:
    """A run has finished only when the horizon is over, and its outcome is then of all of it."""
    simulation = player.simulation
    own = {
        "rolling": rolling_state(player),
        "baselines": None,
        "refusal": view["refusal"] or player.trouble or None,
    }
    if (outcome := simulation.outcome) and (ending := simulation.history.log.ending):
        return own | {
            "state": "finished",
            "status": status_of(ending.proved, bool(outcome.homes["settled"] == view["homes"])),
            "stop_reason": ending.stop_reason,
            "outcome": as_plain(outcome.stored()),
            "optimum": optimum_of(simulation.reference),
        }
    between = "paused" if player.paused else "running"
    state = between if view["state"] == "finished" else view["state"]
    return own | {"state": state, "status": None, "stop_reason": None}


def _baseline_figures(neighbourhood: Neighbourhood) -> dict[str, Any] | None:
    if (baselines := neighbourhood.baselines.figures) is None:
        return None
    return {
        name: {key: value for key, value in as_plain(figures).items() if key != "load_kw"}
        for name, figures in baselines.items()
    }


def setup(neighbourhood: Neighbourhood) -> dict[str, Any]:
    """What changes only at a replan. It is sent then, and as the page connects."""
    scenario, reference = neighbourhood.scenario, neighbourhood.plan.reference
    names = scenario.homes.names
    exact = reference if reference and reference.exact else None
    plan, whole = neighbourhood.plan, neighbourhood.simulation.world.scenario
    first_slot = plan.window.start
    clock = "%d %b %H:%M" if whole.grid.slots * whole.grid.slot_hours > 25 else "%H:%M"
    rolling = scenario.rolling is not None
    # Under rolling plans the page offers no event, and a year's times would be sent at each plan.
    times = [] if rolling else [edge.strftime(clock) for edge in whole.grid.edges[:-1]]
    return {
        "first_slot": first_slot,
        "slot_times": times[first_slot:],
        "plans": plan.number + 1,
        "replanned": f"From {times[first_slot]}: {plan.cause}" if plan.number and times else None,
        "rolling": rolling,
        "events": [
            {"number": number, "description": f"{times[event.slot]}: {event.description}"}
            for number, event in enumerate(whole.events, start=1)
            if times and event.slot >= first_slot
        ],
        "scenario": scenario.name,
        "notes": [*whole.notes, *loss_notes(neighbourhood.settings.loss)],
        "homes": len(names),
        "hosts": len(neighbourhood.roster),
        "sampled_homes": [names[int(meter)] for meter in sampled_meters(len(names))],
        "feeder": bool(scenario.supply.network and scenario.supply.network.feeder),
        "slot_labels": scenario.grid.labels,
        "slot_axis": slot_axis(scenario.grid),
        "limit_kw": rounded(scenario.supply.limit_kw),
        "uncoordinated_kw": rounded(neighbourhood.uncoordinated_kw),
        "optimal_peak_kw": float(exact.load_kw.max()) if exact else None,
        "optimal_price": rounded(exact.price) if exact else None,
        "fallbacks": fallbacks_for(whole.supply),
        "paces": {name: settings.pace for name, settings in neighbourhood.methods.items()},
        "profiles": {
            name: profile.model_dump(
                mode="json", include={"description", "loss"}, exclude_none=True
            )
            for name, profile in neighbourhood.profiles.items()
        },
    }


def update(follower: Follower) -> dict[str, Any]:
    """The state and the charts' data. Its size does not grow with the homes or the rounds."""
    view, run = state(follower), follower.run
    if len(msgspec.json.encode(view["loss"])) > _LARGEST_LIVE_RULES_BYTES:
        view["loss"] = None
    view |= {
        "mismatched": follower.mismatched,
        "tolerance": follower.settings.tolerance,
        "earlier": list(follower.earlier),
        "charts": None,
        "day": outcome_view(run, follower.neighbourhood) if run and view["outcome"] else None,
        "compared": baselines_view(follower.neighbourhood),
    }
    if (player := follower.player) is not None:
        view["days"] = days_view(follower, player, view["rolling"])
        run = run if run and run.recent else player.last_run
    if run is not None and run.recent:
        view["charts"] = _charts(run, follower.neighbourhood.optimum)
    return view


def _charts(run: WatchedRun, optimum: float | None) -> dict[str, Any]:
    log = run.log
    return {
        "curve": current_curve(run, optimum),
        "price": rounded(log.price),
        "load_kw": rounded(log.load_kw),
        "recent_rounds": [record.round for record in run.recent],
        "staleness": [list(record.staleness) for record in run.recent],
    }


def home(neighbourhood: Neighbourhood, index: int, plan_kw: Floats) -> dict[str, Any]:
    """One home's charts, as the report draws them. `plan_kw` is for every home."""
    homes, grid = neighbourhood.scenario.homes, neighbourhood.scenario.grid
    states = [plot._asdict() for plot in state_plots(homes, index, plan_kw, grid)]
    return {"traces": schedule_traces(homes, index, plan_kw, grid), "states": states}
