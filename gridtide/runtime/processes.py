"""The services as child processes or threads, which communicate only through the broker."""

import subprocess
import tempfile
import threading
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, suppress
from typing import IO

from common.errors import GridtideError
from common.protocol.peer import Peer
from common.protocol.topics import UTILITY
from common.transport import BrokerAddress, run_service
from common.transport.children import start_child
from common.transport.serving import serve
from gridtide.runtime.partition import Partition

# How long a service gets to end. A thread that is stuck in a user's code is then left behind.
_EXIT_S = 5.0


class Services(AbstractContextManager["Services"]):
    """Children that end when this context does, or when this process dies."""

    def __init__(self, broker: BrokerAddress) -> None:
        self._environment = broker.environment()
        self._environment["PYTHONIOENCODING"] = "utf-8"  # `ended` decodes their errors as that.
        self._children: dict[str, tuple[subprocess.Popen[bytes], IO[bytes]]] = {}
        self._sending = threading.Lock()

    def __exit__(self, *_: object) -> None:
        for child, _stderr in self._children.values():
            child.kill()
        for name in list(self._children):
            self._reap(name)

    def start_host(self, partition: Partition, name: str) -> None:
        self.start(name, "smart_meter", lambda: partition.host(name).to_bytes())

    def start_utility(self, partition: Partition) -> None:
        """It waits for its observer to ask for a run, so that no round goes unseen."""
        self.start(UTILITY, "utility_node", partition.idle_utility().to_bytes)

    def start(self, name: str, package: str, make_config: Callable[[], bytes]) -> None:
        """Run `python -m package` with its config on stdin. Starting a name again replaces it."""
        if name in self._children:
            self._children[name][0].kill()
            self._reap(name)
        try:
            stderr = tempfile.TemporaryFile()  # noqa: SIM115
            child = start_child(
                package, environment=self._environment, stdout=subprocess.DEVNULL, stderr=stderr
            )
        except OSError as error:
            raise GridtideError(
                f"Cannot start {name}: {error.strerror}. Use fewer hosts, or raise that limit."
            ) from None
        self._children[name] = child, stderr
        threading.Thread(target=self._send_config, args=(child, make_config), daemon=True).start()

    def _send_config(
        self, child: subprocess.Popen[bytes], make_config: Callable[[], bytes]
    ) -> None:
        assert child.stdin is not None
        # One config at a time, since a config can be as large as the fleet.
        with self._sending, suppress(OSError, ValueError):
            config = make_config()
            child.stdin.write(b"%d\n" % len(config))
            child.stdin.write(config)
            child.stdin.flush()

    def ended(self) -> dict[str, str]:
        """The children that have ended, each with the last line of its stderr, if any."""
        errors = {}
        for name, (child, stderr) in self._children.items():
            if child.poll() is not None:
                stderr.seek(0)
                lines = stderr.read().decode(errors="replace").strip().splitlines()
                errors[name] = lines[-1] if lines else ""
        return errors

    def wait_for(self, names: Iterable[str]) -> None:
        """Give those that are ending a moment to do so, so that `ended` has their errors."""
        for name in self._children.keys() & set(names):
            with suppress(subprocess.TimeoutExpired):
                self._children[name][0].wait(_EXIT_S)

    def exit_code(self, name: str) -> int | None:
        return self._children[name][0].poll()

    def _reap(self, name: str) -> None:
        child, stderr = self._children.pop(name)
        child.wait()
        stderr.close()
        with suppress(OSError):
            assert child.stdin is not None
            child.stdin.close()


class ServiceThreads(AbstractContextManager["ServiceThreads"]):
    """Services that need a caller's own objects. They end when this context does."""

    def __init__(self, broker: BrokerAddress) -> None:
        self._broker = broker
        self._threads: dict[str, threading.Thread] = {}
        self._peers: list[Peer] = []
        self._errors: list[BaseException] = []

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
            self._threads[name].join(_EXIT_S)

    def check(self) -> None:
        """Raise what a peer has raised, in the thread that asks."""
        if self._errors:
            raise self._errors[0]
