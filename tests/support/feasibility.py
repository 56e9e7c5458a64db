"""Checks a schedule against a scenario's document, with none of Gridtide's own code.

It reads listed homes with inline numbers, on an undated horizon.
"""

import csv
from collections import defaultdict
from itertools import groupby

import numpy as np

TOLERANCE = 1e-6


def _minutes(clock):
    hours, minutes = clock.split(":")
    return (int(hours) * 60 + int(minutes)) % 1440


def _grid(document):
    horizon = document["horizon"]
    slot = horizon["slot"]
    minutes = int(slot[:-3]) if slot.endswith("min") else 60 * int(slot[:-1])
    return (_minutes(horizon["start"]) + minutes * np.arange(horizon["slots"])) % 1440, minutes / 60


def _inside(window, clock):
    inside = np.full(len(clock), window is None)
    for text in [window] if isinstance(window, str) else window or []:
        start, end = map(_minutes, text.split("-"))
        inside |= (clock - start) % 1440 < ((end - start) % 1440 or 1440)
    return inside


def _check_range(device, kw, inside):
    assert np.abs(kw[~inside]).max(initial=0) <= TOLERANCE, "runs outside its window"
    running = inside & ((np.abs(kw) > TOLERANCE) | (not device.get("interruptible")))
    assert (kw[running] >= device.get("min_kw", 0) - TOLERANCE).all(), "below min_kw"
    assert (kw <= device["max_kw"] + TOLERANCE).all(), "above max_kw"


def run_lengths(kw):
    """The slots of each unbroken stretch in which a device draws."""
    return [len(list(run)) for on, run in groupby(np.asarray(kw) > TOLERANCE) if on]


def keeps_min_run(device, kw, hours):
    minutes = int(device.get("min_run", "1min").removesuffix("min"))
    return all(60 * hours * slots >= minutes for slots in run_lengths(kw))


def _efficiencies(device):
    each_way = device.get("round_trip_efficiency", 1) ** 0.5
    return device.get("charge_efficiency", each_way), device.get("discharge_efficiency", each_way)


def _stored_kwh(device, kw, hours, driven_kwh=0.0):
    """Checks what a battery and a car share. Returns the states, and the wear."""
    assert -device.get("max_discharge_kw", 0) - TOLERANCE <= kw.min(), "discharges too fast"
    assert kw.max() <= device["max_charge_kw"] + TOLERANCE, "charges too fast"
    into, out = _efficiencies(device)
    taken = hours * np.maximum(-kw, 0) / out
    change = hours * np.maximum(kw, 0) * into - taken - driven_kwh
    stored = device.get("initial_kwh", device.get("min_kwh", 0)) + change.cumsum()
    usable = device.get("usable_share", 1) * (stored - change)
    assert (taken <= usable + TOLERANCE).all(), "draws too much"
    assert stored.max() <= device["capacity_kwh"] + TOLERANCE, "overfull"
    assert stored.min() >= device.get("min_kwh", 0) - TOLERANCE, "below its reserve"
    return stored, hours * device.get("wear_cost", 0) * np.maximum(-kw, 0).sum()


def _check_battery(device, kw, clock, hours):
    stored, wear = _stored_kwh(device, kw, hours)
    initial = device.get("initial_kwh", device.get("min_kwh", 0))
    assert stored[-1] >= device.get("final_kwh", initial) - TOLERANCE, "ends low"
    return stored, wear


def _stays(window, clock, hours):
    """Each unbroken part of a window that meets the horizon: its slots, and how many follow."""
    if window is None:
        return [(np.arange(len(clock)), 0)]
    longer = (clock[0] + round(60 * hours) * np.arange(len(clock) + round(24 / hours))) % 1440
    inside = np.flatnonzero(_inside(window, longer))
    parts = np.split(inside, np.flatnonzero(np.diff(inside) > 1) + 1)
    return [(p[p < len(clock)], (p >= len(clock)).sum()) for p in parts if p[0] < len(clock)]


