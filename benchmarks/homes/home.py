"""A home with eight devices and 96 slots, against the same home as a plain cvxpy model.

cvxpy gets HiGHS where the model is linear, and SCIP (`pip install pyscipopt`) where it has squares.
"""

import time
import warnings
from contextlib import suppress
from typing import Any

import cvxpy as cp
import numpy as np

from common.scenario.document import build_scenario
from common.values.windows import parse_span, slots_between
from smart_meter.solvers.on_off.alone import schedule_alone

_SLOTS, _HOURS = 96, 0.25
# SCIP is stopped at this multiple of our time, since by then it has lost.
_PATIENCE = 2


def home_document(seed: int, comfort: bool, quadratic: float) -> dict[str, Any]:
    random, hour = np.random.default_rng(seed), np.arange(_SLOTS) * _HOURS
    tariff = 0.2 + 0.15 * np.exp(-((hour - 19) ** 2) / 6) - 0.24 * np.exp(-((hour - 13) ** 2) / 8)
    on_off = {"kind": "deferrable", "interruptible": True}
    heating = {**on_off, "energy_kwh": 6, "min_kw": 0.8, "max_kw": 2.5}
    if comfort:
        heating = {"kind": "elastic", "interruptible": True, "min_kw": 0.8, "max_kw": 2.5}
        heating |= {"discomfort": 0.3, "preferred_kw": random.uniform(0.3, 2, _SLOTS).tolist()}
    battery = {"capacity_kwh": 10, "max_charge_kw": 4, "max_discharge_kw": 4, "initial_kwh": 3}
    battery_losses = {"charge_efficiency": 0.95, "discharge_efficiency": 0.95, "wear_cost": 0.02}
    devices = {
        "car": {**on_off, "energy_kwh": 18, "min_kw": 1.4, "max_kw": 7.2, "window": "18:00-07:00"},
        "pump": {
            **on_off,
            "energy_kwh": 4.4,
            "min_kw": 1.1,
            "max_kw": 1.1,
            "window": "08:00-20:00",
        },
        "boiler": {**on_off, "energy_kwh": 6, "min_kw": 3, "max_kw": 3, "window": "00:00-24:00"},
        "heating": {**heating, "window": "06:00-22:00"},
        "washer": {"kind": "cycle", "profile_kw": [2, 2, 0.3, 0.3, 0.6], "window": "08:00-18:00"},
        "dishes": {"kind": "cycle", "profile_kw": [1.8, 0.2, 0.2, 1.8], "window": "19:00-24:00"},
        "battery": {"kind": "battery", **battery, **battery_losses},
        "roof": {"kind": "solar", "output_kw": np.maximum(5 - (hour - 13) ** 2 / 7, 0).tolist()},
    }
    linear = (tariff + random.normal(0, 0.01, _SLOTS)).tolist()
    home = {
        "id": "home",
        "base_load_kw": random.uniform(0.2, 0.9, _SLOTS).tolist(),
        "export_limit_kw": 2,
        "devices": [{"name": name, **device} for name, device in devices.items()],
    }
    return {
        "horizon": {"start": "00:00", "slots": _SLOTS, "slot": "15min"},
        "supply": {"cost": {"linear": linear, "quadratic": quadratic}},
        "homes": [home],
    }


