"""The flags of a service that starts alone. Each has a GRIDTIDE_* variable."""

from pathlib import Path
from typing import Annotated

import typer

Scenario = Annotated[
    str | None,
    typer.Argument(
        metavar="[SCENARIO]",
        envvar="GRIDTIDE_SCENARIO",
        help="A scenario file, or the name of a shipped one.",
    ),
]
Part = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE",
        envvar="GRIDTIDE_PART",
        help="In place of a scenario: only this service's share of one, as in Compose.",
    ),
]
Hosts = Annotated[
    int | None,
    typer.Option(
        metavar="N",
        envvar="GRIDTIDE_HOSTS",
        help="How many meter hosts share the homes. Default: 1.",
    ),
]
Broker = Annotated[
    str | None,
    typer.Option(
        metavar="URL", envvar="GRIDTIDE_BROKER", help="mqtt://HOST:PORT or mqtts://HOST:PORT."
    ),
]
Neighbourhood = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        envvar="GRIDTIDE_NEIGHBOURHOOD",
        help="The name that the services meet under on the broker. Default: default.",
    ),
]
HealthFile = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE",
        envvar="GRIDTIDE_HEALTH_FILE",
        help="Touch this file each second while connected to the broker.",
    ),
]
