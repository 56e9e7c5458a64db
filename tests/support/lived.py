"""Random rolling streets, and an audit of what they lived with none of Gridtide's own code.

Physics must hold exactly. Whatever else a home went without must be what unmet.csv says.
"""

import csv
from collections import Counter, defaultdict
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from common.errors import InfeasibleError
from common.scenario.document import build_scenario
from tests.support.feasibility import (
    TOLERANCE,
    _check_cycle,
    _check_range,
    _efficiencies,
    _inside,
    _series,
    keeps_min_run,
    read_schedule,
)
from tests.support.households import _home, _window
from tests.support.neighbourhoods import LOSSES

ZONE = "Europe/Berlin"
# The clocks change in the night that follows each.
STARTS = ("2025-03-29T14:00", "2025-10-25T14:00")


def random_days(seed, slots=40):
    """With on/off devices at odd seeds. The supply limit may be one that cannot be held."""
    random = np.random.default_rng(seed)

    def pick(*options):
        return options[random.integers(len(options))]

    while True:
        tariff = 0.15 + pick(0.1, 0.2) * np.sin(np.arange(slots) / 3.8)
        homes = [_home(random, f"home-{at}", tariff, seed % 2, False) for at in (1, 2, 3)]
        if seed % 2:
            boiler = {"kind": "deferrable", "name": "boiler", "interruptible": True}
            boiler |= {"energy_kwh": 7, "min_kw": 2, "max_kw": 2.5, "window": _window(random)}
            homes[0]["devices"].append(
                boiler | pick({}, {"min_run": "180min"}, {"repeat": "daily"})
            )
        homes[1]["base_load_kw"][pick(9, 20)] = pick(1, 12, -3)
        every = pick(1, 2, 5)
        forecast = {
            key: pick("perfect", "yesterday", {"error": size}, {"series": series})
            for key, size, series in (
                ("base_load", 0.6, 3),
                ("solar", 0.8, 4),
                ("outdoor", 6, 20),
                ("draw", 0.9, 0),
                ("other_load", 0.5, 0),
            )
        }
        document = {
            "horizon": {"start": pick(*STARTS), "slots": slots, "slot": "1h", "timezone": ZONE},
            "supply": {
                "cost": {"linear": tariff.tolist(), "quadratic": pick(0, 0.005)},
                "limit_kw": pick(100, 16, 9),
                "other_load_kw": random.uniform(0, 2, slots).tolist(),
            },
            "homes": homes,
            "loss": LOSSES[pick("none", "independent", "burst", "outage", "delay")],
            "rolling": {
                "every": f"{every}h",
                "lookahead": f"{every + pick(0, 3, 12, 24)}h",
                "forecast": forecast,
            },
        }
        try:
            build_scenario(document)
        except InfeasibleError:
            continue
        return document


def _clock(horizon):
    """The minutes after midnight of each hourly slot, to a day past the horizon."""
    zone = ZoneInfo(ZONE)
    first = datetime.fromisoformat(horizon["start"]).replace(tzinfo=zone).astimezone(UTC)
    hours = range(horizon["slots"] + 24)
    return np.array([60 * (first + timedelta(hours=at)).astimezone(zone).hour for at in hours])


def _stays(device, clock, slots):
    inside = np.flatnonzero(_inside(device["window"], clock))
    parts = np.split(inside, np.flatnonzero(np.diff(inside) > 1) + 1)
    return [(part[part < slots], (part >= slots).sum()) for part in parts if part[0] < slots]


def _storage(device, kw, clock):
    into, out = _efficiencies(device)
    stays = _stays(device, clock, len(kw)) if device["kind"] == "ev" else []
    assert -device.get("max_discharge_kw", 0) - TOLERANCE <= kw.min(), "discharges too fast"
    assert kw.max() <= device["max_charge_kw"] + TOLERANCE, "charges too fast"
    assert (kw[kw > TOLERANCE] >= device.get("min_kw", 0) - 1e-4).all(), "below min_kw"
    assert not kw[~_inside(device.get("window"), clock)[: len(kw)]].any(), "runs while away"
    leaves, held, states = {slots[-1] + 1 for slots, _ in stays}, device["initial_kwh"], []
    for slot, p in enumerate(kw):
        held = max(held - device.get("trip_kwh", 0) * (slot in leaves), 0)
        if p < -TOLERANCE:
            assert -p / out <= device.get("usable_share", 1) * held + TOLERANCE, "draws too much"
            assert held + p / out >= device.get("min_kwh", 0) - TOLERANCE, "uses its reserve"
        held += p * into if p > 0 else p / out
        assert -TOLERANCE <= held <= device["capacity_kwh"] + TOLERANCE, "is out of bounds"
        states.append(held)
    reserve, due = device.get("min_kwh", 0), np.zeros(len(kw))
    due[-1] = max(device.get("final_kwh", 0 if stays else device["initial_kwh"]), reserve)
    for slots, later in stays:
        leaving = max(device["departure_kwh"], reserve + device.get("trip_kwh", 0))
        due[slots[-1]] = max(leaving - later * into * device["max_charge_kw"], reserve)
    return states, {"energy_kwh": np.maximum(due - states, 0).sum()}


