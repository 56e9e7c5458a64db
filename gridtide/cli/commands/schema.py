"""`gridtide schema`."""

import json
from typing import Annotated

import typer


def schema(
    kind: Annotated[
        str, typer.Argument(metavar="KIND", help="scenario, loss or mesh.")
    ] = "scenario",
) -> None:
    """Print the JSON Schema of a kind of file, for completion and checks in an editor."""
    from gridtide.inputs.schemas import json_schema

    print(json.dumps(json_schema(kind), indent=2))
