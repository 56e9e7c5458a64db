"""A known series, written in a random combination of layouts, is read back or refused."""

import json
import re
from datetime import UTC, datetime, timedelta
from random import Random
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from common.errors import InputError

ZONE = "Europe/Berlin"
DAYS = {"2025-06-20": 24, "2025-03-30": 23, "2025-10-26": 25, "2024-12-31": 24}


def time_columns(form, start, end, step):
    """The cells that tell an interval's time, by their headers."""
    midnight = start.replace(hour=0, minute=0, fold=0)
    number = round((start.timestamp() - midnight.timestamp()) / step.total_seconds()) + 1
    return {
        "local": {"time": f"{start:%F %R}"},
        "offset": {"time": start.isoformat()},
        "unix": {"timestamp": f"{start.timestamp():.0f}"},
        "zone in header": {"time (EET/EEST)": f"{start.astimezone(ZoneInfo('EET')):%d.%m.%Y %R}"},
        "two columns": {"date": f"{start:%d/%m/%Y}", "time": f"{start:%T}"},
        "range": {"MTU (CET/CEST)": f"{start:%d.%m.%Y %R} - {end:%d.%m.%Y %R}"},
        "from and to": {"valid_from": start.isoformat(), "valid_to": end.isoformat()},
        "named end": {"interval end": f"{end:%F %R}"},
        "unnamed end": {"time": end.isoformat()},
        "numbered": {"date": f"{start:%F}", "period": str(number)},
    }[form]


def write(random):
    """A file's text, the keys that describe it, the horizon's day, and its hourly kWh."""
    day = random.choice(list(DAYS))
    per_hour = random.choice([1, 2, 4])
    step, midnight = timedelta(hours=1) / per_hour, datetime.fromisoformat(day)
    first = (midnight - timedelta(days=1)).replace(tzinfo=ZoneInfo(ZONE)).astimezone(UTC)
    count = (48 + DAYS[day]) * per_hour
    edges = [(first + n * step).astimezone(ZoneInfo(ZONE)) for n in range(count + 1)]
    kwh = np.array([[random.randrange(1, 900) / 1000 for _ in range(count)] for _ in "ab"])

    cumulative = random.random() < 0.35
    forms = ["local", "offset", "unix", "zone in header", "two columns"]
    forms += ["range", "from and to", "named end", "unnamed end", "numbered"] * (not cumulative)
    form = random.choice(forms)
    units = {"kWh": 1, "Wh": 1000, "kW·h": 1} | ({} if cumulative else {"kW": per_hour})
    unit = random.choice(list(units))
    values, keys = kwh, {}
    if cumulative:
        keys["readings"] = "cumulative"
        values = np.cumsum(kwh, axis=1) - kwh + 4321
        if random.random() < 0.5:
            reset = random.randrange(9, count - 9)
            values[0, reset:] -= values[0, reset - 1]
    cells = [[f"{value * units[unit]:.4f}" for value in part] for part in values]
    times = [time_columns(form, *edges[n : n + 2], step) for n in range(count)]

    shape, both = random.choice(["one", "columns", "long"]), random.random() < 0.5
    chosen = ["north", "south"] if both and shape != "one" else "north"
    if shape == "long":
        keys["where"] = {"register": chosen}
        rows = [
            times[n] | {"register": name, "use": cells[part][n], "unit": unit}
            for part, name in enumerate(["north", "south"])
            for n in range(count)
        ]
        if random.random() < 0.5:
            rows = [row for pair in zip(rows[:count], rows[count:], strict=True) for row in pair]
    else:
        names = [f"north ({unit})", f"south ({unit})"][: 1 + (shape == "columns")]
        keys |= {"column": chosen} if shape == "columns" else {}
        rows = [
            times[n] | {name: cells[k][n] for k, name in enumerate(names)} for n in range(count)
        ]
    if random.random() < 0.3:
        rows.reverse()
    truth = kwh.sum(axis=0) if isinstance(chosen, list) else kwh[0]
    hourly = truth.reshape(-1, per_hour).sum(axis=1)[24 : 24 + DAYS[day]]
    return as_text(rows, random), keys, day, hourly


def as_text(rows, random):
    kind = random.choice(["records", "lists", "lines", "csv", "csv", "csv", "csv"])
    if kind == "records":
        return json.dumps({"count": len(rows), "data": {"results": rows}})
    if kind == "lists":
        return json.dumps({key: [row[key] for row in rows] for key in rows[0]})
    if kind == "lines":
        return "\n".join(map(json.dumps, rows))
    separator, quote = random.choice(",;\t"), random.choice(["", '"'])
    table = [list(rows[0]), *(list(row.values()) for row in rows)]
    if "north" in "".join(table[0]) and random.random() < 0.5:
        parts = [re.fullmatch(r"(north|south) (.*)|(.*)", name) for name in table[0]]
        table[:1] = [[p[1] or p[3] for p in parts], [p[2] or "" for p in parts]]
    lines = [separator.join(f"{quote}{cell}{quote}" for cell in row) for row in table]
    if separator == ";":
        lines = [re.sub(r'\.(?=\d{4}"?(?:;|$))(?<!\d\d\.\d\d\.)', ",", line) for line in lines]
    title = random.choice([[], ["Export"], [f"From{separator}2025-01-01", ""]])
    return "\n".join(title + lines + random.choice([[], ["", "(c) The operator"]]))


@pytest.mark.slow
@pytest.mark.parametrize("seeds", [range(first, first + 40) for first in (0, 40)], ids=str)
def test_a_known_series_comes_back(folder, seeds):
    for seed in seeds:
        text, keys, day, hourly = write(Random(seed))
        horizon = (text, f"{day} 00:00", len(hourly))
        assert folder.read(*horizon, zone=ZONE, **keys) == pytest.approx(hourly), seed
        for key in keys:
            rest = {other: keys[other] for other in keys if other != key}
            with pytest.raises(InputError, match=f"`{key}"):
                folder.read(*horizon, zone=ZONE, **rest)
                pytest.fail(f"seed {seed} was read without {key}")
