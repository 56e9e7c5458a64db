"""Neighbourhoods at any size, with the cost, the limit and the other load scaled to match."""

from typing import Any

import numpy as np

from common.basics.arrays import Floats
from common.files.documents import read_document
from gridtide.inputs.shipped import locate

_BATTERY = {
    "kind": "battery",
    "capacity_kwh": {"uniform": [5, 13]},
    "max_charge_kw": 3,
    "max_discharge_kw": 3,
    "initial_kwh": 2,
}


def feeder(homes: int, battery_share: float = 0.0) -> dict[str, Any]:
    document: Any = read_document(locate("feeder-420", "scenario"))
    supply, group = document["supply"], document["population"][0]
    times = homes / group["count"]
    supply["cost"]["quadratic"] /= times
    supply["limit_kw"] *= times
    supply["other_load_kw"] = [kw * times for kw in supply["other_load_kw"]]
    group["count"] = homes
    if battery_share:
        group["devices"].append({**_BATTERY, "share": battery_share})
    return {**document, "name": f"feeder-{homes}"}


def town(homes: int) -> dict[str, Any]:
    """Quarter-hours, a spot price, a limit that binds, cars, and batteries with losses."""
    hours = 12 + np.arange(96) / 4

    def peak(at: float, width: float) -> Floats:
        return np.exp(-(((hours - at) / width) ** 2))

    price = 0.15 + 0.11 * peak(18.5, 2.2) - 0.06 * peak(27, 2.5) + 0.04 * peak(32, 1.5)
    car = {
        "kind": "deferrable",
        "name": "car",
        "share": 0.6,
        "energy_kwh": {"uniform": [5, 26]},
        "max_kw": {"choice": [3.7, 7.4]},
        "window": {"start": {"choice": ["16:30", "18:00", "20:30"]}, "end": "07:00"},
    }
    battery = _BATTERY | {"share": 0.3, "round_trip_efficiency": 0.9}
    battery |= {"max_charge_kw": 5, "max_discharge_kw": 5}
    group = {"count": homes, "seed": 1, "export_limit_kw": 5, "devices": [car, battery]}
    return {
        "name": f"town-{homes}",
        "horizon": {"start": "12:00", "slots": 96, "slot": "15min"},
        "supply": {
            "cost": {"quadratic": 0.02 / homes, "linear": price.round(4).tolist()},
            "limit_kw": 1.6 * homes,
        },
        "population": [group | {"base_load_kw": {"uniform": [0.2, 1.0]}}],
    }
