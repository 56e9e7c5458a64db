"""Where a feeder's junctions and cables are drawn: at its own coordinates, or else as a tree."""

from typing import Any

import numpy as np

from common.basics.arrays import Floats, Ints
from common.grid.feeder.circuit import CABLE, Circuit

# The least width of a branch in the tree, as a share of the longest path.
_SHORTEST = 0.04


def feeder_layout(circuit: Circuit, buses: Ints, node_of: Ints) -> dict[str, Any]:
    """For the junctions that `Circuit.junctions` gives, as lists with an entry for each."""
    live = np.flatnonzero(node_of >= 0)
    # A junction stands for a chain of buses. The parent of its first bus is the junction above.
    above = circuit.parent[live[np.unique(node_of[live], return_index=True)[1]]]
    parent = np.where(above < 0, -1, node_of[above])
    in_metres = bool(np.isfinite(circuit.length_m[live]).all())
    ohms = circuit.series_ohm[:, 1].real * (circuit.kind == CABLE)
    length = np.bincount(node_of[live], (circuit.length_m if in_metres else ohms)[live])
    distance = _from_the_source(parent, length.astype(float))
    position = circuit.position
    mapped = np.isfinite(position[live]).all() and np.ptp(position[live], axis=0).any()
    if mapped:
        position = (position - position[live].min(axis=0)) / np.ptp(position[live], axis=0).max()
        paths = [[position[bus]] if bus >= 0 else [] for bus in above.tolist()]
        for bus in live.tolist():
            paths[node_of[bus]].append(position[bus])
    else:
        paths = _tree(parent, np.maximum(length, _SHORTEST * (distance.max() or 1)))
    return {
        "to_scale": bool(mapped),
        "parent": parent.tolist(),
        "kind": circuit.kind[buses].tolist(),
        "path": [np.round(path, 5).tolist() for path in paths],
        "distance": distance.round(4).tolist(),
        "distance_unit": "m" if in_metres else "ohms",
    }


def _from_the_source(parent: Ints, length: Floats) -> Floats:
    distance = length.copy()
    for node, above in enumerate(parent.tolist()):
        if above >= 0:
            distance[node] += distance[above]
    return distance


def _tree(parent: Ints, length: Floats) -> list[list[Any]]:
    """A node's first branch runs straight on, and each later one starts a line further down."""
    x = _from_the_source(parent, length)
    y = -np.cumsum((parent != np.arange(len(parent)) - 1) | (parent < 0))
    return [
        [(x[above], y[above]), (x[above], y[node]), (x[node], y[node])]
        if above >= 0
        else [(x[node], y[node])]
        for node, above in enumerate(parent.tolist())
    ]
