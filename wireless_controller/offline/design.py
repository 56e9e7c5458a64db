"""What the offline phase hands to the online phase."""

from dataclasses import dataclass

import numpy as np

from common.basics.arrays import Floats, Ints
from wireless_controller.mesh import Mesh


@dataclass(frozen=True, eq=False)
class Routes:
    """Each entry is the rate that one link carries towards one destination, sorted by link."""

    link: Ints
    destination: Ints
    rate: Floats

    @classmethod
    def from_dense(cls, by_link_and_destination: Floats) -> "Routes":
        link, destination = np.nonzero(by_link_and_destination)
        return cls(link.copy(), destination.copy(), by_link_and_destination[link, destination])

    def link_load(self, mesh: Mesh) -> Floats:
        return np.bincount(self.link, self.rate, mesh.sender.size).astype(float)


@dataclass(frozen=True, eq=False)
class Design:
    """Running averages, and the physical layer's prices (dual variables).

    `admitted` has a value a flow; `capacity` and `link_price` a link; `power` and `power_price` a
    node. `history` holds a list for each figure of the progress snapshots, and `iteration`.
    """

    admitted: Floats
    routes: Routes
    capacity: Floats
    power: Floats
    link_price: Floats
    power_price: Floats
    objective: float
    violation: float
    history: dict[str, list[float]]


def flow_excess(mesh: Mesh, admitted: Floats, routes: Routes) -> Floats:
    """What enters less what leaves, by node and destination."""
    excess = np.zeros((len(mesh.nodes), len(mesh.nodes)))
    excess[mesh.source, mesh.destination] = admitted
    np.add.at(excess, (mesh.receiver[routes.link], routes.destination), routes.rate)
    np.subtract.at(excess, (mesh.sender[routes.link], routes.destination), routes.rate)
    np.fill_diagonal(excess, 0.0)
    return excess
