"""Worker processes on this machine. Run as a program, this module is one of them.

`multiprocessing` would run the caller's script again in each worker, unless the script has a
`__main__` guard. Its pools also stop or hang when a worker is killed.
"""

import os
import pickle
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, suppress
from queue import SimpleQueue
from typing import Any

from common.errors import GridtideError
from common.transport.children import start_child

WORKERS_DIED = "Each worker that tried it died, perhaps for want of memory."
_TRIES = 3


def core_count() -> int:
    """Unlike `os.cpu_count`, this heeds a container's quota and the process's affinity."""
    from joblib import cpu_count

    return int(cpu_count())


class LocalWorkers:
    """A thread sends each call down an idle worker's pipe, and replaces a worker that dies."""

    def __init__(self, count: int, cleanup: ExitStack) -> None:
        self.capacity = 2 * count  # For each worker, one call that runs and one that is queued.
        self._threads = ThreadPoolExecutor(count)
        self._idle: SimpleQueue[subprocess.Popen[bytes]] = SimpleQueue()
        self._children: list[subprocess.Popen[bytes]] = []
        self._starting, self._closed = threading.Lock(), False
        cleanup.callback(self._close)
        for _ in range(count):
            self._idle.put(self._start())

    def share(self, data: bytes) -> bytes:
        return data

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        return self._threads.submit(self._call, function, arguments)

    def _close(self) -> None:
        with self._starting:
            self._closed = True
        for child in self._children:
            child.kill()
        self._threads.shutdown(cancel_futures=True)
        for child in self._children:
            child.communicate()

    def _start(self) -> subprocess.Popen[bytes]:
        # With the caller's module path, a worker can import the classes that the caller imported.
        path = os.pathsep.join(map(str, sys.path))
        child = start_child(__name__, environment={"PYTHONPATH": path})
        self._children.append(child)
        return child

    def _call(self, *call: Any) -> Any:
        request, child = pickle.dumps(call, protocol=5), self._idle.get()
        try:
            for _ in range(_TRIES):
                assert child.stdin and child.stdout
                with suppress(OSError, EOFError, pickle.UnpicklingError):
                    child.stdin.write(request)
                    child.stdin.flush()
                    return pickle.load(child.stdout)
                with self._starting:
                    if self._closed:
                        break
                    child = self._start()
            return GridtideError(WORKERS_DIED)
        finally:
            self._idle.put(child)


def _exit_when_orphaned(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(0)


def _serve() -> None:
    threading.Thread(target=_exit_when_orphaned, args=(os.getppid(),), daemon=True).start()
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # What a user's method prints must not get among the replies.
    with suppress(EOFError, BrokenPipeError), replies:
        while True:
            function, arguments = pickle.load(sys.stdin.buffer)
            pickle.dump(function(*arguments), replies)
            sys.stdout.flush()
            replies.flush()


if __name__ == "__main__":
    _serve()
