"""Reading series: a year against `pandas.read_csv`, and each format against a tenth of its rows."""

import json
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from common.basics.arrays import Floats
from common.files.series.reader import SeriesReader
from common.files.series_spec import FileSeries
from common.timegrid import TimeGrid

TARGET_RATIO = 3.0
TARGET_GROWTH = 12.0
REPEATS = 7
FEW_DAYS = 10
YEAR = TimeGrid(datetime(2023, 1, 1), 8760, 3600, dated=True, timezone="Europe/Berlin")

# For each spelling: the zone of its clock, and what pandas is told. Gridtide is told nothing.
SPELLINGS: dict[str, tuple[str, dict[str, Any]]] = {
    "ISO 8601": ("Europe/Berlin", {"date_format": "%Y-%m-%d %H:%M:%S"}),
    "ISO 8601, quoted": ("Europe/Berlin", {"date_format": "%Y-%m-%d %H:%M:%S", "quoting": 1}),
    "ISO 8601 in UTC": ("UTC", {"date_format": "%Y-%m-%dT%H:%M:%S%z"}),
    "German": ("Europe/Berlin", {"date_format": "%d.%m.%Y %H:%M", "sep": ";", "decimal": ","}),
    "American": ("Europe/Berlin", {"date_format": "%m/%d/%Y %I:%M %p"}),
}


def fastest_seconds(*jobs: Callable[[], object], repeats: int = REPEATS) -> list[float]:
    """Each job's least processor time. They take turns, so that other load hits them alike."""
    times = np.empty((repeats, len(jobs)))
    for repeat in range(repeats):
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


def write_form(form: str, days: int) -> tuple[str, dict[str, Any], Floats]:
    """Five-minute data in one form: its text, the keys that read it, and its hourly kW."""
    edges = pd.date_range("2023-01-01", periods=288 * days + 1, freq="5min")
    times = edges.strftime("%Y-%m-%dT%H:%MZ").tolist()
    kw = np.random.default_rng(0).gamma(2, 0.4, len(times) - 1).round(3)
    rows, keys = list(zip(times, kw.tolist(), strict=False)), dict[str, Any]()
    if form == "CSV":
        text = "time,kW\n" + "".join(f"{at},{value}\n" for at, value in rows)
    elif form == "Running total":
        totals = zip(times, np.append(0, kw.cumsum() / 12) + 5000, strict=True)
        text = "time,kWh\n" + "".join(f"{at},{total:.9f}\n" for at, total in totals)
        keys = {"readings": "cumulative"}
    elif form == "Long table":
        lines = (f"{at},{name},{value / 2}\n" for at, value in rows for name in "abc")
        text, keys = "time,register,kW\n" + "".join(lines), {"where": {"register": ["a", "c"]}}
    elif form == "JSON":
        text = json.dumps({"unit": "kW", "data": [{"start": at, "load": v} for at, v in rows]})
    else:
        point = "<Point><position>{}</position><quantity>{}</quantity></Point>"
        text = "".join(
            "<TimeSeries><quantity_Measure_Unit.name>KWT</quantity_Measure_Unit.name><Period>"
            f"<start>{times[288 * day]}</start><end>{times[288 * day + 288]}</end>"
            "<resolution>PT5M</resolution>"
            + "".join(point.format(*pair) for pair in enumerate(values, 1))
            + "</Period></TimeSeries>"
            for day, values in enumerate(kw.reshape(days, -1).tolist())
        )
        text = f"<GL_MarketDocument>{text}</GL_MarketDocument>"
    return text, keys, kw.reshape(-1, 12).mean(axis=1)


def growth(folder: Path, form: str) -> tuple[float, float]:
    """How many times the processor time and the peak memory ten times the rows take."""
    jobs, peaks = [], []
    for days in (FEW_DAYS, 10 * FEW_DAYS):
        text, keys, hourly_kw = write_form(form, days)
        (folder / str(days)).write_text(text, encoding="utf-8")
        grid = TimeGrid(datetime(2023, 1, 1), 24 * days, 3600, dated=True, timezone="UTC")
        spec = FileSeries(file=str(days), **keys)

        def job(grid: TimeGrid = grid, spec: FileSeries = spec) -> Floats:
            return SeriesReader(folder, grid).read(spec, "power")

        np.testing.assert_allclose(job(), hourly_kw, atol=1e-6)
        tracemalloc.start()
        job()
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        jobs.append(job)
    few, many = fastest_seconds(*jobs, repeats=3)
    return many / few, peaks[1] / peaks[0]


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
        print(f"\n{'Ten times the rows':<18}{'time':>10}{'memory':>10}{'target':>15}")
        growths: list[float] = []
        for form in ("CSV", "Running total", "Long table", "JSON", "ENTSO-E XML"):
            growths += growth(Path(folder), form)
            print(f"{form:<18}{growths[-2]:>10.1f}{growths[-1]:>10.1f}{TARGET_GROWTH:>15.0f}")
    return max(ratios) <= TARGET_RATIO and max(growths) <= TARGET_GROWTH


if __name__ == "__main__":
    raise SystemExit(not main())
