"""Loss that comes from a radio mesh: a meter has its node's loss rates."""

from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field

from common.basics.arrays import Ints
from common.basics.validation import Fraction, Name, Spec, Whole
from common.errors import InputError
from common.files.text import named_file
from common.loss.base import Channel, Delivery, Links, LossRule
from common.loss.mesh_figures import MeshFigures
from common.model.names import Names


class MeshNode(Spec):
    """What one node loses in each direction, and the meters on it."""

    id: Name
    up: Fraction
    down: Fraction
    spans: list[tuple[Whole, Whole]]
    """Its meters, by their order in the scenario from 0: each span's first, and how many."""


class MeshLoss(LossRule):
    """Each message is lost with the probability that a mesh gives its meter's node."""

    model: Literal["mesh"]
    file: str | None = None
    """A mesh file. The default is the wireless controller's mesh, or else `metering-mesh`."""
    nodes: Annotated[list[MeshNode], Field(min_length=1)] | None = None
    """In place of `file`: the figures that Gridtide derives from it."""

    def resolved(self, names: Names, folder: Path | None) -> Self:
        """Only finds the file. Running a mesh is the wireless controller's work."""
        if self.file is None:
            return self
        if folder is None:
            raise InputError(
                "file: no file is read here. Leave it out to use the wireless controller's mesh, "
                "or send the rule with `gridtide loss set`."
            )
        path = named_file(folder, self.file).absolute()
        return self.model_copy(update={"file": str(path), "nodes": None})

    def is_complete(self) -> bool:
        return self.nodes is not None

    def with_figures(self, figures: MeshFigures, names: Names) -> Self:
        """The rule with these homes placed. Its size grows with the nodes, not the homes."""
        node_of = _place(figures, names)
        starts = np.flatnonzero(np.diff(node_of, prepend=-1))
        spans: dict[int, list[tuple[int, int]]] = {}
        for start, length in zip(starts, np.diff(starts, append=len(names)), strict=True):
            spans.setdefault(int(node_of[start]), []).append((int(start), int(length)))
        nodes = [
            MeshNode(id=node.id, up=node.up, down=node.down, spans=spans[rank])
            for rank, node in enumerate(figures.nodes)
            if rank in spans
        ]
        return self.model_copy(update={"file": None, "nodes": nodes})

    def channel(self, links: Links) -> Channel:
        assert self.nodes is not None
        rate, first, random = np.zeros(len(links.meters)), int(links.meters[0]), links.random()
        for node in self.nodes:
            for start, length in node.spans:
                rows = slice(max(start - first, 0), max(start + length - first, 0))
                rate[rows] = node.up if links.direction == "up" else node.down
        return lambda round_number: Delivery(lost=random.uniform(round_number) < rate)

    def describe(self) -> str:
        if not (rates := self._rates()):
            return "from the mesh"
        return f"{min(rates):.0%} to {max(rates):.0%} from the mesh"

    def longest_silence(self) -> float:
        return max((30 / (1 - rate) for rate in self._rates() if rate < 1), default=0)

    def _rates(self) -> list[float]:
        ways = ("up", "down") if self.direction == "both" else (self.direction,)
        return [getattr(node, way) for node in self.nodes or () for way in ways]


def _place(figures: MeshFigures, names: Names) -> Ints:
    """Each meter's node. Those without a place take even steps from the nearest to the farthest."""
    node_of = np.full(len(names), -1)
    for name, node in figures.placement.items():
        if (meter := names.find(name)) is not None:
            node_of[meter] = node
    unplaced = node_of < 0
    count, radios = int(unplaced.sum()), len(figures.nodes) - 1
    if count < radios:
        node_of[unplaced] = np.rint(np.linspace(1, radios, count))
    else:
        node_of[unplaced] = 1 + np.arange(count) * radios // count
    return node_of


RULE = MeshLoss
