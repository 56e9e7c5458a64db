"""What a user can do with a finished run: download it, or plan the rest again after an event."""

import asyncio
import io
import tempfile
import zipfile
from math import inf
from pathlib import Path
from typing import NoReturn

from common.errors import GridtideError, InputError
from common.files.series.reader import SeriesReader
from common.scenario.events import Event, EventSpec, build_event
from common.values.sampler import Sampler
from gridtide.dashboard.server.bodies import SOURCE
from gridtide.dashboard.state.follower import Follower, until
from gridtide.dashboard.state.neighbourhood import FinishedPlan, Neighbourhood
from gridtide.dashboard.state.watched_run import WatchedRun
from gridtide.observer.analysis.run_data import RunData
from gridtide.observer.results.result import result_of
from gridtide.simulation.world import World

_BASELINES_PATIENCE_S = 50.0


class _NoFiles(SeriesReader):
    def read(self, *_: object, **__: object) -> NoReturn:
        raise InputError("a request cannot name a file. Give the values as a list")


async def finished_plan(follower: Follower, run: WatchedRun) -> FinishedPlan:
    simulation, monitor = follower.neighbourhood.simulation, run.monitor

    def cannot_collect() -> bool:
        return follower.run is not run or not follower.connected or follower.mismatched

    await until(lambda: monitor.has_seen_the_end or cannot_collect(), inf)
    if monitor.latest is None or not monitor.has_seen_the_end:
        raise GridtideError("The meters have not handed over their schedules. Try again.")
    return FinishedPlan(simulation, run.log, monitor.latest.answers, run.settings.fallback)


async def replan(follower: Follower, run: WatchedRun, asked: EventSpec | int) -> None:
    current, finished = follower.neighbourhood, await finished_plan(follower, run)
    follower.replan(await asyncio.to_thread(_after_event, current, finished, asked))


def _after_event(
    current: Neighbourhood, finished: FinishedPlan, asked: EventSpec | int
) -> Neighbourhood:
    world = current.simulation.world
    events = [_event(world, asked)]
    if current.before_events is not None and events[0].slot == world.now:
        # No time has passed, so one plan answers all the events of this slot, as in `run`.
        finished, events = current.before_events, world.events + events
    return current.at(finished.then(events), finished)


def _event(world: World, asked: EventSpec | int) -> Event:
    scenario = world.scenario
    if isinstance(asked, EventSpec):
        sampler = Sampler(scenario.grid, _NoFiles(Path(), scenario.grid), f"{SOURCE}, event")
        event = build_event(asked, scenario.supply, scenario.homes, sampler, [])
    elif 1 <= asked <= len(scenario.events):
        event = scenario.events[asked - 1]
    else:
        raise InputError(
            f"{SOURCE}, event: the scenario has {len(scenario.events)} events, not {asked}."
        )
    if event.slot < world.now:
        raise InputError(
            f"{SOURCE}, event, at: {scenario.grid.labels[event.slot]} is in the past. Choose "
            f"{scenario.grid.labels[world.now]} or later, or restart the day."
        )
    new = event.arrival
    if new and new.name in scenario.homes.between(new.home, new.home + 1).device_labels:
        raise InputError(f"{SOURCE}, event: {new.name!r} has already arrived. Restart the day.")
    return event


async def zipped_result(follower: Follower, run: WatchedRun) -> bytes:
    if (player := follower.player) is None:
        finished = await finished_plan(follower, run)
        return await asyncio.to_thread(lambda: _zip(finished.then([]).run_data(run.settings)))
    simulation = player.simulation
    await until(lambda: player.baselines.figures is not None, _BASELINES_PATIENCE_S)
    if player.baselines.figures is None:
        raise GridtideError("The baselines are still living through the horizon. Try again.")
    note = "The excess is not split, since the loss may have changed. `gridtide run` splits it."
    rolling = simulation.rolling_data(player.baselines.found, None, note)
    return await asyncio.to_thread(_zip, simulation.run_data(run.settings, rolling))


def _zip(run: RunData) -> bytes:
    content = io.BytesIO()
    with (
        tempfile.TemporaryDirectory() as scratch,
        zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        folder = Path(scratch) / "result"
        result_of(run).save(folder)
        for path in sorted(folder.glob("[!.]*")):
            archive.write(path, path.name)
    return content.getvalue()
