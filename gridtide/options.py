"""The arguments and flags that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

ScenarioArgument = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A scenario file, or the name of a shipped one.")
]
MethodOption = Annotated[
    str | None,
    typer.Option(
        metavar="NAME", help="proximal or subgradient. Default: the scenario's, else proximal."
    ),
]
LossOption = Annotated[
    str | None,
    typer.Option(
        metavar="RATE|NAME|FILE",
        help="A rate each way (0.3 or 30%), a shipped profile, or a profile's file.",
    ),
]
RoundsOption = Annotated[int, typer.Option(metavar="N", help="The most rounds to run.")]
ToleranceOption = Annotated[
    float,
    typer.Option(metavar="T", help="Stop when this relative gap is proved. 0 runs all the rounds."),
]
SeedOption = Annotated[int, typer.Option(metavar="N", help="Fixes which messages are lost.")]
ClockOption = Annotated[
    str,
    typer.Option(
        metavar="NAME",
        help="lockstep: a round closes when every host has spoken. realtime: on a timer.",
    ),
]
HostsOption = Annotated[
    int, typer.Option(metavar="N", help="How many meter processes share the homes.")
]
OutOption = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Write the results and a report here.")
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
