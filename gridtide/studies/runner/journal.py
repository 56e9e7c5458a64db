"""A study's finished rows, saved as they come, by a digest of the code, scenario and settings."""

import hashlib
import json
import pickle
import secrets
import shutil
from collections.abc import Iterator, Sequence
from dataclasses import asdict, fields
from functools import cache
from importlib.metadata import version
from itertools import count
from pathlib import Path
from time import monotonic
from typing import Any

import numpy as np

from common.basics.versions import refuse_newer
from common.scenario.document import Scenario
from gridtide.observer.results.base import BaseResult
from gridtide.observer.results.folder import check_output_folder, output_folder
from gridtide.studies.runner.measuring import Row, Run

_PACKAGES = ("common", "gridtide", "smart_meter", "utility_node", "wireless_controller")


def source_digest(root: Path) -> str:
    """Of the Python files of Gridtide's packages. Line endings do not count."""
    files = (path for package in _PACKAGES for path in (root / package).rglob("[!.]*.py"))
    digest = hashlib.sha256()
    for name in sorted(path.relative_to(root).as_posix() for path in files):
        digest.update(name.encode() + (root / name).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


# An editable or git install changes its source and keeps its version. The source is read on import,
# so that the digest is of the code that this process runs, even if a file is edited later.
CODE = f"{version('gridtide')}+{source_digest(Path(__file__).parents[3])[:12]}"


def run_keys(runs: Sequence[Run]) -> list[str]:
    """Runs with the same key give the same row. A user's code may change, so its keys are new."""
    digest_of = cache(scenario_digest)

    def key(run: Run) -> str:
        if run.settings.user_code():
            return secrets.token_hex(16)
        inputs = [CODE, digest_of(run.scenario), run.settings.as_data(), run.reference, run.against]
        return hashlib.sha256(json.dumps(inputs).encode()).hexdigest()[:32]

    return [key(run) for run in runs]


def scenario_digest(scenario: Scenario) -> str:
    """Changes with anything that a run depends on, the content of data files included."""
    digest = hashlib.sha256(repr((scenario.grid, scenario.homes.names.runs)).encode())
    for value in _values(scenario):
        if (array := np.asarray(value)).dtype == object:  # Its bytes would be memory addresses.
            array = np.frombuffer(pickle.dumps(value, protocol=5), np.uint8)
        digest.update(f"{array.dtype}{array.shape}".encode())
        digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()


def _values(scenario: Scenario) -> Iterator[Any]:
    homes = scenario.homes
    yield from (getattr(scenario.supply, key.name) for key in fields(scenario.supply))
    yield from (homes.base_load_kw, *homes.connection.columns().values(), homes.first_device)
    for kind, table in homes.tables.items():
        yield from (kind, homes.devices_of[kind], *table.columns().values())
    yield scenario.rolling
    for event in scenario.events:
        yield from (event.slot, *event.supply_changes, *event.supply_changes.values())
        if arrival := event.arrival:
            yield from (arrival.home, arrival.kind, *arrival.table.columns().values())


FILE = "finished.json"
_FORMAT = 1
# Saving takes at most this share of the time.
_SAVING_SHARE = 0.1


class Journal:
    """With no folder, it holds the rows in memory only.

    Rows that other code stored are never reused. The first save moves that code's files into a
    subfolder `earlier-N`, and every later save keeps those subfolders.
    """

    def __init__(self, folder: Path | None = None, command: str = "") -> None:
        self.rows: dict[str, Row] = {}
        self.warning = ""
        self._folder, self._command = folder and folder.expanduser(), command
        self._set_aside_as = ""
        self._unsaved, self._save_at_s = False, 0.0
        if self._folder is not None:
            check_output_folder(self._folder, command)
            if (self._folder / FILE).is_file():
                self._read(self._folder)

    def _read(self, folder: Path) -> None:
        """`check_output_folder` has shown that the file is as Gridtide wrote it."""
        stored = json.loads((folder / FILE).read_bytes())
        refuse_newer(stored, _FORMAT, folder / FILE)
        if stored.get("code") == CODE:
            self.rows = {key: Row(**row) for key, row in stored["runs"].items()}
            return
        names = (f"earlier-{number}" for number in count(1))
        self._set_aside_as = next(name for name in names if not (folder / name).exists())
        self.warning = (
            f"The runs in {folder} were made by other code (Gridtide "
            f"{stored.get('code', '0.1.0')}, and this is {CODE}), so every run is made again. "
            f"The old files are kept in {folder / self._set_aside_as}."
        )

    def add(self, key: str, row: Row) -> None:
        self.rows[key], self._unsaved = row, True
        if (began_s := monotonic()) >= self._save_at_s:
            self.save()
            self._save_at_s = began_s + (monotonic() - began_s) / _SAVING_SHARE

    def as_json(self) -> str:
        runs = {key: asdict(row) for key, row in self.rows.items()}
        return json.dumps({"format": _FORMAT, "code": CODE, "runs": runs}) + "\n"

    def save(self, result: BaseResult | None = None) -> None:
        """Replaces the folder's files with the rows so far, and with the study's result if any."""
        if self._folder is None or not (self._unsaved or result):
            return
        with output_folder(self._folder, self._command) as staging:
            if result is not None:
                result.save(staging)
            (staging / FILE).write_text(self.as_json(), encoding="utf-8")
            for earlier in self._folder.glob("earlier-*/"):
                shutil.copytree(earlier, staging / earlier.name)
            if self._set_aside_as and not (staging / self._set_aside_as).exists():
                skipped = shutil.ignore_patterns("earlier-*", ".*")
                shutil.copytree(self._folder, staging / self._set_aside_as, ignore=skipped)
        self._unsaved = False
