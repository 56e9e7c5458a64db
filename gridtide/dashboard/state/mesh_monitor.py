"""The wireless controller's latest progress and loss figures, kept after it disconnects."""

from collections.abc import Sequence
from typing import Any

from pydantic import ValidationError

from common.loss.base import LossRule
from common.loss.mesh_figures import MeshFigures
from common.loss.models.mesh import MeshLoss, MeshNode
from common.model.names import Names
from common.protocol.messages.base import BadMessage
from common.protocol.messages.mesh import MeshProgress
from common.protocol.messages.packing import unpack
from common.protocol.peer import HEARTBEAT_S
from gridtide.dashboard.state.curves import rounded

_CONNECTION_TIMEOUT_S = 8 * HEARTBEAT_S


class MeshMonitor:
    def __init__(self) -> None:
        self.figures: MeshFigures | None = None
        self._latest: MeshProgress | None = None
        self._view: dict[str, Any] = {}
        self._heard_at_s = -float("inf")
        self._connected = False

    def take(self, progress: MeshProgress, now_s: float) -> None:
        if progress != self._latest:
            # A controller that has restarted needs a while to find the same figures again.
            again = self._latest and self._latest.mesh == progress.mesh and not progress.trouble
            figures = _checked(progress.figures) or (self.figures if again else None)
            self._view = _view(progress, figures)
            self._latest, self.figures = progress, figures
        self._heard_at_s, self._connected = now_s, True

    def check_connection(self, now_s: float) -> None:
        self._connected = now_s - self._heard_at_s < _CONNECTION_TIMEOUT_S

    def view(self) -> dict[str, Any] | None:
        return self._view | {"connected": self._connected} if self._view else None

    def with_figures(self, rules: Sequence[LossRule], names: Names) -> list[LossRule]:
        """The rules, with the latest figures in each `mesh` rule that has none of its own."""
        return [
            rule.with_figures(self.figures, names)
            if isinstance(rule, MeshLoss) and self.figures and not rule.is_complete()
            else rule
            for rule in rules
        ]

    def why_no_figures(self) -> str:
        latest = self._latest
        if latest is not None and latest.trouble:
            return f"There are no figures for mesh loss. {latest.trouble}"
        if latest is None or not self._connected:
            return (
                "There are no figures for mesh loss, since no wireless controller is heard. Wait "
                "for it to start, or run `gridtide wireless-controller`."
            )
        return (
            f"There are no figures for mesh loss yet: the wireless controller is "
            f"{latest.done_share:.0%} through its {latest.phase} phase. Try again when it is done."
        )


def _checked(figures: MeshFigures | None) -> MeshFigures | None:
    if figures is None:
        return None
    try:
        for node in figures.nodes:
            MeshNode(id=node.id, up=node.up, down=node.down, spans=[])
    except ValidationError:
        raise BadMessage("a node's name or loss is not valid") from None
    count = len(figures.nodes)
    if count < 2 or not all(0 <= node < count for node in figures.placement.values()):
        raise BadMessage("a meter has no node")
    return figures


def _view(progress: MeshProgress, figures: MeshFigures | None) -> dict[str, Any]:
    count = len(progress.nodes)
    position_m = unpack(progress.position_m, count, 2)
    pairs = unpack(progress.pairs, -1, 2, dtype="<i4")
    if not pairs.size or pairs.min() < 0 or pairs.max() >= count:
        raise BadMessage("a link has no node")
    return {
        "mesh": progress.mesh,
        "phase": progress.phase,
        "done_share": progress.done_share,
        "trouble": progress.trouble,
        "nodes": progress.nodes,
        "collector": progress.collector,
        "position_m": position_m.tolist(),
        "pairs": pairs.tolist(),
        "traffic": rounded(unpack(progress.traffic, len(pairs))) if progress.traffic else None,
        "history": progress.history,
        "loss": figures.nodes[1:] if figures else None,
    }
