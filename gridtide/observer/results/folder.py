"""Output folders that are replaced whole or not at all. A user's own file is never removed.

A hidden manifest lists what Gridtide wrote, with digests, and the command that wrote it. Only a
file that still matches it is ever removed, and only by the same command.
"""

import hashlib
import json
import os
import secrets
import shutil
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from common.basics.versions import refuse_newer
from common.errors import GridtideError, InputError

MANIFEST = ".gridtide-output.json"
_FORMAT = 1
_SCRATCH_PREFIX = ".gridtide-scratch-"
_FILE_MANAGER_FILES = {".DS_Store", "Thumbs.db", "desktop.ini", ".directory"}


def check_output_folder(out: str | os.PathLike[str] | None, command: str) -> None:
    """Refuse, before any work is done, a place where `output_folder` should not or cannot write."""
    if out is None:
        return
    path = Path(out)
    try:
        folder = _resolved(path)
        nearest = _nearest_existing(folder)
        if not nearest.is_dir():
            blocker = "it" if nearest == folder else nearest
            raise InputError(f"Cannot write results to {path}: {blocker} is a file. Name a folder.")
        if nearest == folder:
            manifest = _Manifest.read(folder)
            manifest.refuse_other_command(command, shown_as=path)
            manifest.refuse_other_files(shown_as=path)
        # Some file systems refuse a name only when it is made.
        with _scratch_in(nearest) as scratch:
            (scratch / folder.relative_to(nearest)).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot write results to {path}: {_cause(error)}. Choose another folder."
        ) from None


@contextmanager
def output_folder(path: str | Path, command: str) -> Iterator[Path]:
    """Yield an empty directory whose files, if the block succeeds, replace earlier results.

    A new folder appears by one rename. One that exists keeps its identity, since it may be a mount
    point or a shell's working directory: all the old files are renamed out, then the new ones in,
    and any failure undoes this. A user's file that has come since `check_output_folder` stays,
    as NAME.kept-1 if a result needs its name. A killed process leaves its hidden scratch directory,
    which later runs ignore and keep: it may hold the only copy of the earlier results.
    """
    try:
        folder = _resolved(path)
        _Manifest.read(folder).refuse_other_command(command, shown_as=path)
        with _scratch_in(_nearest_existing(folder)) as scratch:
            staging = scratch / "new"
            staging.mkdir()
            yield staging
            _add_manifest_and_sync(staging, command)
            if folder.exists():
                _exchange_files(folder, staging, retired=scratch / "old")
            else:
                folder.parent.mkdir(parents=True, exist_ok=True)
                staging.rename(folder)
    except OSError as error:
        raise GridtideError(
            f"Cannot write results to {path}: {_cause(error)}. Any earlier results there are "
            "unchanged. Free some space or choose another folder."
        ) from None


@contextmanager
def _scratch_in(place: Path) -> Iterator[Path]:
    """Not `mkdtemp`: on Windows it hangs in a read-only place, and results keep its ACL."""
    scratch = place / f"{_SCRATCH_PREFIX}{secrets.token_hex(6)}"
    scratch.mkdir()
    try:
        yield scratch
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _resolved(path: str | Path) -> Path:
    # Unlike Path's methods, these raise nothing for an unknown user or a loop of links.
    return Path(os.path.realpath(os.path.expanduser(path)))  # noqa: PTH111


def _nearest_existing(folder: Path) -> Path:
    for place in (folder, *folder.parents):
        with suppress(FileNotFoundError, NotADirectoryError):
            place.stat()
            return place
    raise OSError("there is no such drive")


def _cause(error: OSError) -> str:
    return (error.strerror or str(error)).lower()


def _files(folder: Path, prefix: str = "") -> Iterator[str]:
    """Relative names of all that is not a directory. Links are listed, never followed."""
    for entry in sorted((folder / prefix).iterdir()):
        if entry.name.startswith(_SCRATCH_PREFIX) or prefix + entry.name == MANIFEST:
            continue
        if entry.is_dir() and not entry.is_symlink():
            yield from _files(folder, f"{prefix}{entry.name}/")
        else:
            yield prefix + entry.name


def _digest(file: Path) -> str:
    if file.is_symlink() or not file.is_file():
        return "not a plain file"
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


