"""The shipped feeder at any size, with the cost and the other load scaled to match."""

from typing import Any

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
