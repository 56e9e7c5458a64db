"""Reading a year of five-minute data, against `pandas.read_csv` with dates on the same file."""

import tempfile
import time
from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from common.files.series.reader import FileSeries, SeriesReader
from common.timegrid import TimeGrid

TARGET_RATIO = 3.0
REPEATS = 7
YEAR = TimeGrid(datetime(2023, 1, 1), 8760, 3600, dated=True, timezone="Europe/Berlin")

# For each spelling: the zone of its clock, and what pandas is told. Gridtide is told nothing.
SPELLINGS: dict[str, tuple[str, dict[str, Any]]] = {
    "ISO 8601": ("Europe/Berlin", {"date_format": "%Y-%m-%d %H:%M:%S"}),
    "ISO 8601, quoted": ("Europe/Berlin", {"date_format": "%Y-%m-%d %H:%M:%S", "quoting": 1}),
    "ISO 8601 in UTC": ("UTC", {"date_format": "%Y-%m-%dT%H:%M:%S%z"}),
    "German": ("Europe/Berlin", {"date_format": "%d.%m.%Y %H:%M", "sep": ";", "decimal": ","}),
    "American": ("Europe/Berlin", {"date_format": "%m/%d/%Y %I:%M %p"}),
}


def fastest_seconds(*jobs: Callable[[], object]) -> list[float]:
    """Each job's least processor time. They take turns, so that other load hits them alike."""
    times = np.empty((REPEATS, len(jobs)))
    for repeat in range(REPEATS):
        for index, job in enumerate(jobs):
            start = time.process_time()
            job()
            times[repeat, index] = time.process_time() - start
    return list(times.min(axis=0))


def compare(path: Path, zone: str, options: dict[str, Any]) -> list[float]:
    """Seconds for Gridtide, from bytes to hourly slots, and for pandas, from bytes to a frame."""
    times = pd.date_range(YEAR.edges[0], YEAR.edges[-1], freq="5min", inclusive="left")
    load_kw = np.random.default_rng(0).gamma(2, 0.4, len(times)).round(3)
    frame = pd.DataFrame({"time": times.tz_convert(zone), "load (kW)": load_kw})
    frame.to_csv(path, index=False, **options)

    def ours() -> Any:
        return SeriesReader(path.parent, YEAR).read(FileSeries(file=path.name), "power")

    def theirs() -> Any:
        return pd.read_csv(path, parse_dates=["time"], **options)

    np.testing.assert_allclose(ours(), load_kw.reshape(-1, 12).mean(axis=1))
    assert theirs()["time"].dtype.kind == "M"
    return fastest_seconds(ours, theirs)


def main() -> bool:
    print(f"{'105,120 rows':<18}{'Gridtide':>10}{'pandas':>10}{'ratio':>7}{'target':>8}")
    ratios = []
    with tempfile.TemporaryDirectory() as folder:
        for name, (zone, options) in SPELLINGS.items():
            ours, theirs = compare(Path(folder) / "year.csv", zone, options)
            ratios.append(ours / theirs)
            print(
                f"{name:<18}{ours * 1e3:>7.0f} ms{theirs * 1e3:>7.0f} ms"
                f"{ratios[-1]:>7.2f}{TARGET_RATIO:>8.0f}"
            )
    return max(ratios) <= TARGET_RATIO


if __name__ == "__main__":
    raise SystemExit(not main())
