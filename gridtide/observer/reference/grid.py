"""The grid's limits in the central model."""

from typing import Any

import cvxpy as cp
import numpy as np

from common.grid.network import Network
from common.model.homes import Homes
from gridtide.observer.reference.devices.base import summing


def zone_loads(network: Network, homes: Homes, kw_of: dict[str, Any]) -> tuple[Any, Any]:
    """A variable [zone, slot], and the constraint that makes it the homes' net load."""
    slots, base_kw = homes.slots, network.zone_kw(homes.base_load_kw)
    total_kw: Any = cp.Constant(base_kw.reshape(-1))
    for kind, kw in kw_of.items():
        zone = network.zone[homes.owner[homes.devices_of[kind]]]
        cells = (zone[:, None] * slots + np.arange(slots)).reshape(-1)
        total_kw = total_kw + summing(cells, base_kw.size) @ kw
    zone_kw = cp.Variable(base_kw.shape)
    return zone_kw, cp.vec(zone_kw, order="C") == total_kw


def point_loads(network: Network, zone_kw: Any) -> Any:
    """[point, slot], on the feeder."""
    return summing(network.point_of_zone, int(network.point_of_zone.max()) + 1) @ zone_kw


def group_limits(network: Network, zone_kw: Any) -> list[Any]:
    return [group_excess_kw(network, zone_kw) <= 0] if network.groups.names else []


def group_excess_kw(network: Network, zone_kw: Any) -> Any:
    """[row, slot]: negative where a limit has room."""
    return network.groups.factors @ zone_kw - network.groups.most
