"""A finished sweep, as it is stored and as Python callers get it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from gridtide.observer.results.base import BaseResult
from gridtide.studies.sweeps.report import tally

FORMAT = 1


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SweepResult(BaseResult):
    """Its attributes are the keys of `sweep.json`."""

    _JSON: ClassVar[str] = "sweep.json"
    _FORMAT: ClassVar[int] = FORMAT
    _TABLES: ClassVar[Mapping[str, str | None]] = {"runs": "sweep.csv"}

    kind: str = "sweep"
    format: int
    scenario: str
    vary: dict[str, list[str]]
    seeds: list[int]
    runs: list[dict[str, Any]]

    def _summary(self) -> tuple[str, list[str]]:
        rows = [{"stop_reason": None} | run for run in self.runs]  # Release 1 stored none.
        return f"{self.scenario}: a sweep of {', '.join(self.vary) or 'seeds'}", [tally(rows)]

    def __repr__(self) -> str:
        return f"<SweepResult of {self.scenario!r}: {len(self.runs):,} runs>"
