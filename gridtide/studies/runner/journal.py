"""The finished rows of a study, saved in its output folder as they come so that it can resume."""

import json
import shutil
from dataclasses import asdict
from itertools import count
from pathlib import Path
from time import monotonic

from common.basics.versions import refuse_newer
from gridtide.observer.results.base import BaseResult
from gridtide.observer.results.folder import check_output_folder, output_folder
from gridtide.studies.runner.digests import CODE
from gridtide.studies.runner.measuring import Row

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
