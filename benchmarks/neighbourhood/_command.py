"""Measures a whole `gridtide run`, as a user starts it."""

import json
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from time import perf_counter, sleep
from typing import Any

import psutil


def run_command(
    document: dict[str, Any], folder: Path, *flags: str
) -> tuple[dict[str, Any], float, float]:
    """Its result, its seconds, and the peak of all its processes' memory in GB."""
    scenario, printed = folder / "scenario.json", folder / "result.json"
    scenario.write_text(json.dumps(document))
    command = [sys.executable, "-m", "gridtide", "run", str(scenario), "--json", *flags]
    peak_bytes, started_s = 0, perf_counter()
    with printed.open("w") as output, subprocess.Popen(command, stdout=output) as run:
        while run.poll() is None:
            with suppress(psutil.Error):
                parent = psutil.Process(run.pid)
                family = [parent, *parent.children(recursive=True)]
                peak_bytes = max(peak_bytes, sum(one.memory_info().rss for one in family))
            sleep(0.1)
    whole_s = perf_counter() - started_s
    return json.loads(printed.read_text()), whole_s, peak_bytes / 1e9
