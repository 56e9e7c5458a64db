"""The arguments and flags that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

Scenario = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A scenario file, or the name of a shipped one.")
]
Method = Annotated[
    str | None,
    typer.Option(
        metavar="NAME", help="proximal or subgradient. Default: the scenario's, else proximal."
    ),
]
Loss = Annotated[
    str | None,
    typer.Option(
        metavar="RATE|NAME|FILE",
        help="A rate each way (0.3 or 30%), a shipped profile, or a profile's file.",
    ),
]
Rounds = Annotated[int, typer.Option(metavar="N", help="The most rounds to run.")]
Tolerance = Annotated[
    float,
    typer.Option(metavar="T", help="Stop when this relative gap is proved. 0 runs all the rounds."),
]
Seed = Annotated[int, typer.Option(metavar="N", help="Fixes which messages are lost.")]
Clock = Annotated[
    str,
    typer.Option(
        metavar="NAME",
        help="lockstep: a round closes when every host has spoken. realtime: on a timer.",
    ),
]
Hosts = Annotated[int, typer.Option(metavar="N", help="How many meter processes share the homes.")]
Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Write the results and a report here.")
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
Broker = Annotated[
    str | None,
    typer.Option(
        metavar="URL", help="mqtt://HOST:PORT or mqtts://HOST:PORT. Default: an embedded broker."
    ),
]
Reference = Annotated[
    str,
    typer.Option(metavar="WHEN", help="Solve centrally too: always, never, or auto (if small)."),
]
