"""Small random homes with on/off devices, and their optimum by trying every pattern."""

from itertools import product

import cvxpy as cp
import numpy as np

from tests.support.feasibility import _grid, _inside, keeps_min_run, run_lengths


def _device(random, kind, slots, hours):
    first = int(random.integers(2))
    last = max(slots - int(random.integers(2)), first + 2)
    edges = [round(60 * hours * slot) for slot in (first, last)]
    window = "-".join(f"{minute // 60:02}:{minute % 60:02}" for minute in edges)
    max_kw = float(random.uniform(1, 4))
    min_kw = max_kw * float(random.choice([0.2, 0.6, 1]))
    ranged = {"min_kw": min_kw, "max_kw": max_kw, "interruptible": True, "window": window}
    if kind == "deferrable":
        slots_on = random.integers(1, last - first + 1)
        return ranged | {"energy_kwh": hours * random.uniform(min_kw, max_kw, slots_on).sum()}
    if kind == "elastic":
        preferred_kw = random.uniform(0, max_kw, slots).tolist()
        return ranged | {"discomfort": random.uniform(0.1, 2), "preferred_kw": preferred_kw}
    if kind == "cycle":
        return {"profile_kw": random.choice([0, 0.4, 2], 2).tolist(), "window": window}
    if kind == "solar":
        return {"output_kw": random.uniform(0, 3, slots).tolist()}
    return {
        "capacity_kwh": 2,
        "max_charge_kw": max_kw + 1,
        "max_discharge_kw": 2,
        "initial_kwh": float(random.choice([0, 1, 2])),
        "final_kwh": float(random.choice([0, 1])),
        "usable_share": float(random.choice([1, 0.8])),
        "charge_efficiency": random.uniform(0.7, 1),
        "discharge_efficiency": float(random.choice([0.8, 1])),
        "wear_cost": float(random.choice([0, 0.05])),
    }


def random_street(seed, homes=1, slots=4, devices=2):
    """Each home has `devices` with on/off choices, and perhaps solar panels."""
    random = np.random.default_rng(seed)
    hours = float(random.choice([0.5, 1]))
    tariff = random.uniform(random.choice([-1, 0.1]), 1, slots).tolist()
    bands = [{"up_to_kw": homes, "price": random.uniform(-0.3, 0.4)}]
    bands += [{"up_to_kw": 2.5 * homes, "price": 0.5}, {"price": 1.5}]
    costs = [
        {"linear": tariff},
        {"linear": tariff, "quadratic": random.uniform(0.02, 0.5) / homes},
        {"quadratic": 0.3 / homes},
        {"piecewise": bands},
    ]

    def home(number):
        kinds = random.choice(["deferrable", "elastic", "cycle", "battery"], devices).tolist()
        return {
            "id": f"home-{number}",
            "base_load_kw": random.uniform(0, 1, slots).tolist(),
            "export_limit_kw": float(random.choice([0, 1.5])),
            "devices": [
                {"kind": kind, "name": f"{kind}-{at}", **_device(random, kind, slots, hours)}
                for at, kind in enumerate(kinds + ["solar"] * int(random.integers(2)))
            ],
        }

    return {
        "horizon": {"start": "00:00", "slots": slots, "slot": f"{round(60 * hours)}min"},
        "supply": {"cost": costs[random.integers(4)]},
        "homes": [home(number) for number in range(1, homes + 1)],
    }


def street_with_runs(seed, homes=1, slots=6, devices=1):
    """Each home has `devices` with a least run or a start cost. A lone one may be infeasible."""
    document, random = random_street(seed, homes, slots, 0), np.random.default_rng([seed, 1])
    hours = _grid(document)[1]
    for home, at in product(document["homes"], range(devices)):
        device = _device(random, "deferrable", slots, hours)
        fitting = int(device["energy_kwh"] / device["min_kw"] / hours + 1e-9)
        most_slots = min(fitting + 0.2 * (homes == 1), 3)
        device["min_run"] = f"{round(60 * hours * random.uniform(0.5, most_slots))}min"
        device["start_cost"] = float(random.choice([0, 0.05, 0.5]))
        home["devices"].append({"kind": "deferrable", "name": f"pump-{at}", **device})
    return document


def _ranges(device, inside, hours):
    """The least and the most power in each slot, under each of the device's patterns."""
    slots = len(inside)
    if device["kind"] == "solar":
        return [(-np.array(device["output_kw"]), np.zeros(slots))]
    if device["kind"] == "cycle":
        length = len(device["profile_kw"])
        starts = [at for at in range(slots - length + 1) if inside[at : at + length].all()]
        return [(np.pad(device["profile_kw"], (at, slots - length - at)),) * 2 for at in starts]
    patterns = [on for on in map(np.array, product([0, 1], repeat=slots)) if (on <= inside).all()]
    if device["kind"] == "battery":
        return [
            ((on - 1) * device["max_discharge_kw"], on * device["max_charge_kw"]) for on in patterns
        ]
    ranges = [(on * device["min_kw"], on * device["max_kw"]) for on in patterns]
    if device["kind"] != "deferrable":
        return ranges
    needed_kw = device["energy_kwh"] / hours
    return [
        (least, most)
        for least, most in ranges
        if least.sum() - 1e-9 <= needed_kw <= most.sum() + 1e-9
        and keeps_min_run(device, most, hours)
    ]


