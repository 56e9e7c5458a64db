"""Rolling plans on `rolling-week`: warm against cold plans, and time and memory against days.

`python -m benchmarks.neighbourhood.rolling DAYS HOMES` times one whole run of that size instead.
"""

import sys
import tempfile
import tracemalloc
from contextlib import nullcontext
from datetime import datetime, timedelta
from pathlib import Path
from statistics import median
from time import perf_counter, process_time
from typing import Any
from unittest.mock import patch

from common.files.documents import read_document
from common.scenario.document import Scenario, build_scenario
from gridtide.inputs.options import RunOptions
from gridtide.inputs.shipped import locate
from gridtide.runtime.jobs import plan_job
from gridtide.runtime.runner import Runner
from gridtide.simulation.history import History
from gridtide.simulation.plan import WarmStart

_OPTIONS = RunOptions(transport="memory", reference="never")
_WEEK = locate("rolling-week", "scenario")
_MOST_REPORT_BYTES = 10_000_000


def repeated_week(days: int, homes: int = 30) -> Scenario:
    """The week's weather and prices over and over, with the supply in proportion to the homes."""
    document: Any = read_document(_WEEK)
    scale = homes / sum(group["count"] for group in document["population"])
    for group in document["population"]:
        group["count"] = round(scale * group["count"])
    document["supply"]["limit_kw"] *= scale
    document["supply"]["cost"]["quadratic"] /= scale
    document["horizon"] |= {"length": f"{days}d", "timezone": None}
    header, *rows = _WEEK.with_suffix(".csv").read_text(encoding="utf-8").splitlines()
    start, values = datetime.fromisoformat(rows[0][:16]), [row[16:] for row in rows]
    lines = (
        f"{start + timedelta(hours=hour):%Y-%m-%dT%H:%M}{values[hour % len(values)]}"
        for hour in range(24 * days)
    )
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "rolling-week.csv").write_text(
            "\n".join([header, *lines]), encoding="utf-8"
        )
        return build_scenario(document, "rolling-week", Path(folder))


def rounds(cold: bool) -> list[int]:
    runner = Runner(plan_job("rolling-week", _OPTIONS))
    with patch.object(History, "warm_start", return_value=WarmStart()) if cold else nullcontext():
        return [plan.rounds for plan in runner.simulate().history.plans]


def cost_of(days: int) -> tuple[float, float, float]:
    """The CPU seconds of a whole run, and for the fourth day from its end: peak and kept bytes."""
    traced, plans = [(0, 0), (0, 0)], 0
    untimed_s = 0.0

    def stage(title: str, _: float) -> None:
        nonlocal plans, untimed_s
        if not title.startswith("Planning"):
            return
        # Tracing is slow, so its day is left out of the time.
        if plans == 24 * (days - 4):
            untimed_s -= process_time()
            tracemalloc.start()
        elif plans == 24 * (days - 4) + 4:
            traced[0] = tracemalloc.get_traced_memory()
        elif plans == 24 * (days - 3):
            traced[1] = tracemalloc.get_traced_memory()
            tracemalloc.stop()
            untimed_s += process_time()
        plans += 1

    started_s = process_time()
    Runner(plan_job(repeated_week(days), _OPTIONS), stage=stage).run()
    seconds = (process_time() - started_s - untimed_s) * days / (days - 1)
    return seconds, traced[1][1], (traced[1][0] - traced[0][0]) / 20


def whole_run(days: int, homes: int) -> bool:
    """As `gridtide run --transport memory --out DIR` does it."""
    marks = {"Reading": (perf_counter(), process_time())}

    def stage(title: str, _: float = 0.0) -> None:
        marks.setdefault(title.partition(" at ")[0], (perf_counter(), process_time()))

    job = plan_job(repeated_week(days, homes), RunOptions(transport="memory", reference="never"))
    result = Runner(job, stage=stage).run()
    stage("Writing the files")
    with tempfile.TemporaryDirectory() as scratch:
        result.save(folder := Path(scratch) / "result")
        size = (folder / "report.html").stat().st_size
    stage("Done")
    times = list(marks.values())
    for title, begun, ended in zip(marks, times, times[1:], strict=False):
        print(f"{title:30}{ended[0] - begun[0]:8.1f} s{ended[1] - begun[1]:8.1f} s of CPU")
    print(
        f"{len(result.plans or ()):,} plans, {result.status}, in {times[-1][0] - times[0][0]:.0f} s"
    )
    print(f"The report has {size / 1e6:.1f} MB (target: under {_MOST_REPORT_BYTES / 1e6:g})")
    return size < _MOST_REPORT_BYTES


def main() -> bool:
    (first, *warm), (_, *cold) = rounds(cold=False), rounds(cold=True)
    share = median(warm) / median(cold)
    print(f"Rounds: {first} in the first plan. Then a median of {median(warm):g} warm, and")
    print(f"{median(cold):g} cold: a share of {share:.2f} (target: at most 0.5)", flush=True)
    short, long = cost_of(7), cost_of(70)
    print(f"{'':22}{'7 days':>10}{'70 days':>10}{'ratio':>8}{'target':>8}")
    rows = ("CPU, s", 1, 12), ("A day's peak, MB", 1e6, 1.25), ("Kept by a plan, kB", 1e3, None)
    met = share <= 0.5
    for (name, unit, most), few, many in zip(rows, short, long, strict=True):
        print(f"{name:22}{few / unit:10.1f}{many / unit:10.1f}{many / few:8.2f}{most or '-':>8}")
        met &= most is None or many / few <= most
    return met


if __name__ == "__main__":
    raise SystemExit(not (whole_run(*map(int, sys.argv[1:])) if sys.argv[1:] else main()))
