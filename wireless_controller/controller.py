"""The wireless controller as a peer: it runs both phases once, and keeps publishing the results."""

import threading
from collections.abc import Iterable
from typing import Any

import numpy as np
from msgspec.structs import replace

from common.errors import GridtideError, InputError
from common.protocol.messages.base import MAX_MESSAGE_BYTES, BadMessage, Message
from common.protocol.messages.codec import encode
from common.protocol.messages.mesh import MeshProgress
from common.protocol.messages.packing import pack
from common.protocol.peer import HEARTBEAT_S, Outgoing, Peer
from common.protocol.topics import WIRELESS, Topics
from wireless_controller.mesh import Mesh
from wireless_controller.meter_loss import mesh_figures, meter_nodes
from wireless_controller.offline.phase import design_mesh
from wireless_controller.online.phase import operate_mesh
from wireless_controller.progress import Snapshot

_WORKING_EVERY_S = HEARTBEAT_S / 2
_IDLE_EVERY_S = 2 * HEARTBEAT_S


class Controller(Peer):
    """It reads no topic. The phases run in a thread, which replaces `latest` as they go."""

    def __init__(self, mesh: Mesh, topics: Topics) -> None:
        super().__init__(topics, [])
        self._mesh, self._forward = mesh, mesh.sender < mesh.receiver
        self.latest = MeshProgress(
            mesh=mesh.scenario.name,
            nodes=list(mesh.nodes),
            collector=mesh.collector,
            position_m=pack(mesh.position_m),
            pairs=pack(np.column_stack([mesh.sender, mesh.receiver])[self._forward], "<i4"),
        )
        # The figures repeat the nodes' ids, and the rest is under a fifth of a message.
        ids_bytes = sum(len(name.encode()) + 6 for name in mesh.scenario.meters.placement)
        if ids_bytes + 2 * len(encode(self.latest)) > 0.8 * MAX_MESSAGE_BYTES:
            raise InputError(
                f"The mesh {mesh.scenario.name!r} does not fit in one message. Shorten its ids, or "
                "name fewer meters under meters.placement: the others are spread by themselves."
            )
        self._worker = threading.Thread(target=self.work, daemon=True)

    def handle(self, kind: str, party: str, message: Message, now_s: float) -> Iterable[Outgoing]:
        raise BadMessage("the wireless controller takes no orders")

    def wake(self, now_s: float) -> Iterable[Outgoing]:
        if self._worker.ident is None:
            self._worker.start()
        working = self._worker.is_alive()
        self.wake_at_s = now_s + (_WORKING_EVERY_S if working else _IDLE_EVERY_S)
        return [Outgoing(self.topics.progress(WIRELESS), self.latest)]

    def work(self) -> None:
        try:
            self._run_phases()
        except GridtideError as error:
            self._update(phase="failed", trouble=str(error))
        except Exception as error:
            self._update(phase="failed", trouble=f"The wireless controller failed: {error!r}.")
            raise

    def _run_phases(self) -> None:
        mesh = self._mesh
        design = design_mesh(mesh, listener=self._on_snapshot)
        load = design.routes.link_load(mesh)
        self._update(traffic=pack((load + load[mesh.reverse_link])[self._forward]))
        outcome = operate_mesh(mesh, design, listener=self._on_snapshot)
        try:
            meter_nodes(mesh)
        except InputError as error:
            self._update(phase="finished", trouble=str(error))
        else:
            self._update(phase="finished", figures=mesh_figures(mesh, design, outcome))

    def _on_snapshot(self, snapshot: Snapshot) -> None:
        phase, history = snapshot["phase"], self.latest.history
        before = history.get(phase, {})
        figures = {"done": float(snapshot["done"]), **snapshot["figures"]}
        longer = {name: [*before.get(name, ()), float(value)] for name, value in figures.items()}
        done_share = snapshot["done"] / snapshot["total"]
        self._update(phase=phase, done_share=done_share, history=history | {phase: longer})

    def _update(self, **changes: Any) -> None:
        self.latest = replace(self.latest, **changes)
