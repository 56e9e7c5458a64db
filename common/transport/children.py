"""Starts a child process, and ends it when its parent ends, however that comes about."""

import os
import subprocess
import sys
import threading
import time
from collections.abc import Mapping
from typing import IO

# The children's arrays are small or handled by kernels, so idle BLAS threads only cost start-up.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def start_child(
    module: str,
    *arguments: str,
    environment: Mapping[str, str] | None = None,
    stdout: int = subprocess.PIPE,
    stderr: IO[bytes] | None = None,
) -> subprocess.Popen[bytes]:
    """Run `python -m module` with a pipe to its standard input. `environment` adds to our own."""
    return subprocess.Popen(
        # -P: folders in the user's working directory must not shadow our packages.
        [sys.executable, "-P", "-m", module, *arguments],
        stdin=subprocess.PIPE,
        stdout=stdout,
        stderr=stderr,
        env={**os.environ, **_ONE_THREAD, **(environment or {})},
        # Ctrl-C is for the parent, which ends its children once it no longer needs them.
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )


def exit_with_parent() -> None:
    """Exits when standard input closes. The parent keeps that pipe open for as long as it runs."""

    def watch() -> None:
        _await_closed_input()
        os._exit(0)

    threading.Thread(target=watch, daemon=True).start()


def _await_closed_input() -> None:
    if sys.platform == "win32":
        # While a read is pending, loading OpenBLAS hangs: github.com/numpy/numpy/issues/24290.
        import _winapi
        import msvcrt

        try:
            while True:
                _winapi.PeekNamedPipe(msvcrt.get_osfhandle(0))
                time.sleep(0.2)
        except OSError:
            return
    while os.read(0, 1):
        pass
