"""`gridtide.load_result`: opens the folder of any command that has a result in Python."""

from collections.abc import Iterator
from os import PathLike
from pathlib import Path
from typing import Any

from common.basics.versions import refuse_newer
from common.errors import InputError
from common.files.documents import read_document
from gridtide.observer.results.base import BaseResult
from gridtide.observer.results.result import Result

_JSON_FILES = ("result.json", "sweep.json", "cost-of-loss.json")


# With `Result | Any`, a type checker checks the attributes of a `Result`, and also allows an
# `isinstance` test for another kind of result.
def load_result(folder: str | PathLike[str]) -> Result | Any:
    """Open a stored result, of this release or an earlier one.

    Args:
        folder: What `--out` or `save` wrote, or the JSON file in it.

    Returns:
        A `Result` for a run. For another command's folder, a `HomeResult`, `MeshResult`,
        `SweepResult` or `CostOfLoss`. Its tables and plots are read when they are asked for.

    Raises:
        InputError: It is not a result, or is of a newer format.
    """
    path = Path(folder).expanduser()
    if path.is_dir():
        path /= next((name for name in _JSON_FILES if (path / name).is_file()), _JSON_FILES[0])
    document = read_document(path)
    stored = document if isinstance(document, dict) else {}
    for kind in _kinds():
        if kind._fits(stored):
            refuse_newer(stored, kind._FORMAT, path)
            return kind._load(path, stored)
    refuse_newer(stored, Result._FORMAT, path)
    raise InputError(
        f"{path} is not the result of a run, or lacks some of its keys. Name a folder that `run`, "
        "`home`, `wireless`, `sweep` or `cost-of-loss` wrote with --out."
    )


def _kinds() -> Iterator[type[BaseResult]]:
    """Imports are deferred, so that opening a run's folder loads no other command's libraries."""
    yield Result
    from gridtide.observer.home import HomeResult
    from gridtide.observer.wireless.result import MeshResult
    from gridtide.studies.deadlines.result import CostOfLoss
    from gridtide.studies.sweeps.result import SweepResult

    yield from (HomeResult, MeshResult, SweepResult, CostOfLoss)
