"""Random streets that mix every kind of device and every key, as a user would write them."""

import numpy as np

from common.errors import InfeasibleError
from common.scenario.document import build_scenario
from gridtide.observer.reference.central import least_excess_kw, solve_central
from gridtide.observer.reference.optimum import check_fuses
from tests.support.neighbourhoods import random_device

COSTS = ("tariff", "quadratic", "negative", "zero", "outage")


def _maybe(random, **keys):
    return {key: value for key, value in keys.items() if random.random() < 0.5}


def _window(random):
    start = int(random.integers(24))
    return f"{start:02}:00-{(start + random.integers(6, 15)) % 24:02}:00"


def _losses(random):
    one_way = {"charge_efficiency": 0.93, "discharge_efficiency": 0.9}
    return [{}, one_way, {"round_trip_efficiency": 0.88}][random.integers(3)]


def _heat_pump(random, slots):
    sign, wave = random.choice([1, -1]), np.sin(np.linspace(0, 6, slots) + random.uniform(0, 6))
    return {
        "mode": "heat" if sign > 0 else "cool",
        "max_kw": random.uniform(2.5, 4),
        "cop": (3 + 0.5 * wave).tolist(),
        "outdoor_c": (21 - sign * (12 + 5 * wave)).tolist(),
        "resistance_c_per_kw": random.uniform(3, 8),
        "capacity_kwh_per_c": 10 ** random.uniform(0, 1.2),
        "initial_c": random.uniform(20, 22),
        "min_c": (19 + (wave > 0.5)).tolist(),
        "max_c": 23,
        "preferred_c": (21 + wave / 2).tolist(),
    } | _maybe(random, gains_kw=0.4, discomfort=10 ** random.uniform(-3, -1), final_c=21)


def _water_heater(random, slots):
    draw_kw = (random.random(slots) < 0.15) * random.uniform(1, 4, slots)
    tank = {"max_kw": 3, "capacity_kwh": 9, "initial_kwh": random.uniform(2, 7)}
    optional = _maybe(random, cop=2.5, loss_per_hour=0.02, final_kwh=4)
    return tank | {"draw_kw": draw_kw.tolist()} | optional


def _ev(random, slots):
    car = {"capacity_kwh": 50, "max_charge_kw": 7.4, "initial_kwh": random.uniform(25, 45)}
    car |= {"window": _window(random), "departure_kwh": random.uniform(25, 50)} | _losses(random)
    return car | _maybe(random, trip_kwh=12, min_kwh=8, max_discharge_kw=4, wear_cost=0.02)


def _battery(random, slots):
    battery = {"capacity_kwh": 12, "max_charge_kw": 4, "max_discharge_kw": 5, "initial_kwh": 7}
    optional = _maybe(random, min_kwh=2, final_kwh=3, usable_share=0.9, wear_cost=0.02)
    return battery | _losses(random) | optional


def _deferrable(random, slots):
    load = {"energy_kwh": random.uniform(2, 8), "max_kw": 3.7, "window": _window(random)}
    return load | _maybe(random, repeat="daily")


_KINDS = {
    "heat_pump": _heat_pump,
    "water_heater": _water_heater,
    "ev": _ev,
    "battery": _battery,
    "deferrable": _deferrable,
    "elastic": lambda random, slots: random_device(random, "elastic", slots, 0.05),
    "solar": lambda random, slots: random_device(random, "solar", slots),
}


def _home(random, name, tariff, on_off, needs_battery):
    slots = len(tariff)
    devices = [
        {"kind": kind, **draw(random, slots)}
        for kind, draw in _KINDS.items()
        if random.random() < 0.6 or (needs_battery and kind == "battery")
    ]
    if on_off:
        devices = [one | {"min_kw": 1.4} if one["kind"] == "ev" else one for one in devices]
        daily = {"window": _window(random), "repeat": "daily"}
        devices.append({"kind": "cycle", "profile_kw": [2, 0.3, 0.8]} | daily)
    connection = _maybe(
        random,
        import_limit_kw=random.uniform(6, 11, slots).tolist(),
        export_limit_kw=random.choice([0, 2, 5], slots).tolist(),
        import_fee=random.uniform(0, 0.1, slots).tolist(),
        export_price=(tariff - 0.05).tolist(),
        demand_charge=random.uniform(0, 0.8),
    )
    base_load_kw = random.uniform(0.2, 1.2, slots).tolist()
    return {"id": name, "base_load_kw": base_load_kw, "devices": devices} | connection


def _draw(random, cost, on_off):
    minutes, hours = [(60, 24), (60, 36), (30, 24)][random.integers(3)]
    slots, count = hours * 60 // minutes, int(random.integers(1, 7))
    swing = {"negative": 0.3, "zero": 0}.get(cost, 0.12)
    tariff = 0.2 * (cost != "zero") + swing * np.sin(np.linspace(0, 9, slots))
    quadratic = 0.02 / count * (cost == "quadratic" or (cost != "zero" and random.random() < 0.3))
    supply = {"cost": {"linear": tariff.tolist(), "quadratic": quadratic}}
    homes = [_home(random, f"h{at}", tariff, on_off, cost == "outage") for at in range(count)]
    horizon = {"start": "08:00", "slots": slots, "slot": f"{minutes}min"}
    document = {"horizon": horizon, "supply": supply, "homes": homes}
    free = build_scenario(document)
    check_fuses(free)
    if cost == "outage":
        dark = np.abs(np.arange(slots) - random.integers(slots)) <= 1
        supply["limit_kw"] = np.where(dark, 0, 12 * count).tolist()
    elif random.random() < 0.6:
        peak_kw = float(solve_central(free.supply, free.homes).load_kw.max())
        shut = build_scenario(document | {"supply": supply | {"limit_kw": 0}})
        least_kw = least_excess_kw(shut.supply, shut.homes)
        supply["limit_kw"] = least_kw + random.uniform(0.2, 0.8) * max(peak_kw - least_kw, 0.1)
    return document


def random_street(seed, on_off=False):
    """Its document, and the central solve. The seeds take turns through `COSTS`."""
    random = np.random.default_rng(seed)
    while True:
        try:
            scenario = build_scenario(document := _draw(random, COSTS[seed % len(COSTS)], on_off))
        except InfeasibleError:
            continue
        if reference := solve_central(scenario.supply, scenario.homes):
            return document, reference
