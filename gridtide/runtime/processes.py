"""The services as child processes, which meet only through the broker."""

import os
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from types import TracebackType
from typing import IO, Self

from common.errors import GridtideError
from common.protocol.topics import UTILITY
from common.transport import BrokerAddress
from gridtide.runtime.partition import Partition

# The services' arrays are small or handled by kernels, so idle BLAS threads only cost start-up.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Services:
    """Children that end when this context does, or when this process dies."""

    def __init__(self, broker: BrokerAddress) -> None:
        self._environment = {**os.environ, **_ONE_THREAD, **broker.environment()}
        self._environment["PYTHONIOENCODING"] = "utf-8"  # Their last words are read as that.
        self._children: dict[str, tuple[subprocess.Popen[bytes], IO[bytes]]] = {}
        self._feeding = threading.Lock()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: type[BaseException] | BaseException | TracebackType | None) -> None:
        for child, _complaints in self._children.values():
            child.kill()
        for name in list(self._children):
            self._reap(name)

    def start_host(self, partition: Partition, name: str) -> None:
        self.start(name, "smart_meter", lambda: partition.host(name).to_bytes())

    def start_utility(self, partition: Partition) -> None:
        """It waits for its observer to ask for a run, so that no round goes unseen."""
        self.start(UTILITY, "utility_node", partition.idle_utility().to_bytes)

    def start(self, name: str, package: str, make_part: Callable[[], bytes]) -> None:
        """Run `python -m package` and hand it its part. Starting a name again replaces it."""
        if name in self._children:
            self._children[name][0].kill()
            self._reap(name)
        try:
            complaints = tempfile.TemporaryFile()  # noqa: SIM115
            child = subprocess.Popen(
                # -P: folders in the user's working directory must not shadow our packages.
                [sys.executable, "-P", "-m", package],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=complaints,
                env=self._environment,
                # Ctrl-C is for the parent, which then ends its children.
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
        except OSError as error:
            raise GridtideError(
                f"Cannot start {name}: {error.strerror}. Use fewer hosts, or raise that limit."
            ) from None
        self._children[name] = child, complaints
        threading.Thread(target=self._feed, args=(child, make_part), daemon=True).start()

    def _feed(self, child: subprocess.Popen[bytes], make_part: Callable[[], bytes]) -> None:
        assert child.stdin is not None
        # One part at a time, since a part can be as large as the fleet.
        with self._feeding, suppress(OSError, ValueError):
            part = make_part()
            child.stdin.write(b"%d\n" % len(part))
            child.stdin.write(part)
            child.stdin.flush()

    def ended(self) -> dict[str, str]:
        """The children that have ended, each with its last words, if any."""
        last_words = {}
        for name, (child, complaints) in self._children.items():
            if child.poll() is not None:
                complaints.seek(0)
                lines = complaints.read().decode(errors="replace").strip().splitlines()
                last_words[name] = lines[-1] if lines else ""
        return last_words

    def exit_code(self, name: str) -> int | None:
        return self._children[name][0].poll()

    def _reap(self, name: str) -> None:
        child, complaints = self._children.pop(name)
        child.wait()
        complaints.close()
        with suppress(OSError):
            assert child.stdin is not None
            child.stdin.close()