@dataclass(frozen=True)
class _Manifest:
    """What Gridtide last wrote in a folder. A missing or damaged manifest lists no files."""

    folder: Path
    command: str | None
    digests: dict[str, str]

    @classmethod
    def read(cls, folder: Path) -> "_Manifest":
        try:
            stored = json.loads((folder / MANIFEST).read_bytes())
        except (FileNotFoundError, NotADirectoryError, ValueError, RecursionError):
            stored = None
        refuse_newer(stored, _FORMAT, folder)
        if isinstance(stored, dict) and isinstance(stored.get("files"), dict):
            return cls(folder, stored.get("command"), stored["files"])
        return cls(folder, None, {})

    def matches(self, name: str) -> bool:
        return name in self.digests and self.digests[name] == _digest(self.folder / name)

    def refuse_other_command(self, command: str, shown_as: str | Path) -> None:
        """Any command may use a folder whose manifest names none, or whose results are gone."""
        if self.command not in (None, command) and self.digests.keys() & _files(self.folder):
            raise InputError(
                f"The folder {shown_as} holds the output of `gridtide {self.command}`, and "
                f"`gridtide {command}` would replace it. Choose another folder, or delete this one."
            )

    def refuse_other_files(self, shown_as: str | Path) -> None:
        for name in _files(self.folder):
            if Path(name).name in _FILE_MANAGER_FILES:
                continue
            if name not in self.digests:
                fault = "Gridtide did not write"
            elif not self.matches(name):
                fault = "has changed since Gridtide wrote it"
            elif _is_locked(self.folder / name):
                fault = "is read-only or open in another program"
            else:
                continue
            raise InputError(
                f"The folder {shown_as} holds {name!r}, which {fault}. "
                "Move that away, or choose a new or empty folder."
            )


def _is_locked(file: Path) -> bool:
    """Only Windows cannot rename a file that a spreadsheet holds open."""
    try:
        if sys.platform == "win32":
            file.open("r+b").close()
    except PermissionError:
        return True
    return False


def _add_manifest_and_sync(staging: Path, command: str) -> None:
    """Some file systems report a full disk only when a file is synced."""
    digests = {name: _digest(staging / name) for name in _files(staging)}
    manifest = json.dumps({"format": _FORMAT, "command": command, "files": digests}, indent=2)
    (staging / MANIFEST).write_text(manifest + "\n", encoding="utf-8")
    for name in (*digests, MANIFEST):
        # Windows syncs only what is open for writing, which a read-only file cannot be.
        with suppress(PermissionError), (staging / name).open("r+b") as file:
            os.fsync(file.fileno())


def _exchange_files(folder: Path, staging: Path, retired: Path) -> None:
    old = list(filter(_Manifest.read(folder).matches, _files(folder)))
    with ExitStack() as undo:

        def move(source: Path, destination: Path) -> None:
            destination.parent.mkdir(parents=True, exist_ok=True)
            undo.callback(_move_back, source, destination)
            source.rename(destination)

        # In this order the manifest covers what is in the folder, even if the process is killed.
        for name in (*old, MANIFEST):
            if (folder / name).exists():
                move(folder / name, retired / name)
                _remove_empty_parents(folder, name)
        for name in (MANIFEST, *_files(staging)):
            if obstacle := _obstacle(folder, name):
                move(obstacle, _unused_name(obstacle))
            move(staging / name, folder / name)
        undo.pop_all()


def _move_back(source: Path, destination: Path) -> None:
    if not os.path.lexists(source):
        source.parent.mkdir(parents=True, exist_ok=True)
        destination.rename(source)


def _remove_empty_parents(folder: Path, name: str) -> None:
    with suppress(OSError):
        for parent in Path(name).parents[:-1]:
            (folder / parent).rmdir()


def _obstacle(folder: Path, name: str) -> Path | None:
    """The user's file or link, if any, that has the name of a result or of a directory above it."""
    for parent in reversed(Path(name).parents[:-1]):
        place = folder / parent
        if place.is_symlink() or (place.exists() and not place.is_dir()):
            return place
    return folder / name if os.path.lexists(folder / name) else None


def _unused_name(path: Path) -> Path:
    names = (path.with_name(f"{path.stem}.kept-{number}{path.suffix}") for number in count(1))
    return next(name for name in names if not os.path.lexists(name))
