"""Random neighbourhoods, as the documents that a user would write."""

import numpy as np

from common.scenario.document import build_scenario
from gridtide.observer.reference.central import least_excess_kw, solve_central

LOSSES = {
    "none": [],
    "independent": [{"model": "independent", "rate": 0.4}],
    "burst": [{"model": "burst", "rate": 0.3, "mean_length": 6}],
    "periodic": [{"model": "periodic", "staleness": 3}],
    "outage": [
        {"model": "outage", "from_round": 3, "to_round": 25, "meters": ["home-1"]},
        {"model": "outage", "from_round": 8, "to_round": 12, "direction": "up"},
    ],
    "delay": [{"model": "delay", "rate": 0.6, "max_rounds": 4}],
    "duplicate": [{"model": "duplicate", "rate": 0.5}, {"model": "independent", "rate": 0.2}],
    "trace": [{"model": "trace", "pattern": ["0110", "10010", "0001111"]}],
}


def _window(random):
    start, hours = int(random.integers(24)), int(random.integers(4, 15))
    return f"{start:02}:00-{(start + hours) % 24:02}:00", hours


def random_device(random, kind, slots, money=1.0):
    window, hours = _window(random)
    max_kw = float(random.choice([1.4, 3.7, 7.2]))
    if kind == "deferrable":
        fill = float(random.choice([random.uniform(0.1, 0.8), 1.0], p=[0.9, 0.1]))
        min_kw = float(random.choice([0, 0.1 * max_kw], p=[0.8, 0.2]))
        energy_kwh = fill * max_kw * hours
        return {"energy_kwh": energy_kwh, "min_kw": min_kw, "max_kw": max_kw, "window": window}
    if kind == "elastic":
        discomfort = money * float(
            random.choice([0, 10 ** random.uniform(-0.5, 1.5)], p=[0.1, 0.9])
        )
        preferred_kw = random.uniform(0.5, 2.2, slots).tolist()
        return {
            "max_kw": 2,
            "discomfort": discomfort,
            "preferred_kw": preferred_kw,
            "window": window,
        }
    if kind == "solar":
        sun = np.maximum(np.sin(np.linspace(-2, 4.3, slots)), 0)
        return {"output_kw": (random.uniform(1, 6) * sun).tolist()}
    capacity_kwh = float(random.uniform(2, 14))
    return {
        "capacity_kwh": capacity_kwh,
        "max_charge_kw": float(random.uniform(0.7, 5)),
        "max_discharge_kw": float(random.uniform(0.5, 5)),
        "initial_kwh": capacity_kwh * float(random.choice([0, random.random(), 1])),
        "final_kwh": capacity_kwh * float(random.choice([0, random.random(), 1])),
        "usable_share": float(random.choice([1, 0.9])),
        "wear_cost": money * float(random.choice([0, 0.05])),
    }


def random_homes(random, count, slots, money, kinds):
    """`kinds` holds (kind, probability) pairs; a kind may come twice."""
    evening = 1 + 0.6 * np.sin(np.linspace(0, 2 * np.pi, slots) - 3)
    return [
        {
            "id": f"home-{number}",
            "base_load_kw": (evening * random.uniform(0.3, 1.2, slots)).tolist(),
            "export_limit_kw": float(random.choice([0, 3], p=[0.8, 0.2])),
            "devices": [
                {"kind": kind, "name": f"{kind}-{at}", **random_device(random, kind, slots, money)}
                for at, (kind, probability) in enumerate(kinds)
                if random.random() < probability
            ],
        }
        for number in range(1, count + 1)
    ]


def random_neighbourhood(seed, most_homes=12):
    """Convex and feasible, of any slot length, cost and scale, and often with a tight limit."""
    random = np.random.default_rng(seed)
    count = round(most_homes ** random.random())
    minutes = int(random.choice([60, 60, 30, 15]))
    slots, money = 24 * 60 // minutes, 10 ** random.uniform(-3, 3)
    kinds = [("deferrable", 0.8), ("elastic", 0.7)]
    kinds += [[], [("battery", 0.3)], [("battery", 0.3), ("solar", 0.4), ("deferrable", 0.1)]][
        random.integers(3)
    ]
    tariff = money * (1 + random.choice([0, 0.5, 1.3]) * np.sin(np.linspace(0, 9, slots)))
    prices = money * np.sort(random.uniform(0.3, 5, 3))
    costs = [
        {"quadratic": money / count * 10 ** random.uniform(-1, 0.5)},
        {"quadratic": money / count * 10 ** random.uniform(-3, 0), "linear": tariff.tolist()},
        {"linear": tariff.tolist()},
        {
            "piecewise": [
                {"up_to_kw": count * random.uniform(0.8, 2), "price": prices[0]},
                {"up_to_kw": count * random.uniform(2.2, 3.5), "price": prices[1]},
                {"price": prices[2]},
            ]
        },
    ]
    document = {
        "horizon": {"start": "08:00", "slots": slots, "slot": f"{minutes}min"},
        "supply": {"cost": costs[random.integers(4)]},
        "homes": random_homes(random, count, slots, money, kinds),
    }
    if random.random() < 0.5:
        free = build_scenario(document)
        peak_kw = float(solve_central(free.supply, free.homes).load_kw.max())
        shut = build_scenario({**document, "supply": {**document["supply"], "limit_kw": 0}})
        least_peak_kw = least_excess_kw(shut.supply, shut.homes)
        room = random.uniform(0.05, 0.8) * max(peak_kw - least_peak_kw, 0.01)
        document["supply"]["limit_kw"] = least_peak_kw + room
    return document