def _heat_pump(device, kw, clock):
    _check_range(device, kw, np.ones(len(kw), dtype=bool))
    sign, resistance = -1 if device["mode"] == "cool" else 1, device["resistance_c_per_kw"]
    a, indoor = np.exp(-1 / resistance / device["capacity_kwh_per_c"]), [device["initial_c"]]
    for p, cop, outdoor, gains in zip(
        kw, *_series(device, kw, cop=None, outdoor_c=None, gains_kw=0), strict=True
    ):
        indoor.append(a * indoor[-1] + (1 - a) * (outdoor + resistance * (sign * cop * p + gains)))
    least, most = _series(device, kw, min_c=None, max_c=None)
    outside = np.maximum(np.maximum(least - indoor[1:], indoor[1:] - most), 0)
    outside[-1] = max(outside[-1], sign * (device.get("final_c", indoor[0]) - indoor[-1]))
    return indoor[1:], {"degree_hours": outside.sum()}


def _tank(device, kw, clock):
    _check_range(device, kw, np.ones(len(kw), dtype=bool))
    held, cold = [device["initial_kwh"]], 0
    for p, cop, draw in zip(kw, *_series(device, kw, cop=1, draw_kw=None), strict=True):
        heat = (1 - device.get("loss_per_hour", 0)) * held[-1] + cop * p - draw
        held.append(max(heat, 0))
        cold += max(-heat, 0)
    assert max(held) <= device["capacity_kwh"] + TOLERANCE, "overfull"
    short = max(device.get("final_kwh", held[0]) - held[-1], 0)
    return held[1:], {"hot_water_kwh": cold, "energy_kwh": short}


def _deferrable(device, kw, clock):
    _check_range(device, kw, _inside(device["window"], clock)[: len(kw)])
    assert keeps_min_run(device, kw, 1), "stops too soon"
    daily, short = device.get("repeat"), 0
    for slots, later in _stays(device, clock, len(kw)) if daily else [(np.arange(len(kw)), 0)]:
        due = min(device["energy_kwh"], device["max_kw"] * (len(slots) + later))
        assert kw[slots].sum() <= due + 1e-5, "too much energy"
        short += max(due - kw[slots].sum() - later * device["max_kw"], 0)
    return None, {"energy_kwh": short}


def _cycle(device, kw, clock):
    assert not kw[~_inside(device["window"], clock)[: len(kw)]].any(), "runs outside its window"
    for slots, later in _stays(device, clock, len(kw)):
        if len(slots) + later >= len(device["profile_kw"]):
            _check_cycle(device["profile_kw"], kw[slots], np.ones(len(slots), dtype=bool), later)
    return None, {}


def _elastic(device, kw, clock):
    _check_range(device, kw, _inside(device["window"], clock)[: len(kw)])
    return None, {}


def _solar(device, kw, clock):
    assert (kw <= 0).all() and (kw >= -np.array(device["output_kw"]) - TOLERANCE).all()
    return None, {}


_AUDITS = {
    "battery": _storage,
    "ev": _storage,
    "heat_pump": _heat_pump,
    "water_heater": _tank,
    "deferrable": _deferrable,
    "cycle": _cycle,
    "elastic": _elastic,
    "solar": _solar,
}


def _rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def audit(document, folder):
    """Returns the total load."""
    schedule, clock = read_schedule(folder / "schedule.csv"), _clock(document["horizon"])
    states, reported, found = defaultdict(list), Counter(), Counter()
    for row in _rows(folder / "states.csv"):
        states[row["home"], row["device"]].append(float(row["value"]))
    for row in _rows(folder / "unmet.csv"):
        reported[row["home"], row["device"], row["quantity"]] += float(row["value"])
    load_kw = np.array(document["supply"]["other_load_kw"])
    for home in document["homes"]:
        net_kw = np.array(home["base_load_kw"], dtype=float)
        unstoppable_kw = net_kw.copy()
        for device in home["devices"]:
            key = home["id"], device.get("name", device["kind"])
            values, unmet = _AUDITS[device["kind"]](device, schedule[key], clock)
            assert np.allclose(states.get(key, []), values or [], atol=1e-6), f"{key}: states"
            found.update({(*key, quantity): amount for quantity, amount in unmet.items()})
            net_kw += schedule[key]
            unstoppable_kw += schedule[key] * (device["kind"] == "cycle" or "min_run" in device)
        most_kw = np.array(home.get("import_limit_kw", np.inf))
        least_kw = -np.array(home.get("export_limit_kw", 0))
        assert (net_kw <= np.maximum(most_kw, unstoppable_kw) + 1e-4).all(), "blows its fuse"
        assert (net_kw >= np.minimum(least_kw, home["base_load_kw"]) - TOLERANCE).all(), "exports"
        beyond_kw = np.maximum(np.maximum(net_kw - most_kw, least_kw - net_kw), 0)
        found[home["id"], "", "connection_kwh"] = beyond_kw.sum()
        load_kw = load_kw + net_kw
    for key in found.keys() | reported.keys():
        assert abs(found[key] - reported[key]) < 1e-3, (key, found[key], reported[key])
    return load_kw
