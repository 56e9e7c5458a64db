"""Finds a file that a user names: their own, or one that ships with Gridtide."""

from os import PathLike
from pathlib import Path
from typing import Literal

from common.errors import InputError, suggest

Kind = Literal["scenario", "mesh", "loss profile"]
_FOLDERS: dict[Kind, str] = {"scenario": ".", "mesh": "meshes", "loss profile": "loss"}
# Not found by import, since a user's own scenarios.py could come first.
_SHIPPED = Path(__file__).parents[2] / "scenarios"


def shipped(kind: Kind) -> dict[str, Path]:
    folder = _SHIPPED / _FOLDERS[kind]
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}


def locate(path_or_name: str | PathLike[str], kind: Kind) -> Path:
    """A file of that path wins over a shipped one of that name."""
    path, known = Path(path_or_name), shipped(kind)
    try:
        if path.is_file():
            return path
        if str(path) in known:
            return known[str(path)]
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name the {kind} file inside it.")
    except OSError as error:
        raise InputError(f"Cannot open {path}: {error.strerror}.") from None
    raise InputError(
        f"There is no file {str(path)!r}, and no shipped {kind} of that name. "
        f"{suggest(path.stem, known)}"
    )
