"""Each meter's chance of losing a message, from the radio and the queues on its route.

    loss = 1 - (1 - faded) * (1 - late)

`faded` is the chance that some hop is in outage on every attempt. `late` is the share of the
flow's traffic that the online phase did not deliver by the deadline.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from common.basics.arrays import Floats
from common.errors import InputError
from common.loss.mesh_figures import MeshFigures, NodeLoss
from wireless_controller.mesh import Mesh
from wireless_controller.offline.design import Design
from wireless_controller.online.phase import OnlineOutcome

_DECIMALS = 4


@dataclass(frozen=True)
class PathLoss:
    """One direction between a node and the collector. `hops` is a mean over the routes."""

    hops: float
    faded: float
    late: float

    @property
    def loss(self) -> float:
        return 1 - (1 - self.faded) * (1 - self.late)


def mesh_figures(mesh: Mesh, design: Design, outcome: OnlineOutcome) -> MeshFigures:
    """What each node loses. Reports travel up to the collector, and prices down from it."""
    nodes, paths = meter_nodes(mesh), node_loss(mesh, design, outcome)
    rank = {node: number for number, node in enumerate(nodes)}
    return MeshFigures(
        [NodeLoss(node, *(round(path.loss, _DECIMALS) for path in paths[node])) for node in nodes],
        {meter: rank[node] for meter, node in mesh.scenario.meters.placement.items()},
    )


def meter_nodes(mesh: Mesh) -> list[str]:
    """The collector, then the nodes with flows both to and from it, from near to far."""
    collector = _collector(mesh)
    distance = np.linalg.norm(mesh.position_m - mesh.position_m[collector], axis=1)
    ranked = sorted(_two_way_flows(mesh), key=lambda node: distance[node])
    if not ranked:
        raise InputError(
            f"No node of the mesh {mesh.scenario.name!r} has flows both to and from the collector, "
            "so it can hold no meter. Add those flows."
        )
    nodes = [mesh.nodes[node] for node in (collector, *ranked)]
    for node in sorted(set(mesh.scenario.meters.placement.values()) - set(nodes)):
        raise InputError(
            f"The mesh {mesh.scenario.name!r} has a meter on the node {node!r}, which lacks a flow "
            "to or from the collector. Add both flows, or move the meter."
        )
    return nodes


def node_loss(
    mesh: Mesh, design: Design, outcome: OnlineOutcome
) -> dict[str, tuple[PathLoss, PathLoss]]:
    """The paths up and down of the collector itself, and of each node that has both flows."""
    settings, collector = mesh.scenario.meters, _collector(mesh)
    # Under Rayleigh fading the SNR is exponential, so P(SNR < t) = 1 - exp(-t / mean).
    mean_snr = mesh.mean_gain * mesh.mask.mean() / mesh.noise[mesh.receiver]
    outage = -np.expm1(-(10 ** (settings.min_snr_db / 10)) / mean_snr)
    hop_success = 1 - outage**settings.attempts
    late = late_share(outcome, settings.deadline_slots)
    walk_to = cache(lambda destination: _hops_and_success(mesh, design, destination, hop_success))

    def path(flow: int) -> PathLoss:
        source, destination = mesh.source[flow], int(mesh.destination[flow])
        hops, success = walk_to(destination)
        faded = float(np.clip(1 - success[source], 0, 1))
        return PathLoss(float(hops[source]), faded, float(late[flow]))

    paths = {mesh.nodes[collector]: (PathLoss(0.0, 0.0, 0.0),) * 2}
    for node, (up, down) in _two_way_flows(mesh).items():
        paths[mesh.nodes[node]] = path(up), path(down)
    return paths


def late_share(outcome: OnlineOutcome, deadline_slots: int) -> Floats:
    """For each flow, the share that missed the deadline, of the traffic with a known outcome.

    What is still queued counts once it is as old as the deadline. With no known outcome, a flow
    that offered traffic has delivered none, and counts as late.
    """
    first, width = outcome.delay_edges[:-1], np.diff(outcome.delay_edges)
    in_time = np.clip((deadline_slots + 1 - first) / width, 0, 1)
    overdue = 1 - np.clip((deadline_slots - first) / width, 0, 1)
    late = outcome.delivered_by_delay @ (1 - in_time) + outcome.backlog_by_age @ overdue
    known = late + outcome.delivered_by_delay @ in_time
    return np.asarray(np.divide(late, known, 1.0 * (outcome.offered > 0), where=known > 0))


def _hops_and_success(
    mesh: Mesh, design: Design, destination: int, hop_success: Floats
) -> tuple[Floats, Floats]:
    """From each node, the mean hops to a destination and the chance of surviving them all.

    A message leaves a node by each link in proportion to the design's rate for that destination.
    """
    routes, nodes = design.routes, len(mesh.nodes)
    used = routes.destination == destination
    link = routes.link[used]
    sender, receiver = mesh.sender[link], mesh.receiver[link]
    # Slight damping keeps the equations nonsingular if an unfinished design holds a closed loop.
    share = routes.rate[used] / np.bincount(sender, routes.rate[used], nodes)[sender] * (1 - 1e-12)
    moves, survives = np.zeros((2, nodes, nodes))
    moves[sender, receiver], survives[sender, receiver] = share, share * hop_success[link]
    moves[destination] = survives[destination] = 0.0
    identity = np.eye(nodes)
    hops = np.linalg.solve(identity - moves, moves.sum(axis=1))
    return hops, np.linalg.solve(identity - survives, identity[destination])


def _collector(mesh: Mesh) -> int:
    if mesh.collector is None:
        raise InputError(
            f"The mesh {mesh.scenario.name!r} has no collector for meters to talk to. "
            "Name its node under `collector`."
        )
    return mesh.collector


def _two_way_flows(mesh: Mesh) -> dict[int, tuple[int, int]]:
    """For each node that has both, its flow to the collector and its flow from it."""
    ends = list(enumerate(zip(mesh.source.tolist(), mesh.destination.tolist(), strict=True)))
    up = {start: flow for flow, (start, end) in ends if end == mesh.collector}
    down = {end: flow for flow, (start, end) in ends if start == mesh.collector}
    return {node: (flow, down[node]) for node, flow in up.items() if node in down}
