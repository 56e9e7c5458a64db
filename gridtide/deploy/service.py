"""Runs a standalone service: it logs changes, touches a health file, and stops on a signal."""

import asyncio
import os
import signal
import sys
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from common.errors import GridtideError
from common.protocol.messages.codec import decode
from common.protocol.peer import HEARTBEAT_S, Peer
from common.transport import BrokerAddress, Link, run_service
from common.transport.serving import serve
from gridtide.deploy.status_log import StatusLog

# How long a clean disconnect may take. A broker that is out of reach would hold it up for longer.
_SHUTDOWN_TIMEOUT_S = 2.0
_MENTION_WAITING_AFTER_S = 3


def _on_stop(act: Callable[[], object]) -> None:
    """A container's first process ignores any signal that it has no handler for."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: act())


class Service:
    """Make it before the slow work of building a peer, so that a signal can stop that too.

    It stands in for the peer's link, to log what the peer publishes.
    """

    def __init__(self, broker: str | None, health_file: Path | None) -> None:
        _on_stop(lambda: os._exit(0))
        self._address, self._health_file = BrokerAddress.required(broker), health_file
        self._name = ""
        self._status_log = StatusLog()
        self._link: Link | None = None
        self._was_connected = False

    def run(self, name: str, peer: Peer) -> None:
        """Serves until it is told to stop. `name` begins each line of the log."""
        self._name = name
        run_service(self._serve(peer))

    async def _serve(self, peer: Peer) -> None:
        loop = asyncio.get_running_loop()
        serving = asyncio.create_task(serve(peer, self._address, None, self._wrap_link))

        def stop() -> None:
            self._log("is stopping")
            loop.call_later(_SHUTDOWN_TIMEOUT_S, os._exit, 0)
            serving.cancel()

        _on_stop(lambda: loop.call_soon_threadsafe(stop))
        self._show_health(False)
        heartbeats = 0
        while not (await asyncio.wait([serving], timeout=HEARTBEAT_S))[0]:
            heartbeats += 1
            if self._link is None and heartbeats == _MENTION_WAITING_AFTER_S:
                self._log(f"cannot reach the broker at {self._address} yet, and keeps trying")
            self._check_connection()
        self._show_health(False)
        with suppress(asyncio.CancelledError):
            serving.result()

    @property
    def connected(self) -> bool:
        return self._link is not None and self._link.connected

    async def publish(self, topic: str, payload: bytes, *, reliable: bool = False) -> None:
        assert self._link is not None
        if reliable:  # Prices and reports are sent unreliably, and so are never decoded here.
            for line in self._status_log.lines(decode(payload)):
                self._log(line)
        await self._link.publish(topic, payload, reliable=reliable)

    async def receive(self, timeout_s: float | None) -> tuple[str, bytes] | None:
        assert self._link is not None
        return await self._link.receive(timeout_s)

    def _wrap_link(self, link: Link) -> Link:
        self._link = link
        self._check_connection()
        return self

    def _check_connection(self) -> None:
        if self.connected != self._was_connected:
            self._was_connected = self.connected
            self._log(
                f"{'connected to' if self.connected else 'lost'} the broker at {self._address}"
            )
        self._show_health(self.connected)

    def _show_health(self, healthy: bool) -> None:
        if self._health_file is None:
            return
        try:
            if healthy:
                self._health_file.touch()
            elif self._health_file.exists():
                os.utime(self._health_file, (0, 0))
        except OSError as error:
            raise GridtideError(
                f"Cannot touch {self._health_file}: {error.strerror}. Name another --health-file."
            ) from None

    def _log(self, text: str) -> None:
        print(f"{datetime.now():%H:%M:%S} {self._name} {text}", file=sys.stderr, flush=True)
