"""The command line: gathers the commands, and turns errors into a sentence and an exit code."""

import pkgutil
import sys
from importlib import import_module
from typing import Annotated

import typer

from common.errors import GridtideError
from gridtide import commands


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
    try:
        build_app()(prog_name="gridtide")
    except GridtideError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(error.exit_code)
