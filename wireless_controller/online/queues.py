"""Fluid first-in first-out queues that record the flow and the arrival slot of their traffic.

A node has a network queue for each destination and a physical queue for each link. A queue is a
linked list of parcels from one pool. Serving part of a parcel splits it, and nothing ever merges
across flows or slots, so order and delay are exact.

An averaged design has thousands of thin routes. If each split off a tiny parcel in every slot,
these would far outnumber the parcels that arrive. So a route takes at least the flow's `grain`,
and the excess over its rate is deducted from its next slots.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from common.basics.arrays import Floats, Ints
from common.basics.kernels import kernel
from common.errors import GridtideError
from wireless_controller.mesh import Mesh
from wireless_controller.offline.design import Routes

MAX_PARCELS = 2**25
_PARCEL = np.dtype([("amount", "f8"), ("flow", "i4"), ("born", "i4"), ("next", "i8")])
_Parcels = NDArray[np.void]
_NONE = -1


class _Store(NamedTuple):
    """Queue q runs from `head[q]` to `tail[q]`. Links come first, then (node, destination)."""

    parcels: _Parcels
    head: Ints
    tail: Ints
    free: Ints  # The first unused parcel, and how many there are.
    link_backlog: Floats


class _Tally(NamedTuple):
    """For each flow: what arrived in each bin of delay, and the sum of amount times delay."""

    delivered: Floats
    waited: Floats
    bin_of_delay: Ints


class Queues:
    def __init__(self, mesh: Mesh, routes: Routes, slots: int, grain: Floats) -> None:
        """`grain` is, for each flow, the least that a route cuts from a parcel or leaves of it."""
        nodes, links, flows = len(mesh.nodes), mesh.sender.size, mesh.source.size
        self._mesh = mesh
        # Exact for short delays, and then about 3% wide.
        edges = np.geomspace(1, slots + 1, int(np.log(slots + 1) / 0.03) + 2)
        self.delay_edges = np.unique(np.rint(edges).astype(np.int64))
        bin_of_delay = np.searchsorted(self.delay_edges, np.arange(slots + 1), side="right") - 1
        bins = self.delay_edges.size - 1
        self.delivered_by_delay: Floats = np.zeros((flows, bins))
        """Column b holds delays from `delay_edges[b]` up to, but without, `delay_edges[b + 1]`."""
        self.waited: Floats = np.zeros(flows)
        self._tally = _Tally(self.delivered_by_delay, self.waited, bin_of_delay)

        queue = links + mesh.sender[routes.link] * nodes + routes.destination
        order = np.argsort(queue, kind="stable")
        self._routes = queue[order], routes.link[order], routes.rate[order]
        self._grain, self._debt = grain, np.zeros(order.size)
        self._entry = links + mesh.source * nodes + mesh.destination
        self._splits_a_slot = flows + order.size + links
        head, tail = np.full((2, links + nodes * nodes), _NONE)
        self.link_backlog: Floats = np.zeros(links)
        self._store = _Store(np.zeros(0, _PARCEL), head, tail, np.array([0, 0]), self.link_backlog)

    def admit_and_route(self, slot: int, arrivals: Floats, random: np.random.Generator) -> None:
        """Queue new traffic, then move up to each route's rate into its link's queue."""
        if self._store.free[1] < self._splits_a_slot:
            self._grow(slot)
        wait = random.standard_exponential(self._routes[2].size) / self._routes[2]
        flows = self._entry, arrivals, self._grain
        _admit_and_route(self._store, slot, *flows, *self._routes, self._debt, wait)

    def send(self, slot: int, rate: Floats) -> None:
        """Send up to each link's rate. What is received can move on from the next slot."""
        mesh = self._mesh
        _send(
            self._store, self._tally, slot, rate, mesh.receiver, mesh.destination, len(mesh.nodes)
        )

    def backlog_by_age(self, slots_done: int) -> Floats:
        """What is still queued, by flow and by bin of the slots that it has waited."""
        waiting = np.zeros_like(self._tally.delivered)
        parcels = self._store.parcels[self._store.parcels["amount"] > 0]
        age_bin = self._tally.bin_of_delay[slots_done - parcels["born"]]
        np.add.at(waiting, (parcels["flow"], age_bin), parcels["amount"])
        return waiting

    def _grow(self, slot: int) -> None:
        old, free = self._store.parcels, self._store.free
        size = min(max(2 * old.size, old.size + self._splits_a_slot), MAX_PARCELS)
        if size - old.size < self._splits_a_slot:
            raise GridtideError(
                f"The queues passed their limit of {MAX_PARCELS:,} parcels in slot {slot:,}: the "
                "mesh cannot carry this load. Lower --load or --slots."
            )
        parcels = np.zeros(size, _PARCEL)
        parcels[: old.size] = old
        parcels["next"][old.size :] = np.arange(old.size + 1, size + 1)
        parcels["next"][-1] = free[0]
        free[:] = old.size, free[1] + size - old.size
        self._store = self._store._replace(parcels=parcels)


