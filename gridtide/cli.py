"""The command line: gathers the commands, and turns errors into a sentence and an exit code."""

import pkgutil
import sys
from importlib import import_module
from io import TextIOWrapper
from typing import Annotated, NoReturn

import typer

from common.errors import GridtideError
from gridtide import commands

_INTERRUPTED = 130  # What shells report after Ctrl-C.


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"gridtide {version('gridtide')}")
        raise typer.Exit


def build_app() -> typer.Typer:
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)

    @app.callback()
    def gridtide(
        _: Annotated[
            bool, typer.Option("--version", callback=_print_version, help="Show the version.")
        ] = False,
    ) -> None:
        """Price-based demand response over a metering network that loses messages."""

    for module in pkgutil.iter_modules(commands.__path__):
        import_module(f"{commands.__name__}.{module.name}").register(app)
    return app


def main() -> None:
    if isinstance(sys.stdout, TextIOWrapper):
        # A terminal that cannot show a name gets its escapes, as on standard error.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        try:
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
        if isinstance(error, BrokenPipeError):  # The reader, such as `head`, has had enough.
            sys.exit(GridtideError.exit_code)
        _fail(f"{error.filename or 'Input or output failed'}: {error.strerror or error}.")


def _fail(sentence: str, exit_code: int = GridtideError.exit_code) -> NoReturn:
    print(f"Error: {sentence}", file=sys.stderr)
    sys.exit(exit_code)