def _check_car(device, kw, clock, hours):
    stays, driven = _stays(device.get("window"), clock, hours), np.zeros(len(kw) + 1)
    away = ~_inside(device.get("window"), clock)
    assert np.abs(kw[away]).max(initial=0) <= TOLERANCE, "charges while away"
    assert (kw[kw > TOLERANCE] >= device.get("min_kw", 0) - TOLERANCE).all(), "below min_kw"
    for slots, _ in stays:
        driven[slots[-1] + 1] = device.get("trip_kwh", 0)
    stored, wear = _stored_kwh(device, kw, hours, driven[:-1])
    for slots, later in stays:
        reach = later * hours * device["max_charge_kw"] * _efficiencies(device)[0]
        assert stored[slots[-1]] + reach >= device["departure_kwh"] - TOLERANCE, "leaves low"
    assert stored[-1] >= device.get("final_kwh", 0) - TOLERANCE, "ends low"
    return stored, wear


def _series(device, kw, **defaults):
    return [np.broadcast_to(device.get(key, value), len(kw)) for key, value in defaults.items()]


def _check_heat_pump(device, kw, clock, hours):
    _check_range(device, kw, np.ones(len(kw), dtype=bool))
    sign, resistance = -1 if device.get("mode") == "cool" else 1, device["resistance_c_per_kw"]
    a, indoor = np.exp(-hours / resistance / device["capacity_kwh_per_c"]), [device["initial_c"]]
    series = _series(device, kw, cop=None, outdoor_c=None, gains_kw=0)
    for p, cop, outdoor, gains in zip(kw, *series, strict=True):
        indoor.append(a * indoor[-1] + (1 - a) * (outdoor + resistance * (sign * cop * p + gains)))
    indoor = np.array(indoor[1:])
    least, most, preferred = _series(device, kw, min_c=-np.inf, max_c=np.inf, preferred_c=0)
    assert (indoor >= least - TOLERANCE).all(), "too cold"
    assert (indoor <= most + TOLERANCE).all(), "too warm"
    final = device.get("final_c", device["initial_c"])
    assert sign * (indoor[-1] - final) >= -TOLERANCE, "misses final_c"
    return indoor, hours * device.get("discomfort", 0) * ((indoor - preferred) ** 2).sum()


def _check_water_heater(device, kw, clock, hours):
    _check_range(device, kw, np.ones(len(kw), dtype=bool))
    kept, held = (1 - device.get("loss_per_hour", 0)) ** hours, [device.get("initial_kwh", 0)]
    for p, cop, draw in zip(kw, *_series(device, kw, cop=1, draw_kw=None), strict=True):
        held.append(kept * held[-1] + hours * (cop * p - draw))
    assert min(held) >= -TOLERANCE, "runs cold"
    assert max(held) <= device["capacity_kwh"] + TOLERANCE, "overfull"
    assert held[-1] >= device.get("final_kwh", held[0]) - TOLERANCE, "ends low"
    return np.array(held[1:]), 0.0


# Each returns the state at the end of every slot, and the device's own cost.
_WITH_A_STATE = {
    "battery": _check_battery,
    "ev": _check_car,
    "heat_pump": _check_heat_pump,
    "water_heater": _check_water_heater,
}


def state_of(document, device, kw):
    return _WITH_A_STATE[device["kind"]](device, kw, *_grid(document))[0]


def _tasks(device, clock, hours):
    """A daily task has a single window that closes."""
    if device.get("repeat"):
        return _stays(device["window"], clock, hours)
    return [(np.arange(len(clock)), 0)]


def _begun_before(device, slots, clock):
    return device.get("repeat") and slots[0] == 0 and _inside(device["window"], clock[:1] - 1)[0]


def _check_cycle(profile_kw, kw, inside, later):
    """`later` slots of the window follow, and the run may reach into them."""
    inside = np.append(inside, np.ones(later, dtype=bool))
    assert any(
        np.abs(kw - np.pad(profile_kw, (start, len(kw)))[: len(kw)]).max() <= TOLERANCE
        for start in range(len(inside) - len(profile_kw) + 1)
        if inside[start : start + len(profile_kw)].all()
    ), "is not its profile"


