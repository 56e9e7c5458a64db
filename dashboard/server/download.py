"""A finished run's result folder, as a zip file."""

import asyncio
import io
import tempfile
import zipfile
from pathlib import Path

from common.protocol.settings import RunSettings
from dashboard.server.replanning import finished_timeline
from dashboard.state.follower import Follower
from dashboard.state.watched_run import WatchedRun
from observer.results.result import result_of
from observer.supervision.replanning import Timeline


async def zipped_result(follower: Follower, run: WatchedRun) -> bytes:
    return await asyncio.to_thread(_zip, await finished_timeline(follower, run), run.settings)


def _zip(timeline: Timeline, settings: RunSettings) -> bytes:
    content = io.BytesIO()
    with (
        tempfile.TemporaryDirectory() as scratch,
        zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        folder = Path(scratch) / "result"
        result_of(timeline, settings).save(folder)
        for path in sorted(folder.glob("[!.]*")):
            archive.write(path, path.name)
    return content.getvalue()
