"""The loss at each node of a radio mesh, as the wireless controller finds it."""

import msgspec


class NodeLoss(msgspec.Struct, frozen=True, array_like=True):
    id: str
    up: float
    down: float


class MeshFigures(msgspec.Struct, frozen=True):
    nodes: list[NodeLoss]
    """The collector, and then each node that can hold meters, from the nearest to the farthest."""
    placement: dict[str, int]
    """The homes that have a place, each with its index in `nodes`."""
