"""Keeps a neighbourhood's processes alive: whichever dies is started again."""

import json
import socket
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from time import monotonic

from broker.embedded import embedded_broker
from common.errors import GridtideError
from common.protocol.topics import UTILITY, WIRELESS
from common.transport import BrokerAddress
from gridtide.runtime.broker_check import check_broker
from gridtide.runtime.partition import Partition
from gridtide.runtime.processes import Services

_BROKER = "the broker"
_LOOK_EVERY_S = 0.5
# One that dies again within this time is restarted ever more slowly, up to this pause.
_SETTLED_S = 60.0


@contextmanager
def kept_running(
    partition: Partition,
    broker: BrokerAddress | None,
    mesh: Path,
    under_way: Callable[[], bool],
) -> Iterator[BrokerAddress]:
    """Runs the utility, the meter hosts and, unless one is given, a broker. Yields its address.

    The wireless controller starts on `mesh` once the rounds are `under_way`, not to delay them.
    """
    if broker is not None:
        check_broker(broker, partition.topics)
    with ExitStack() as own_broker:
        address = broker or own_broker.enter_context(embedded_broker())
        with Services(address) as services:
            starters = {
                host: partial(services.start_host, partition, host) for host in partition.roster
            }
            starters[UTILITY] = partial(services.start_utility, partition)
            for start in starters.values():
                start()
            mesh_part = json.dumps([partition.topics.neighbourhood, str(mesh)]).encode
            starters[WIRELESS] = partial(services.start, WIRELESS, "wireless_controller", mesh_part)

            def restart_broker() -> None:
                own_broker.close()
                own_broker.enter_context(embedded_broker(address.port))

            def ended() -> dict[str, str]:
                return services.ended() | ({} if broker or _listens(address) else {_BROKER: ""})

            stop = threading.Event()
            keeper = threading.Thread(
                target=_keep, args=(ended, {**starters, _BROKER: restart_broker}, under_way, stop)
            )
            keeper.start()
            try:
                yield address
            finally:
                stop.set()
                keeper.join()


def _listens(address: BrokerAddress) -> bool:
    try:
        socket.create_connection((address.host, address.port), timeout=3).close()
    except OSError as error:
        return not isinstance(error, ConnectionRefusedError)
    return True


def _keep(
    ended: Callable[[], dict[str, str]],
    starters: dict[str, Callable[[], None]],
    under_way: Callable[[], bool],
    stop: threading.Event,
) -> None:
    restarts: dict[str, tuple[float, float]] = {}
    controller_due = True

    def start(name: str) -> None:
        try:
            starters[name]()
        except GridtideError as error:
            print(error, file=sys.stderr)

    while not stop.wait(_LOOK_EVERY_S):
        if controller_due and under_way():
            controller_due = False
            start(WIRELESS)
        for name, last_words in ended().items():
            restarted_at_s, pause_s = restarts.get(name, (-float("inf"), 0.0))
            since_s = monotonic() - restarted_at_s
            if since_s < pause_s:
                continue
            pause_s = 1.0 if since_s > 2 * _SETTLED_S else min(2 * pause_s, _SETTLED_S)
            restarts[name] = monotonic(), pause_s
            print(f"Restarting {name}, which stopped. {last_words}".strip(), file=sys.stderr)
            start(name)
