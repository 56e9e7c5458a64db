"""A finished run's result folder, as a zip file."""

import asyncio
import io
import tempfile
import zipfile
from pathlib import Path

import numpy as np

from dashboard.follower import Follower
from dashboard.watched_run import WatchedRun
from observer.result import Evidence, build_result


async def zipped_result(follower: Follower, run: WatchedRun) -> bytes:
    neighbourhood, log = follower.neighbourhood, run.log
    assert log.outcome is not None
    bits = np.frombuffer(log.outcome.silent, dtype=np.uint8)
    silent = np.unpackbits(bits, count=len(neighbourhood.scenario.homes)).astype(bool)
    plan_kw = await follower.plans.of_all(log.run, silent)
    evidence = Evidence(
        neighbourhood.scenario, run.settings, neighbourhood.reference, log.records, plan_kw, silent
    )
    return await asyncio.to_thread(_zip, run, evidence)


def _zip(run: WatchedRun, evidence: Evidence) -> bytes:
    content = io.BytesIO()
    with (
        tempfile.TemporaryDirectory() as scratch,
        zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        folder = Path(scratch) / "result"
        build_result(run.log, evidence).save(folder)
        for path in sorted(folder.glob("[!.]*")):
            archive.write(path, path.name)
    return content.getvalue()