@kernel
def _admit_and_route(
    store: _Store,
    slot: int,
    entry: Ints,
    arrivals: Floats,
    grain: Floats,
    route_queue: Ints,
    route_link: Ints,
    route_rate: Floats,
    debt: Floats,
    wait: Floats,
) -> None:
    """Move min(queue, rate - debt) along each route. A queue's routes take turns by `wait`.

    A route comes first with a chance in proportion to its rate. With equal chances, a short queue
    would send its traffic on a random walk over routes that the design hardly uses.
    """
    parcels, head, tail, free, link_backlog = store
    for flow in range(arrivals.size):
        if arrivals[flow] > 0.0:
            _append(
                parcels, head, tail, entry[flow], _new(parcels, free, arrivals[flow], flow, slot)
            )
    order = np.arange(route_queue.size)
    for route in range(route_queue.size):
        place = route
        while place and route_queue[place - 1] == route_queue[route]:
            if wait[order[place - 1]] <= wait[route]:
                break
            order[place], place = order[place - 1], place - 1
        order[place] = route
    for turn in order:
        queue, link, room = route_queue[turn], route_link[turn], route_rate[turn] - debt[turn]
        while room > 0.0 and head[queue] != _NONE:
            whole, least = parcels[head[queue]]["amount"], grain[parcels[head[queue]]["flow"]]
            cut = max(room, least)
            parcel = _take(parcels, head, free, queue, cut if whole - cut >= least else whole)
            room -= parcels[parcel]["amount"]
            link_backlog[link] += parcels[parcel]["amount"]
            _append(parcels, head, tail, link, parcel)
        debt[turn] = max(-room, 0.0)


@kernel
def _send(
    store: _Store,
    tally: _Tally,
    slot: int,
    rate: Floats,
    receiver: Ints,
    destination: Ints,
    nodes: int,
) -> None:
    """Move min(queue, rate) over each link. Traffic at its destination leaves the mesh."""
    parcels, head, tail, free, link_backlog = store
    delivered, waited, bin_of_delay = tally
    for link in range(rate.size):
        room = rate[link]
        while room > 0.0 and head[link] != _NONE:
            parcel = _take(parcels, head, free, link, room)
            amount, flow = parcels[parcel]["amount"], parcels[parcel]["flow"]
            room -= amount
            link_backlog[link] = max(link_backlog[link] - amount, 0.0)
            if receiver[link] != destination[flow]:
                queue = rate.size + receiver[link] * nodes + destination[flow]
                _append(parcels, head, tail, queue, parcel)
                continue
            delay = slot + 1 - parcels[parcel]["born"]
            delivered[flow, bin_of_delay[delay]] += amount
            waited[flow] += amount * delay
            parcels[parcel]["amount"], parcels[parcel]["next"] = 0.0, free[0]
            free[0], free[1] = parcel, free[1] + 1
        if head[link] == _NONE:
            link_backlog[link] = 0.0


@kernel
def _new(parcels: _Parcels, free: Ints, amount: float, flow: int, born: int) -> int:
    """Fill an unused parcel."""
    parcel = free[0]
    free[0], free[1] = parcels[parcel]["next"], free[1] - 1
    parcels[parcel]["amount"], parcels[parcel]["flow"] = amount, flow
    parcels[parcel]["born"] = born
    return int(parcel)


@kernel
def _take(parcels: _Parcels, head: Ints, free: Ints, queue: int, most: float) -> int:
    """Detach min(first parcel, most) from the front of a queue."""
    first = head[queue]
    if parcels[first]["amount"] <= most:
        head[queue] = parcels[first]["next"]
        return int(first)
    parcels[first]["amount"] -= most
    return _new(parcels, free, most, parcels[first]["flow"], parcels[first]["born"])


@kernel
def _append(parcels: _Parcels, head: Ints, tail: Ints, queue: int, parcel: int) -> None:
    """Attach a parcel to the back of a queue."""
    parcels[parcel]["next"] = _NONE
    if head[queue] == _NONE:
        head[queue] = parcel
    else:
        parcels[tail[queue]]["next"] = parcel
    tail[queue] = parcel
