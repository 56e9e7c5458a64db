"""The flags that the dashboard's commands share."""

from typing import Annotated

import typer

DEFAULT_SCENARIO = "six-homes"
DEFAULT_PORT = 8080

ScenarioArgument = Annotated[
    str,
    typer.Argument(
        metavar="[SCENARIO]",
        envvar="GRIDTIDE_SCENARIO",
        help="A scenario file, or the name of a shipped one.",
    ),
]
PortOption = Annotated[
    int,
    typer.Option(
        metavar="N", envvar="GRIDTIDE_PORT", help="The dashboard's port. 0 picks a free one."
    ),
]
ExposeOption = Annotated[
    str | None,
    typer.Option(
        metavar="HOSTNAME",
        envvar="GRIDTIDE_EXPOSE",
        help="Let other machines in, under this name. Needs GRIDTIDE_TOKEN or GRIDTIDE_TOKEN_FILE.",
    ),
]
