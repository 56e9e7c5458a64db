"""`gridtide init`."""

from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer

from common.errors import InputError


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write it.")] = Path(),
) -> None:
    """Write a commented scenario to start from."""
    path = folder / "scenario.yaml"
    starter = (files("gridtide.inputs") / "starter.yaml").read_text(encoding="utf-8")
    try:
        if path.exists():
            raise InputError(f"{path} already exists, and is left as it is. Name another folder.")
        folder.mkdir(parents=True, exist_ok=True)
        with path.open("x", encoding="utf-8") as file:
            file.write(starter)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Name another folder.") from None
    shown = f'"{path}"' if " " in str(path) else path
    print(f"Wrote {path}. Edit it, then:\n")
    print(f"  gridtide check {shown}")
    print(f"  gridtide run {shown} --loss 30% --out results/my-street")