def _convex_part(device, least, most, inside, hours):
    """Its power, its cost for an hour of each slot, and its constraints."""
    drawn, given = cp.Variable(len(inside), nonneg=True), cp.Variable(len(inside), nonneg=True)
    kw = drawn - given
    rules = [kw >= least[0] - least[1], drawn <= most, given <= least[1]]
    if device["kind"] == "deferrable":
        rules.append(hours * cp.sum(kw) == device["energy_kwh"])
    if device["kind"] == "elastic":
        missed = (np.array(device["preferred_kw"]) - kw)[inside]
        return kw, device["discomfort"] * cp.sum_squares(missed), rules
    if device["kind"] == "battery":
        taken = hours * given / device["discharge_efficiency"]
        change = hours * drawn * device["charge_efficiency"] - taken
        stored = device["initial_kwh"] + cp.cumsum(change)
        rules += [stored <= device["capacity_kwh"], stored[-1] >= device["final_kwh"]]
        rules.append(taken <= device["usable_share"] * (stored - change))
        return kw, device["wear_cost"] * cp.sum(given), rules
    return kw, 0, rules


def brute_force(document):
    """The least cost of all the homes together, or infinity if they have no schedule."""
    (clock, hours), supply = _grid(document), document["supply"]
    load_kw, hourly, rules, knobs, options = 0, 0, [], [], []
    for home in document["homes"]:
        net_kw = np.array(home["base_load_kw"])
        for device in home["devices"]:
            inside = _inside(device.get("window"), clock)
            knobs.append([cp.Parameter(len(clock)) for _ in range(3)])
            options.append(_ranges(device, inside, hours))
            kw, cost, own = _convex_part(device, knobs[-1][:2], knobs[-1][2], inside, hours)
            net_kw, hourly, rules = net_kw + kw, hourly + cost, rules + own
        rules.append(net_kw >= -home["export_limit_kw"])
        load_kw = load_kw + net_kw
    if "limit_kw" in supply:
        rules.append(load_kw <= supply["limit_kw"])
    cost = supply["cost"]
    hourly += cost.get("quadratic", 0) * cp.sum_squares(load_kw)
    hourly += cp.sum(cp.multiply(np.array(cost.get("linear", 0)), load_kw))
    price, from_kw = 0, None
    for band in cost.get("piecewise", []):
        beyond_kw = load_kw if from_kw is None else cp.pos(load_kw - from_kw)
        hourly += (band["price"] - price) * cp.sum(beyond_kw)
        price, from_kw = band["price"], band.get("up_to_kw")
    problem, least = cp.Problem(cp.Minimize(hours * hourly), rules), np.inf
    prices = [own.get("start_cost", 0) for home in document["homes"] for own in home["devices"]]
    for ranges in product(*options):
        for (floor, reach, ceiling), (least_kw, most_kw) in zip(knobs, ranges, strict=True):
            floor.value, reach.value = np.maximum(least_kw, 0), np.maximum(-least_kw, 0)
            ceiling.value = most_kw
        starts = [len(run_lengths(most_kw)) for _, most_kw in ranges]
        least = min(least, problem.solve(solver=cp.CLARABEL) + np.dot(prices, starts))
    return least


def tight_street(seed, homes=1, slots=6):
    """Loads of fixed power under a limit near the least that their energy allows."""
    random = np.random.default_rng(seed)

    def home(number):
        devices = [{"kind": "cycle", "profile_kw": [2, 0.5]}]
        for name, kw in (("car", 3.7), ("boiler", float(random.choice([2, 3])))):
            energy_kwh = kw * int(random.integers(1, slots // 2 + 2))
            min_kw = kw * float(random.choice([1, 1, 0.6]))
            fixed = {"energy_kwh": energy_kwh, "min_kw": min_kw, "max_kw": kw}
            devices.append({"kind": "deferrable", "name": name, "interruptible": True, **fixed})
        base_kw = random.choice([0.5, 1, 1.5], slots).tolist()
        energy_kwh = sum(base_kw) + sum(own.get("energy_kwh", 2.5) for own in devices)
        return {"id": f"home-{number}", "base_load_kw": base_kw, "devices": devices}, energy_kwh

    listed, energies_kwh = zip(*map(home, range(homes)), strict=True)
    cost = {"linear": random.choice([0.1, 0.2, 0.35], slots).tolist()}
    cost["quadratic"] = float(random.choice([0, 0, 0.02]))
    spare_kw = random.uniform(0.2, 2) / homes**2
    return {
        "horizon": {"start": "00:00", "slots": slots, "slot": "1h"},
        "supply": {"cost": cost, "limit_kw": round(sum(energies_kwh) / slots + spare_kw, 2)},
        "homes": list(listed),
    }
