"""The default method: only the radio's rates and powers are priced.

At given link prices the best flow prices are the lengths of the cheapest routes, so they are
computed and not learnt. Every iterate then conserves flow, and so does every average. The prices
of one mesh span orders of magnitude, so each moves by a factor: its subgradient, over that
subgradient's usual size.
"""

import numpy as np

from common.basics.arrays import Floats, Ints, Mask
from common.basics.kernels import kernel
from wireless_controller.mesh import Mesh
from wireless_controller.offline.economics import admitted_at, marginal_power_cost

_PRICE_RANGE = 1e30


class ShortestPath:
    default_step = 0.05

    def __init__(self, mesh: Mesh) -> None:
        nodes, links = len(mesh.nodes), mesh.sender.size
        self._mesh = mesh
        # A tree serves every flow that shares its root, so root a flow at its end with more flows.
        sent, received = (np.bincount(end, None, nodes) for end in (mesh.source, mesh.destination))
        outward = sent[mesh.source] > received[mesh.destination]
        trees = np.where(outward, mesh.source + nodes, mesh.destination)
        trees, self._tree = np.unique(trees, return_inverse=True)
        self._root, self._outward = trees % nodes, trees >= nodes
        self._leaf: Ints = np.where(outward, mesh.destination, mesh.source)
        self._route_price: Floats = np.zeros(mesh.source.size)

        # Start as if the flows shared one link's capacity, and the nodes took turns.
        share = mesh.max_capacity / mesh.source.size
        link_price = float(mesh.flow_weight.mean() * share**-mesh.scenario.utility.fairness)
        power = min(mesh.mask.sum() / nodes, mesh.scenario.radio.power_budget)
        power_price = max(marginal_power_cost(mesh, power), link_price * share / power / 10)
        self._links = _RelativePrices(links, link_price, mesh.max_capacity)
        self._powers = _RelativePrices(nodes, power_price, power)
        self.link_price, self.power_price = self._links.price, self._powers.price

    def route(self, step: float, routed: Floats) -> tuple[Floats, Floats]:
        mesh = self._mesh
        graph = mesh.first_link, mesh.receiver, mesh.reverse_link
        distance, inward_link = _shortest_path_trees(
            *graph, self.link_price, self._root, self._outward
        )
        self._route_price = distance[self._tree, self._leaf]
        admitted = admitted_at(mesh, self._route_price)
        trees = mesh.receiver, mesh.reverse_link, inward_link, self._outward
        load = _load_routes(
            *trees, self._tree, self._leaf, mesh.destination, admitted, step, routed
        )
        return admitted, load

    def reprice(self, step: float, rate_excess: Floats, power_excess: Floats) -> None:
        self._links.move(step, rate_excess)
        self._powers.move(step, power_excess)

    def network_prices(self) -> tuple[Floats, Floats]:
        return self._route_price, self.link_price


class _RelativePrices:
    def __init__(self, size: int, first_price: float, usual_excess: float) -> None:
        self.price: Floats = np.full(size, first_price)
        self._first_price, self._usual_excess = first_price, usual_excess
        self._mean_square = np.full(size, usual_excess**2)
        self._moves = 0

    def move(self, step: float, excess: Floats) -> None:
        self._moves += 1
        scales = self._first_price, self._usual_excess / 100
        _move(self.price, self._mean_square, excess, step, self._moves, *scales)


@kernel
def _move(
    price: Floats,
    mean_square: Floats,
    excess: Floats,
    step: float,
    moves: int,
    first_price: float,
    least_size: float,
) -> None:
    """price *= exp(step * excess / size), where size is the root mean square of earlier excesses.

    The averaging window grows with the iterations, so the scaling settles and adds no lasting bias.
    """
    for row in range(price.size):
        size = max(np.sqrt(mean_square[row]), least_size)
        moved = price[row] * np.exp(min(max(step * excess[row] / size, -1.0), 1.0))
        price[row] = min(max(moved, first_price / _PRICE_RANGE), first_price * _PRICE_RANGE)
        mean_square[row] += (excess[row] ** 2 - mean_square[row]) * 3 / (moves + 3)


@kernel
def _shortest_path_trees(
    first_link: Ints, receiver: Ints, reverse_link: Ints, price: Floats, roots: Ints, outward: Mask
) -> tuple[Floats, Ints]:
    """Dijkstra's method from or to each root: each node's distance, and its link in the tree."""
    nodes = first_link.size - 1
    distance = np.full((roots.size, nodes), np.inf)
    inward_link = np.full((roots.size, nodes), -1)
    frontier = np.empty(nodes, np.int64)
    for tree in range(roots.size):
        reach = distance[tree]
        reach[roots[tree]], frontier[0], size = 0.0, roots[tree], 1
        while size:
            nearest = 0
            for position in range(1, size):
                if reach[frontier[position]] < reach[frontier[nearest]]:
                    nearest = position
            node, size = frontier[nearest], size - 1
            frontier[nearest] = frontier[size]
            for link in range(first_link[node], first_link[node + 1]):
                neighbour = receiver[link]
                length = reach[node] + price[link if outward[tree] else reverse_link[link]]
                if length < reach[neighbour]:
                    if np.isinf(reach[neighbour]):
                        frontier[size], size = neighbour, size + 1
                    reach[neighbour], inward_link[tree, neighbour] = length, reverse_link[link]
    return distance, inward_link


@kernel
def _load_routes(
    receiver: Ints,
    reverse_link: Ints,
    inward_link: Ints,
    outward: Mask,
    tree: Ints,
    leaf: Ints,
    destination: Ints,
    admitted: Floats,
    step: float,
    routed: Floats,
) -> Floats:
    """Each link's load: the sum of the admitted rates of the flows whose route it lies on."""
    load = np.zeros(receiver.size)
    for flow in range(admitted.size):
        inward = inward_link[tree[flow], leaf[flow]]
        while inward >= 0:
            link = reverse_link[inward] if outward[tree[flow]] else inward
            load[link] += admitted[flow]
            routed[link, destination[flow]] += step * admitted[flow]
            inward = inward_link[tree[flow], receiver[inward]]
    return load