def _check_device(device, kw, clock, hours):
    """Returns its discomfort."""
    inside = _inside(device.get("window"), clock)
    match device["kind"]:
        case "deferrable":
            _check_range(device, kw, inside)
            for slots, later in _tasks(device, clock, hours):
                due_kwh = device["energy_kwh"]
                if _begun_before(device, slots, clock):
                    due_kwh = min(due_kwh, hours * device["max_kw"] * (len(slots) + later))
                left_kwh = due_kwh - hours * kw[slots].sum()
                assert left_kwh >= -TOLERANCE, "too much energy"
                assert left_kwh <= later * hours * device["max_kw"] + TOLERANCE, "too little energy"
            assert keeps_min_run(device, kw, hours), "stops too soon"
            return device.get("start_cost", 0) * len(run_lengths(kw))
        case "elastic":
            _check_range(device, kw, inside)
            missed = np.array(device.get("preferred_kw", device["max_kw"])) - kw
            return hours * device["discomfort"] * (missed[inside] ** 2).sum()
        case kind if kind in _WITH_A_STATE:
            return _WITH_A_STATE[kind](device, kw, clock, hours)[1]
        case "solar":
            output_kw = np.array(device["output_kw"]) * device.get("scale", 1)
            assert (kw <= TOLERANCE).all() and (kw >= -output_kw - TOLERANCE).all()
        case "cycle":
            assert np.abs(kw[~inside]).max(initial=0) <= TOLERANCE, "runs outside its window"
            for slots, later in _tasks(device, clock, hours):
                too_short = len(slots) + later < len(device["profile_kw"])
                done = too_short and _begun_before(device, slots, clock)
                _check_cycle([0] if done else device["profile_kw"], kw[slots], inside[slots], later)
    return 0.0


def _supply_cost(cost, load_kw, hours):
    hourly = cost.get("quadratic", 0) * load_kw**2 + np.array(cost.get("linear", 0)) * load_kw
    reached = None
    for segment in cost.get("piecewise", []):
        top_kw = np.minimum(load_kw, segment.get("up_to_kw", np.inf))
        band_kw = top_kw if reached is None else np.maximum(top_kw - reached, 0)
        hourly, reached = hourly + segment["price"] * band_kw, segment.get("up_to_kw")
    return hours * hourly.sum()


def check_connection(home, net_kw, cost, hours):
    """Returns the home's fees."""
    imported_kw, exported_kw = np.maximum(net_kw, 0), np.maximum(-net_kw, 0)
    assert (exported_kw - TOLERANCE <= home.get("export_limit_kw", 0)).all(), "exports too much"
    assert (imported_kw - TOLERANCE <= home.get("import_limit_kw", np.inf)).all(), "blows its fuse"
    hourly = imported_kw * home.get("import_fee", 0)
    if "export_price" in home:
        hourly += exported_kw * np.subtract(cost.get("linear", 0), home["export_price"])
    return hours * hourly.sum() + home.get("demand_charge", 0) * imported_kw.max()


def read_schedule(path):
    """kW in each slot, by (home, device)."""
    schedule = defaultdict(list)
    with path.open(encoding="utf-8", newline="") as file:
        for row in csv.DictReader(file):
            assert int(row["slot"]) == len(schedule[row["home"], row["device"]])
            schedule[row["home"], row["device"]].append(float(row["kw"]))
    return {key: np.array(kw) for key, kw in schedule.items()}


def schedule_of(homes, plan_kw):
    return {
        (homes.names[int(home)], homes.device_name(device)): plan_kw[device]
        for device, home in enumerate(homes.owner)
    }


def check_schedule(document, schedule):
    """Asserts that every home can run it. Returns its true cost, and the total load."""
    clock, hours = _grid(document)
    load_kw = np.zeros(len(clock)) + document["supply"].get("other_load_kw", 0)
    discomfort = 0.0
    for home in document["homes"]:
        net_kw = np.zeros(len(clock)) + home.get("base_load_kw", 0)
        for device in home.get("devices", []):
            kw = schedule[home["id"], device.get("name", device["kind"])]
            discomfort += _check_device(device, kw, clock, hours)
            net_kw += kw
        discomfort += check_connection(home, net_kw, document["supply"]["cost"], hours)
        load_kw += net_kw
    return _supply_cost(document["supply"]["cost"], load_kw, hours) + discomfort, load_kw
