"""The command line: runs a command, and turns errors into a sentence and an exit code."""

import atexit
import gc
import sys
from io import TextIOWrapper
from typing import NoReturn

from common.errors import GridtideError
from gridtide.cli.display.notices import print_notice

_INTERRUPTED = 130  # What shells report after Ctrl-C.


def main() -> None:
    # Collecting the objects of cvxpy and numba at exit would take a tenth of a small run's time.
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, TextIOWrapper):
        # A terminal that cannot show a name gets its escapes, as on standard error.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        try:
            from gridtide.cli.commands import build_app  # Here, Ctrl-C during it is caught too.

            build_app()(prog_name="gridtide")
        finally:
            print(end="", flush=True)  # Here a failure can be explained, and at exit it cannot.
    except GridtideError as error:
        _fail(str(error), error.exit_code)
    except KeyboardInterrupt:
        sys.exit(_INTERRUPTED)
    except MemoryError:
        _fail("The memory ran out. Use fewer homes, slots or hosts, or --reference never.")
    except OSError as error:
        sys.stdout = None  # Or Python would try again to write what it still holds.
        if isinstance(error, BrokenPipeError):  # The reader, such as `head`, has closed the pipe.
            sys.exit(GridtideError.exit_code)
        _fail(f"{error.filename or 'Input or output failed'}: {error.strerror or error}.")


def _fail(sentence: str, exit_code: int = GridtideError.exit_code) -> NoReturn:
    print_notice(f"Error: {sentence}")
    sys.exit(exit_code)
