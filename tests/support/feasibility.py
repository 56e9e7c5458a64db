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


def _check_battery(device, kw, hours):
    assert -device["max_discharge_kw"] - TOLERANCE <= kw.min(), "discharges too fast"
    assert kw.max() <= device["max_charge_kw"] + TOLERANCE, "charges too fast"
    stored = device.get("initial_kwh", 0)
    for power in kw:
        taken = hours * max(-power, 0) / device.get("discharge_efficiency", 1)
        assert taken <= device.get("usable_share", 1) * stored + TOLERANCE, "draws too much"
        stored += hours * max(power, 0) * device.get("charge_efficiency", 1) - taken
        assert stored <= device["capacity_kwh"] + TOLERANCE, "overfull"
    assert stored >= device.get("final_kwh", device.get("initial_kwh", 0)) - TOLERANCE, "ends low"
    return hours * device.get("wear_cost", 0) * np.maximum(-kw, 0).sum()


def _check_device(device, kw, clock, hours):
    """Returns its discomfort."""
    inside = _inside(device.get("window"), clock)
    match device["kind"]:
        case "deferrable":
            _check_range(device, kw, inside)
            assert abs(hours * kw.sum() - device["energy_kwh"]) <= TOLERANCE, "wrong energy"
            assert keeps_min_run(device, kw, hours), "stops too soon"
            return device.get("start_cost", 0) * len(run_lengths(kw))
        case "elastic":
            _check_range(device, kw, inside)
            missed = np.array(device.get("preferred_kw", device["max_kw"])) - kw
            return hours * device["discomfort"] * (missed[inside] ** 2).sum()
        case "battery":
            return _check_battery(device, kw, hours)
        case "solar":
            output_kw = np.array(device["output_kw"]) * device.get("scale", 1)
            assert (kw <= TOLERANCE).all() and (kw >= -output_kw - TOLERANCE).all()
        case "cycle":
            length = len(device["profile_kw"])
            assert any(
                np.abs(kw - np.pad(device["profile_kw"], (start, len(kw) - length - start))).max()
                <= TOLERANCE
                for start in range(len(kw) - length + 1)
                if inside[start : start + length].all()
            ), "is not its profile"
    return 0.0


def _supply_cost(cost, load_kw, hours):
    hourly = cost.get("quadratic", 0) * load_kw**2 + np.array(cost.get("linear", 0)) * load_kw
    reached = None
    for segment in cost.get("piecewise", []):
        top_kw = np.minimum(load_kw, segment.get("up_to_kw", np.inf))
        band_kw = top_kw if reached is None else np.maximum(top_kw - reached, 0)
        hourly, reached = hourly + segment["price"] * band_kw, segment.get("up_to_kw")
    return hours * hourly.sum()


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
        assert net_kw.min() >= -home.get("export_limit_kw", 0) - TOLERANCE, "exports too much"
        load_kw += net_kw
    return _supply_cost(document["supply"]["cost"], load_kw, hours) + discomfort, load_kw
