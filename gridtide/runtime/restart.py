"""The processes of `gridtide up`, each of which is restarted if it ends."""

import json
import socket
import sys
import threading
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from time import monotonic
from typing import Self

from broker.embedded import embedded_broker
from common.errors import GridtideError
from common.protocol.topics import UTILITY, WIRELESS
from common.transport import BrokerAddress
from gridtide.runtime.broker_check import check_broker
from gridtide.runtime.partition import Partition
from gridtide.runtime.processes import Services

_BROKER = "the broker"
_POLL_EVERY_S = 0.5
# The pause between a process's restarts doubles up to this. Twice as long without one resets it.
_LONGEST_PAUSE_S = 60.0


class RestartingServices(ExitStack):
    """The utility, the meter hosts and, unless one is given, a broker, for one `with` block.

    The wireless controller starts on `mesh` only once `rounds_began`, so as not to delay them.
    """

    def __init__(
        self,
        partition: Partition,
        broker: BrokerAddress | None,
        mesh: Path,
        rounds_began: Callable[[], bool],
    ) -> None:
        super().__init__()
        self._partition, self._given_broker = partition, broker
        self._mesh, self._rounds_began = mesh, rounds_began
        self._own_broker, self._stop = ExitStack(), threading.Event()

    def __enter__(self) -> Self:
        if self._given_broker is not None:
            self._given_broker = check_broker(self._given_broker, self._partition.topics)
        with ExitStack() as stack:
            stack.enter_context(self._own_broker)
            self.address = self._given_broker or self._own_broker.enter_context(embedded_broker())
            self._services = stack.enter_context(Services(self.address))
            for name in (*self._partition.roster, UTILITY):
                self._start(name)
            monitor = threading.Thread(target=self._monitor)
            monitor.start()
            stack.callback(monitor.join)
            stack.callback(self._stop.set)
            self.push(stack.pop_all())
        return self

    def _start(self, name: str) -> None:
        if name == _BROKER:
            self._own_broker.close()
            self._own_broker.enter_context(embedded_broker(self.address.port))
        elif name == UTILITY:
            self._services.start_utility(self._partition)
        elif name == WIRELESS:
            config = json.dumps([self._partition.topics.neighbourhood, str(self._mesh)])
            self._services.start(WIRELESS, "wireless_controller", config.encode)
        else:
            self._services.start_host(self._partition, name)

    def _try_to_start(self, name: str) -> None:
        try:
            self._start(name)
        except GridtideError as error:
            print(error, file=sys.stderr)

    def _ended(self) -> dict[str, str]:
        ended = self._services.ended()
        return ended if self._given_broker or _listens(self.address) else ended | {_BROKER: ""}

    def _monitor(self) -> None:
        restarts: dict[str, tuple[float, float]] = {}
        controller_due = True
        while not self._stop.wait(_POLL_EVERY_S):
            if controller_due and self._rounds_began():
                controller_due = False
                self._try_to_start(WIRELESS)
            for name, error in self._ended().items():
                restarted_at_s, pause_s = restarts.get(name, (-float("inf"), 0.0))
                since_s = monotonic() - restarted_at_s
                if since_s < pause_s:
                    continue
                was_stable = since_s > 2 * _LONGEST_PAUSE_S
                pause_s = 1.0 if was_stable else min(2 * pause_s, _LONGEST_PAUSE_S)
                restarts[name] = monotonic(), pause_s
                print(f"Restarting {name}, which stopped. {error}".strip(), file=sys.stderr)
                self._try_to_start(name)


def _listens(address: BrokerAddress) -> bool:
    try:
        socket.create_connection((address.host, address.port), timeout=3).close()
    except OSError as error:
        return not isinstance(error, ConnectionRefusedError)
    return True
