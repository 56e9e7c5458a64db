"""The published method: all four families of constraints have dual variables, from zero."""

import numpy as np

from common.basics.arrays import Floats, Ints
from common.basics.kernels import kernel
from wireless_controller.mesh import Mesh
from wireless_controller.offline.economics import admitted_at


class Backpressure:
    default_step = 1.0

    def __init__(self, mesh: Mesh) -> None:
        nodes, links = len(mesh.nodes), mesh.sender.size
        self._mesh = mesh
        self._destinations = np.unique(mesh.destination)
        self._flow_price = np.zeros((nodes, nodes))
        self._capacity_price = np.zeros(links)
        self.link_price: Floats = np.zeros(links)
        self.power_price: Floats = np.zeros(nodes)

    def route(self, step: float, routed: Floats) -> tuple[Floats, Floats]:
        mesh, most = self._mesh, self._mesh.max_capacity
        admitted = admitted_at(mesh, self._flow_price[mesh.source, mesh.destination])
        capacity = most * (self._capacity_price > self.link_price)
        excess = np.zeros_like(self._flow_price)
        excess[mesh.source, mesh.destination] = admitted
        prices = self._flow_price, self._capacity_price
        ends = mesh.sender, mesh.receiver, self._destinations
        load = _push(*ends, *prices, most, step, routed, excess)
        np.fill_diagonal(excess, 0.0)
        self._flow_price = np.maximum(self._flow_price + step * excess, 0.0)
        self._capacity_price = np.maximum(self._capacity_price + step * (load - capacity), 0.0)
        return admitted, capacity

    def reprice(self, step: float, rate_excess: Floats, power_excess: Floats) -> None:
        self.link_price = np.maximum(self.link_price + step * rate_excess, 0.0)
        self.power_price = np.maximum(self.power_price + step * power_excess, 0.0)

    def network_prices(self) -> tuple[Floats, Floats]:
        return self._flow_price[self._mesh.source, self._mesh.destination], self._capacity_price


@kernel
def _push(
    sender: Ints,
    receiver: Ints,
    destinations: Ints,
    flow_price: Floats,
    capacity_price: Floats,
    most: float,
    step: float,
    routed: Floats,
    excess: Floats,
) -> Floats:
    """Route `most` where the flow price falls by more than the capacity price, and else nothing."""
    load = np.zeros(sender.size)
    for link in range(sender.size):
        start, end = sender[link], receiver[link]
        for goal in destinations:
            if flow_price[start, goal] - flow_price[end, goal] > capacity_price[link]:
                routed[link, goal] += step * most
                excess[start, goal] -= most
                excess[end, goal] += most
                load[link] += most
    return load
