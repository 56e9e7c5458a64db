"""The wireless controller as a child of `gridtide up`."""

import json
import os
from pathlib import Path

from common.protocol.peer import Peer
from common.protocol.topics import Topics
from common.transport.serving import serve_as_child


def _build(part: bytes) -> Peer:
    from wireless_controller.building import read_mesh
    from wireless_controller.controller import Controller

    neighbourhood, path = json.loads(part)
    return Controller(read_mesh(Path(path)), Topics(neighbourhood))


if hasattr(os, "nice"):
    os.nice(5)  # The negotiation and the dashboard have priority.
serve_as_child(_build)
