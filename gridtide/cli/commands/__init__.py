"""One module for each command, which is the function of the module's name.

A module with subcommands has `register(app)` instead. Each imports its work
inside the function, so that starting one command loads no other's libraries.
"""

import pkgutil
from importlib import import_module
from typing import Annotated

import typer

from gridtide.cli.display.help import use_plain_help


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

    for found in pkgutil.iter_modules(__path__):
        module = import_module(f"{__name__}.{found.name}")
        if hasattr(module, "register"):
            module.register(app)
        else:
            app.command()(getattr(module, found.name))
    use_plain_help(app)
    return app
