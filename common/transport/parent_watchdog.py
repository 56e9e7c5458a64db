"""Ends a child process when its parent does, however that comes about."""

import os
import sys
import threading
import time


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
