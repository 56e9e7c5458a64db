"""The flags of the commands that run until they are stopped. Each has a GRIDTIDE_* variable."""

from pathlib import Path
from typing import Annotated, Any

import typer

DEFAULT_SCENARIO = "six-homes"
DEFAULT_PORT = 8080


def _option(metavar: str, variable: str, meaning: str) -> Any:
    return typer.Option(metavar=metavar, envvar=variable, help=meaning)


_SCENARIO = typer.Argument(
    metavar="SCENARIO",
    envvar="GRIDTIDE_SCENARIO",
    help="A scenario file, or the name of a shipped one.",
)
Scenario = Annotated[str, _SCENARIO]
OptionalScenario = Annotated[str | None, _SCENARIO]
ConfigFile = Annotated[
    Path | None,
    _option("FILE", "GRIDTIDE_PART", "In place of a scenario: only this service's share of one."),
]
Hosts = Annotated[
    int | None, _option("N", "GRIDTIDE_HOSTS", "How many meter hosts share the homes. Default: 1.")
]
Host = Annotated[int | None, _option("K", "GRIDTIDE_HOST", "Which host this is, from 1.")]
Broker = Annotated[
    str | None, _option("URL", "GRIDTIDE_BROKER", "mqtt://HOST:PORT or mqtts://HOST:PORT.")
]
Neighbourhood = Annotated[
    str | None,
    _option(
        "NAME", "GRIDTIDE_NEIGHBOURHOOD", "The name to meet under on the broker. Default: default."
    ),
]
HealthFile = Annotated[
    Path | None,
    _option(
        "FILE", "GRIDTIDE_HEALTH_FILE", "Touch this file each second while connected to the broker."
    ),
]
Deadline = Annotated[
    int | None,
    _option(
        "N", "GRIDTIDE_DEADLINE", "The day starts after N rounds, whatever each home has heard."
    ),
]
Fallback = Annotated[
    str | None,
    _option(
        "RULE", "GRIDTIDE_FALLBACK", "What a home with no plan runs: uncoordinated, even or tariff."
    ),
]
Port = Annotated[int, _option("N", "GRIDTIDE_PORT", "The dashboard's port. 0 picks a free one.")]
Expose = Annotated[
    str | None,
    _option(
        "HOSTNAME",
        "GRIDTIDE_EXPOSE",
        "Let other machines in, under this name. Needs GRIDTIDE_TOKEN or GRIDTIDE_TOKEN_FILE.",
    ),
]
