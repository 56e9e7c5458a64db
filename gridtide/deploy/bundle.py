"""A scenario with the data files that it names, laid out so that it can move elsewhere."""

import json
import posixpath
from pathlib import Path, PureWindowsPath
from typing import Any

import yaml

from common.basics.validation import plain_word
from common.files.documents import read_document
from common.files.text import named_file

_OUTSIDE = "outside-data"


def bundle(path: Path) -> dict[str, bytes]:
    """The content of each file, by its path within a new folder. The scenario keeps its name.

    It is copied as it stands, unless it names a file outside its own folder. Then that file moves
    in, and the scenario is written anew, without its comments.
    """
    relocation = _Relocation(path.parent)
    document = relocation.of(read_document(path))
    files = {name: source.read_bytes() for name, source in relocation.sources.items()}
    files |= {name: _mesh_file(relocation.sources[name]) for name in relocation.meshes}
    if not relocation.moved:
        return files | {path.name: path.read_bytes()}
    if path.suffix.lower() == ".json":
        return files | {path.name: json.dumps(document, indent=2).encode()}
    text = yaml.dump(
        document, Dumper=_Dumper, sort_keys=False, allow_unicode=True, default_flow_style=None
    )
    return files | {path.name: text.encode()}


def _mesh_file(path: Path) -> bytes:
    """A mesh whose nodes are in a table of their own is written anew, with them inline."""
    from wireless_controller.building import read_mesh, standalone_json
    from wireless_controller.scenario import NodeFile

    mesh = read_mesh(path)
    return standalone_json(mesh) if isinstance(mesh.scenario.nodes, NodeFile) else path.read_bytes()


class _Relocation:
    def __init__(self, folder: Path) -> None:
        self.sources: dict[str, Path] = {}
        self.moved: dict[str, str] = {}
        self.meshes: set[str] = set()
        self._folder = folder
        # YAML aliases stay shared, since expanding them could make the file huge.
        self._done: dict[int, Any] = {}

    def of(self, value: Any) -> Any:
        if not isinstance(value, list | dict):
            return value
        if id(value) not in self._done:
            self._done[id(value)] = (
                [self.of(item) for item in value]
                if isinstance(value, list)
                else self._mapping(value)
            )
        return self._done[id(value)]

    def _mapping(self, value: dict[Any, Any]) -> dict[Any, Any]:
        moved = {key: self._entry(key, item) for key, item in value.items()}
        plain = {plain_word(key): item for key, item in moved.items()}
        if plain_word(plain.get("model")) == "mesh":
            self.meshes |= {posixpath.normpath(str(plain.get("file")))} & self.sources.keys()
        return moved

    def _entry(self, key: object, value: Any) -> Any:
        if plain_word(key) != "file" or not isinstance(value, str | int):
            return self.of(value)
        written = str(value)
        source = named_file(self._folder, written)
        if not source.is_file():  # A home may be called "file", as a key of a loss pattern.
            return value
        if _stays_inside(written):
            self.sources[posixpath.normpath(written)] = source
            return value
        if written not in self.moved:
            self.moved[written] = self._free_name(source.name)
            self.sources[self.moved[written]] = source
        return self.moved[written]

    def _free_name(self, name: str) -> str:
        number = 1
        while (free := f"{_OUTSIDE}/{number}/{name}") in self.sources or (
            self._folder / free
        ).exists():
            number += 1
        return free


def _stays_inside(written: str) -> bool:
    path = PureWindowsPath(written)
    return not (path.anchor or ".." in path.parts or written.startswith("~") or "\\" in written)


class _Dumper(yaml.SafeDumper):
    """Quotes all text but plain words: PyYAML would leave `1e3` bare, which reads as a number."""

    def represent_text(self, text: str) -> yaml.ScalarNode:
        style = None if text.isidentifier() else '"'
        return self.represent_scalar("tag:yaml.org,2002:str", text, style)


_Dumper.add_representer(str, _Dumper.represent_text)
