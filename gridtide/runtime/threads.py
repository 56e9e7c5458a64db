"""Services that need a caller's own objects: in this process, and yet joined only by the broker."""

import threading
from collections.abc import Iterable
from typing import Self

from common.protocol.peer import HEARTBEAT_S, Peer
from common.transport import BrokerAddress, run_service
from common.transport.serving import serve

# A peer wakes at least once a heartbeat. One that is stuck in a user's code is left behind.
_STOP_S = 5 * HEARTBEAT_S


class ServiceThreads:
    """Peers that end when this context does."""

    def __init__(self, broker: BrokerAddress) -> None:
        self._broker = broker
        self._threads: dict[str, threading.Thread] = {}
        self._peers: list[Peer] = []
        self._errors: list[BaseException] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for peer in self._peers:
            peer.finished = True
        self.wait_for(self._threads)

    def start(self, name: str, peer: Peer) -> None:
        self._peers.append(peer)
        self._threads[name] = threading.Thread(target=self._serve, args=(peer,), daemon=True)
        self._threads[name].start()

    def _serve(self, peer: Peer) -> None:
        try:
            run_service(serve(peer, self._broker))
        except BaseException as error:
            self._errors.append(error)

    def wait_for(self, names: Iterable[str]) -> None:
        for name in self._threads.keys() & set(names):
            self._threads[name].join(_STOP_S)

    def check(self) -> None:
        """Raise what a peer has raised, in the thread that asks."""
        if self._errors:
            raise self._errors[0]
