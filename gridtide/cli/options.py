"""The arguments and flags that several commands share. A run's flags come from `RunOptions`."""

import inspect
from collections.abc import Callable, Mapping
from functools import wraps
from pathlib import Path
from typing import Annotated, Any, get_args

import typer

from gridtide.inputs.options import RunOptions

Command = Callable[..., None]

_OPTIONS = inspect.signature(RunOptions).parameters

Scenario = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A scenario file, or the name of a shipped one.")
]
Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Write the results and a report here.")
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]


def with_run_flags(
    *names: str, own_help: Mapping[str, str] | None = None
) -> Callable[[Command], Command]:
    """Show Typer the flags `names` in place of the command's parameter `options: RunOptions`.

    With no names the command gets every option, and its help groups them in panels.
    """
    flags = [
        _flag(name, (own_help or {}).get(name), in_panel=not names) for name in names or _OPTIONS
    ]

    def decorate(command: Command) -> Command:
        @wraps(command)
        def with_flags(**values: Any) -> None:
            options = RunOptions(**{flag.name: values.pop(flag.name) for flag in flags})
            command(**values, options=options)

        parameters = [
            parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY)
            for own in inspect.signature(command).parameters.values()
            for parameter in (flags if own.name == "options" else [own])
        ]
        with_flags.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        with_flags.__annotations__ = {each.name: each.annotation for each in parameters}
        return with_flags

    return decorate


def _flag(name: str, own_help: str | None, in_panel: bool) -> inspect.Parameter:
    kind, flag = get_args(_OPTIONS[name].annotation)
    option = typer.Option(
        metavar=flag.metavar,
        help=own_help or flag.help,
        rich_help_panel=flag.panel if in_panel else None,
    )
    return _OPTIONS[name].replace(annotation=Annotated[flag.parsed_as or kind, option])
