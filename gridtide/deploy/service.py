"""Runs a standalone service: it logs changes, touches a health file, and stops on a signal."""

import asyncio
import os
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from common.errors import GridtideError
from common.protocol.messages.base import Message
from common.protocol.messages.codec import decode
from common.protocol.messages.mesh import MeshProgress
from common.protocol.messages.meters import Confirm, Hello
from common.protocol.messages.observing import Progress
from common.protocol.peer import HEARTBEAT_S, Peer
from common.transport import BrokerAddress, Link, run_service
from common.transport.serving import serve

_MOST_HOSTS_NAMED = 8


class StatusLog:
    """Log lines from the messages that a service publishes: one for each change, not each round."""

    def __init__(self) -> None:
        self._run = self._state = self._committed_run = ""
        self._absent: set[str] = set()
        self._round = 0

    def lines(self, message: Message) -> Iterator[str]:
        match message:
            case Hello() if message.run != self._run:
                self._run = message.run
                yield f"joined run {message.run!r}"
            case Confirm() if message.run != self._committed_run:
                self._committed_run = message.run
                yield f"finished run {message.run!r}, and committed to its schedules"
            case Progress():
                yield from self._of_progress(message)
            case MeshProgress() if message.phase != self._state:
                self._state = message.phase
                if message.trouble:
                    yield f"has no loss figures. {message.trouble}"
                elif message.figures:
                    yield f"publishes the loss of {len(message.figures.nodes)} nodes"
                else:
                    yield f"runs the {message.phase} phase of {message.mesh!r}"

    def _of_progress(self, progress: Progress) -> Iterator[str]:
        if progress.run != self._run:
            self._run, self._state, self._round = progress.run, "", 0
            yield f"began run {progress.run!r}"
        if progress.records:
            self._round = progress.records[-1].round
        if progress.state not in ("idle", "gathering"):
            absent = set(progress.absent_hosts)
            if gone := absent - self._absent:
                yield f"lost {_listed(gone)}"
            if back := self._absent - absent:
                yield f"hears {_listed(back)} again"
            self._absent = absent
        if progress.state != self._state:
            if progress.ending is not None:
                on_time = progress.ending.stop_reason == "deadline"
                how = "the day starts at its deadline" if on_time else progress.ending.status
                yield f"finished after {self._round:,} rounds: {how}"
            elif progress.state == "gathering" and progress.absent_hosts:
                yield f"waits for {_listed(set(progress.absent_hosts))}"
            elif progress.state in ("running", "paused"):
                yield f"is {progress.state}"
            self._state = progress.state


def _listed(hosts: set[str]) -> str:
    if len(hosts) > _MOST_HOSTS_NAMED:
        return f"{len(hosts)} hosts"
    return ", ".join(sorted(hosts, key=lambda host: (len(host), host)))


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
