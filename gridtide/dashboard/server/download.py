"""A finished run's result folder, as a zip file."""

import asyncio
import io
import tempfile
import zipfile
from pathlib import Path

from common.errors import GridtideError
from gridtide.dashboard.server.replanning import finished_plan
from gridtide.dashboard.state.follower import Follower
from gridtide.dashboard.state.waiting import until
from gridtide.dashboard.state.watched_run import WatchedRun
from gridtide.observer.analysis.run_data import RunData
from gridtide.observer.results.result import result_of

_BASELINES_PATIENCE_S = 50.0


async def zipped_result(follower: Follower, run: WatchedRun) -> bytes:
    if (player := follower.player) is None:
        finished = await finished_plan(follower, run)
        return await asyncio.to_thread(lambda: _zip(finished.then([]).run_data(run.settings)))
    simulation = player.simulation
    await until(lambda: player.baselines.figures is not None, _BASELINES_PATIENCE_S)
    if player.baselines.figures is None:
        raise GridtideError("The baselines are still living through the horizon. Try again.")
    note = "The excess is not split, since the loss may have changed. `gridtide run` splits it."
    rolling = simulation.rolling_data(player.baselines.found, note)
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
