"""A finished run's result folder, as a zip file."""

import asyncio
import io
import tempfile
import zipfile
from pathlib import Path

from common.errors import GridtideError
from common.protocol.settings import RunSettings
from gridtide.dashboard.server.replanning import finished_timeline
from gridtide.dashboard.state.follower import Follower
from gridtide.dashboard.state.waiting import until
from gridtide.dashboard.state.watched_run import WatchedRun
from gridtide.observer.analysis.run_data import RollingData
from gridtide.observer.results.result import result_of
from gridtide.simulation.replanning import Timeline

_BASELINES_PATIENCE_S = 50.0


async def zipped_result(follower: Follower, run: WatchedRun) -> bytes:
    if (player := follower.player) is None:
        return await asyncio.to_thread(_zip, await finished_timeline(follower, run), run.settings)
    timeline = player.timeline
    await until(lambda: player.baselines.figures is not None, _BASELINES_PATIENCE_S)
    if player.baselines.figures is None:
        raise GridtideError("The baselines are still living through the horizon. Try again.")
    note = "The excess is not split, since the loss may have changed. `gridtide run` splits it."
    comparisons = timeline.rolling_data(player.baselines.found, None, [note])
    return await asyncio.to_thread(_zip, timeline, run.settings, comparisons)


def _zip(
    timeline: Timeline, settings: RunSettings, comparisons: RollingData | None = None
) -> bytes:
    content = io.BytesIO()
    with (
        tempfile.TemporaryDirectory() as scratch,
        zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        folder = Path(scratch) / "result"
        result_of(timeline.run_data(settings, comparisons)).save(folder)
        for path in sorted(folder.glob("[!.]*")):
            archive.write(path, path.name)
    return content.getvalue()
