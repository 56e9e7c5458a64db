"""An event from the page: the finished plan holds until its slot, and the rest is planned again."""

import asyncio
import copy
from dataclasses import replace
from math import inf
from pathlib import Path
from typing import NoReturn

from common.errors import GridtideError, InputError
from common.files.series.reader import SeriesReader
from common.scenario.events import Event, EventSpec, build_event
from common.values.sampler import Sampler
from gridtide.dashboard.server.bodies import SOURCE
from gridtide.dashboard.state.baselines import BackgroundBaselines
from gridtide.dashboard.state.follower import Follower
from gridtide.dashboard.state.neighbourhood import Neighbourhood
from gridtide.dashboard.state.waiting import until
from gridtide.dashboard.state.watched_run import WatchedRun
from gridtide.observer.analysis.baselines import uncoordinated_load_kw
from gridtide.simulation.replan_inputs import ReplanInputs
from gridtide.simulation.replanning import Timeline


class _NoFiles(SeriesReader):
    def read(self, *_: object, **__: object) -> NoReturn:
        raise InputError("a request cannot name a file. Give the values as a list")


async def finished_timeline(follower: Follower, run: WatchedRun) -> Timeline:
    """The day so far, with this finished run as its latest plan."""
    neighbourhood, monitor = follower.neighbourhood, run.monitor

    def cannot_collect() -> bool:
        return follower.run is not run or not follower.connected or follower.mismatched

    await until(lambda: monitor.is_current or cannot_collect(), inf)
    if monitor.latest is None or not monitor.has_seen_the_end:
        raise GridtideError("The meters have not handed over their schedules. Try again.")
    timeline = copy.copy(neighbourhood.timeline or Timeline(neighbourhood.scenario))
    timeline.record(run.log, monitor.latest.plans, neighbourhood.reference)
    return timeline


async def replan(follower: Follower, run: WatchedRun, asked: EventSpec | int) -> None:
    timeline = await finished_timeline(follower, run)
    remaining = await asyncio.to_thread(_after_event, follower.whole, timeline, asked)
    follower.replan(remaining)


def _after_event(whole: Neighbourhood, timeline: Timeline, asked: EventSpec | int) -> Neighbourhood:
    timeline.advance([_event(timeline, asked)])
    rest = timeline.remaining
    return replace(
        whole,
        scenario=rest,
        reference=timeline.find_reference("auto" if whole.reference else "never"),
        uncoordinated_kw=uncoordinated_load_kw(rest),
        baselines=BackgroundBaselines(rest),
        timeline=timeline,
        replan_inputs=ReplanInputs(rest, timeline.warm_start(), whole.roster, whole.topics),
    )


def _event(timeline: Timeline, asked: EventSpec | int) -> Event:
    scenario = timeline.whole
    if isinstance(asked, EventSpec):
        sampler = Sampler(scenario.grid, _NoFiles(Path(), scenario.grid), f"{SOURCE}, event")
        event = build_event(asked, scenario.supply, scenario.homes, sampler, [])
    elif 1 <= asked <= len(scenario.events):
        event = scenario.events[asked - 1]
    else:
        raise InputError(
            f"{SOURCE}, event: the scenario has {len(scenario.events)} events, not {asked}."
        )
    if event.slot < timeline.first_slot:
        raise InputError(
            f"{SOURCE}, event, at: {scenario.grid.labels[event.slot]} is in the past. Choose "
            f"{scenario.grid.labels[timeline.first_slot]} or later, or restart the day."
        )
    if (new := event.arrival) and new.name in scenario.homes.between(
        new.home, new.home + 1
    ).device_labels:
        raise InputError(f"{SOURCE}, event: {new.name!r} has already arrived. Restart the day.")
    return event