def _plain_device(device: dict[str, Any], window: Any) -> tuple[Any, Any, list[Any]]:
    """Its power, its cost for an hour of each slot, and its constraints."""
    kw, on = cp.Variable(_SLOTS), cp.Variable(_SLOTS, boolean=True)
    if device["kind"] == "solar":
        return kw, 0, [kw <= 0, kw >= -np.array(device["output_kw"])]
    if device["kind"] == "cycle":
        profile = device["profile_kw"]
        shifts = sum(power * np.eye(_SLOTS, k=-lag) for lag, power in enumerate(profile))
        fits = np.convolve(window, np.ones(len(profile)))[len(profile) - 1 :] == len(profile)
        return shifts @ on, 0, [cp.sum(on) == 1, on <= fits]
    if device["kind"] == "battery":
        charge, discharge = cp.Variable(_SLOTS, nonneg=True), cp.Variable(_SLOTS, nonneg=True)
        inflow = charge * device["charge_efficiency"] - discharge / device["discharge_efficiency"]
        stored = device["initial_kwh"] + _HOURS * cp.cumsum(inflow)
        rules = [stored >= 0, stored <= device["capacity_kwh"], stored[-1] >= device["initial_kwh"]]
        rules += [charge <= device["max_charge_kw"] * on]
        rules += [discharge <= device["max_discharge_kw"] * (1 - on)]
        return charge - discharge, device["wear_cost"] * cp.sum(discharge), rules
    rules = [on <= window, kw >= device["min_kw"] * on, kw <= device["max_kw"] * on]
    if device["kind"] == "deferrable":
        return kw, 0, [*rules, _HOURS * cp.sum(kw) == device["energy_kwh"]]
    missed = (np.array(device["preferred_kw"]) - kw)[window]
    return kw, device["discomfort"] * cp.sum(cp.square(missed)), rules


def plain_model(document: dict[str, Any], grid: Any, most_s: float = 600) -> float:
    """The least cost that cvxpy finds in its time, or infinity if it finds no schedule."""
    home, tariff = document["homes"][0], document["supply"]["cost"]
    net_kw, hourly, constraints = np.array(home["base_load_kw"]), 0, []
    for device in home["devices"]:
        window = slots_between(grid, *parse_span(device.get("window", "00:00-24:00")))
        kw, cost, rules = _plain_device(device, window)
        net_kw, hourly, constraints = net_kw + kw, hourly + cost, constraints + rules
    total = hourly + np.array(tariff["linear"]) @ net_kw
    if tariff["quadratic"]:
        total += tariff["quadratic"] * cp.sum(cp.square(net_kw))
    constraints.append(net_kw >= -home["export_limit_kw"])
    problem = cp.Problem(cp.Minimize(_HOURS * total), constraints)
    with warnings.catch_warnings(), suppress(cp.SolverError):
        warnings.simplefilter("ignore")
        if total.is_affine():
            problem.solve(solver=cp.HIGHS)
        else:
            cpu_limit = {"limits/time": most_s, "timing/clocktype": 1}
            problem.solve(solver=cp.SCIP, scip_params=cpu_limit)
    return np.inf if problem.value is None else float(problem.value)


def main() -> bool:
    cases = [("linear", seed, False, 0.0) for seed in range(3)]
    if cp.SCIP in cp.installed_solvers():
        cases += [("with discomfort", 0, True, 0.0), ("quadratic tariff", 0, True, 0.01)]
    else:
        print("The cases with squares are left out: cvxpy needs pyscipopt for them.")
    warm = build_scenario(home_document(9, False, 0.0))
    schedule_alone(warm.homes, warm.supply, "dual")
    print(f"{'Home':<18}{'ours, s':>8}{'cvxpy, s':>10}{'ratio':>7}{'cost':>10}{'cvxpy':>10}   gap")
    met = True
    for name, *settings in cases:
        document = home_document(*settings)  # type: ignore[arg-type]
        scenario = build_scenario(document)
        homes, supply, started_s = scenario.homes, scenario.supply, time.process_time()
        found = schedule_alone(homes, supply, "auto")
        ours_s = time.process_time() - started_s
        theirs = plain_model(document, scenario.grid, _PATIENCE * ours_s)
        theirs_s = time.process_time() - started_s - ours_s
        ours = supply.cost(homes.net_kw(found.plan_kw)[0]) + homes.discomfort(found.plan_kw)[0]
        met &= ours_s <= theirs_s and ours <= theirs + 1e-4 * abs(theirs)
        print(
            f"{name:<18}{ours_s:>8.2f}{theirs_s:>10.2f}{ours_s / theirs_s:>7.2f}{ours:>10.5f}"
            f"{theirs:>10.5f}   {(ours - found.lower_bound[0]) / abs(ours):.0e}"
        )
    print(f"SCIP is stopped at {_PATIENCE} times our time. Target: no slower and no dearer.")
    return met


if __name__ == "__main__":
    raise SystemExit(0 if main() else 1)
