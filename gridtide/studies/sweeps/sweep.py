"""A sweep: every case with every seed, saved as it goes so that it can resume."""

import hashlib
import json
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, partial
from importlib.metadata import version
from pathlib import Path
from time import monotonic
from typing import Any

from common.basics.versions import refuse_newer
from common.basics.wording import count
from common.errors import GridtideError
from common.protocol.settings import RunSettings
from common.scenario.document import Scenario
from gridtide.observer.reference.optimum import When
from gridtide.observer.results.base import REPORT, Files
from gridtide.observer.results.folder import output_folder
from gridtide.studies.sweeps.cluster import dask_client, run_on
from gridtide.studies.sweeps.measuring import (
    COLUMNS,
    Figures,
    scenario_digest,
    with_every_column,
    without_result,
)
from gridtide.studies.sweeps.report import render_sweep
from gridtide.studies.sweeps.result import FORMAT, SweepResult
from gridtide.studies.sweeps.tables import csv_lines
from gridtide.studies.sweeps.variations import Case, Variation

FINISHED_FILE = "finished.json"
# Begins the key of a run with a user's code, which may have changed before a sweep is resumed.
_UNSAVED = "user-"
# Saving takes at most this share of the time.
_SAVING_SHARE = 0.1


@dataclass(frozen=True)
class CaseRun:
    case: Case
    seed: int
    key: str
    """The same for any two runs that must give the same figures."""


class Sweep:
    def __init__(
        self,
        name: str,
        variations: Sequence[Variation],
        cases: Sequence[Case],
        seeds: range,
        reference: When,
        folder: Path | None,
    ) -> None:
        self.name, self._variations, self._seeds = name, variations, seeds
        self.reference, self._folder = reference, folder
        self.runs: list[CaseRun] = []
        self._to_do: dict[str, tuple[Scenario, RunSettings]] = {}
        self._figures: dict[str, Figures] = {}
        self._finished = {} if folder is None else _read_finished(folder / FINISHED_FILE)
        digest_of, release = cache(scenario_digest), version("gridtide")
        for case in cases:
            for seed in seeds:
                if case.scenario is None or case.settings is None:
                    key = case.infeasible
                    self._figures[key] = without_result("infeasible", case.infeasible)
                else:
                    settings = case.settings.model_copy(update={"seed": seed})
                    inputs = [release, digest_of(case.scenario), settings.as_data(), reference]
                    key = hashlib.sha256(json.dumps(inputs).encode()).hexdigest()[:32]
                    if settings.user_code():
                        key = f"{_UNSAVED}{len(self.runs)}"
                    if key in self._finished:
                        self._figures[key] = self._finished[key]
                    else:
                        self._to_do[key] = case.scenario, settings
                self.runs.append(CaseRun(case, seed, key))
        self.resumed = sum(run.key in self._finished for run in self.runs)

    @property
    def remaining(self) -> int:
        return len(self._to_do)

    def run(self, scheduler: str | None, watch: Callable[[], None] = lambda: None) -> None:
        if self._to_do:
            with dask_client(scheduler, len(self._to_do)) as client:
                self._collect(run_on(client, dict(self._to_do), self.reference), watch)
        if self._folder is not None:
            self.result().save(self._folder)

    def _collect(self, batches: Iterator[dict[str, Figures]], watch: Callable[[], None]) -> None:
        saved, save_at_s = len(self._finished), 0.0
        try:
            for batch in batches:
                for key, figures in batch.items():
                    self._figures[key] = figures
                    del self._to_do[key]
                    # A run that failed is tried again when the sweep is resumed.
                    if figures["status"] != "failed" and not key.startswith(_UNSAVED):
                        self._finished[key] = figures
                if len(self._finished) > saved and (began_s := monotonic()) >= save_at_s:
                    self._write_finished()
                    saved = len(self._finished)
                    save_at_s = began_s + (monotonic() - began_s) / _SAVING_SHARE
                watch()
        finally:
            if len(self._finished) > saved:
                self._write_finished()

    def table(self, columns: Sequence[str] = COLUMNS) -> list[dict[str, Any]]:
        """A row a run, in the order of the values and the seeds."""
        return [
            run.case.labels
            | {"seed": run.seed}
            | {column: self._figures[run.key][column] for column in columns}
            for run in self.runs
        ]

    def result(self) -> SweepResult:
        table = self.table()
        files: Files = {
            FINISHED_FILE: self._finished_json,
            REPORT: partial(render_sweep, self.name, self._variations, len(self._seeds), table),
            "sweep.csv": partial(csv_lines, table),
            "seconds.csv": partial(csv_lines, self.table(["seconds"])),
        }
        return SweepResult(
            format=FORMAT,
            scenario=self.name,
            vary={each.column: list(each.values) for each in self._variations},
            seeds=list(self._seeds),
            runs=table,
            _files=files,
        )

    def check_failures(self) -> None:
        if failed := [row["error"] for row in self.table() if row["status"] == "failed"]:
            raise GridtideError(
                f"{count(len(failed), 'run')} failed, and the same command will try again. The "
                f"first error: {failed[0]}"
            )

    def _finished_json(self) -> str:
        return json.dumps({"format": FORMAT, "runs": self._finished}) + "\n"

    def _write_finished(self) -> None:
        if self._folder is None:
            return
        with output_folder(self._folder, "sweep") as staging:
            (staging / FINISHED_FILE).write_text(self._finished_json(), encoding="utf-8")


def _read_finished(path: Path) -> dict[str, Figures]:
    """The output folder's own check has shown that the file is as Gridtide wrote it."""
    if not path.expanduser().is_file():
        return {}
    stored = json.loads(path.expanduser().read_bytes())
    refuse_newer(stored, FORMAT, path)
    runs = {key: with_every_column(figures) for key, figures in stored["runs"].items()}
    return {key: figures for key, figures in runs.items() if figures is not None}
