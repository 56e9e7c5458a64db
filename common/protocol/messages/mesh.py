"""What the wireless controller publishes. None of it is public."""

from typing import Literal

import msgspec

from common.loss.mesh_figures import MeshFigures
from common.protocol.messages.base import Message


class MeshProgress(Message):
    """All that the wireless controller has found so far. The latest one replaces the others."""

    mesh: str
    nodes: list[str]
    collector: int | None
    position_m: bytes
    """float64 [node, 2]."""
    pairs: bytes
    """int32 [pair, 2]: the nodes that are neighbours."""
    phase: Literal["offline", "online", "finished", "failed"] = "offline"
    done_share: float = 0.0
    """Of the phase that is under way."""
    history: dict[str, dict[str, list[float]]] = msgspec.field(default_factory=dict)
    """By phase and figure, at up to 100 points. `done` counts iterations or slots."""
    traffic: bytes = b""
    """float64 [pair], once designed: nats a slot, both ways together."""
    figures: MeshFigures | None = None
    trouble: str = ""
    """Why there will be no figures."""
