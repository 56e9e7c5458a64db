"""YAML 1.2 as plain dictionaries, lists and scalars.

Values are built straight from the parser's events. That is several times faster than PyYAML's
node tree, needs no recursion, and lets each limit stop the reading at the line that breaks it.
"""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from common.errors import InputError, decimal_comma_hint
from common.files.text import quoted

MAX_DEPTH = 64
MAX_VALUES = 20_000_000
"""Counted as if each alias were written out."""
_VALUE_CHARACTERS = 32  # An alias of a long text counts as a value for each so many.
TOO_DEEP = f"lists and mappings nest deeper than the limit of {MAX_DEPTH} levels. Flatten them."
_Parser = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_WORDS: dict[str, object] = {
    **dict.fromkeys(["", "~", "null", "Null", "NULL"]),
    **dict.fromkeys(["true", "True", "TRUE"], True),
    **dict.fromkeys(["false", "False", "FALSE"], False),
    **dict.fromkeys([".nan", ".NaN", ".NAN"], float("nan")),
    **{s + w: float(s + "inf") for s in ("", "+", "-") for w in (".inf", ".Inf", ".INF")},
}
_NUMBER = re.compile(
    r"[-+]?(?:(?P<whole>[0-9]{1,300})|(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
)
_CORE_TAG = "tag:yaml.org,2002:"
_TEXT_TAGS = {"!", _CORE_TAG + "str", _CORE_TAG + "timestamp"}
_VALUE_TAGS = {_CORE_TAG + kind for kind in ("int", "float", "bool", "null", "map", "seq")}
_NO_KEY = object()
_MERGE_KEY = object()


def parse_yaml(content: str, path: Path) -> object:
    builder = _Builder(path)
    try:
        for event in iter(_Parser(content).get_event, None):
            builder.take(event)
    except yaml.MarkedYAMLError as error:
        raise InputError(_syntax_message(error, content, path)) from None
    except yaml.reader.ReaderError as error:
        character = chr(error.character)
        line = content.count("\n", 0, content.find(character)) + 1
        raise InputError(
            f"{path}, line {line}: YAML does not allow the character {character!r}. Delete it."
        ) from None
    return builder.document


def _syntax_message(error: yaml.MarkedYAMLError, content: str, path: Path) -> str:
    lines = content.rstrip("\n").split("\n")
    line = min(error.problem_mark.line if error.problem_mark else 0, len(lines) - 1)
    if "nesting depth" in str(error.problem):  # Newer libyaml can meet a limit of its own first.
        return f"{path}, line {line + 1}: {TOO_DEEP}"
    if re.match(r"[ -]*\t", lines[line]):
        return f"{path}, line {line + 1}: YAML does not allow tabs as indentation. Use spaces."
    for number in range(max(line - 1, 0), line + 1):
        if re.search("(?:^ *|[-:])\u00a0", lines[number]):
            return f"{path}, line {number + 1}: there is a no-break space. Use a plain space."
    context = ""
    if error.context and error.context_mark and error.context_mark.line < line:
        context = f" {error.context} that starts on line {error.context_mark.line + 1}"
    return (
        f"{path}, line {line + 1}: {quoted(lines[line].strip())} is not valid YAML "
        f"({error.problem}{context}). Check the indentation, colons, quotes and brackets."
    )


@dataclass(slots=True)
class _Collection:
    """A list or mapping whose end has not been read yet."""

    items: Any
    anchor: str | None
    values_before: int
    height: int = 1
    key: object = _NO_KEY
    merged: dict[object, object] = field(default_factory=dict)


class _Builder:
    """Turns parser events into one document. An alias shares its anchor's value."""

    def __init__(self, path: Path) -> None:
        self.document: object = None
        self._path = path
        self._open: list[_Collection] = []
        self._anchors: dict[str, tuple[object, int, int]] = {}  # The value, its size and height.
        self._values = 0

    def take(self, event: Any) -> None:
        kind = type(event)
        if kind is yaml.ScalarEvent:
            value = self._scalar(event)
            self._values += 1
            if event.anchor:
                self._anchors[event.anchor] = (value, 1 + len(event.value) // _VALUE_CHARACTERS, 0)
            self._place(value, event)
        elif kind is yaml.MappingStartEvent or kind is yaml.SequenceStartEvent:
            self._check_tag(event)
            if len(self._open) == MAX_DEPTH:
                raise self._error(event, TOO_DEEP)
            items: object = {} if kind is yaml.MappingStartEvent else []
            self._open.append(_Collection(items, event.anchor, self._values))
            self._values += 1
        elif kind is yaml.MappingEndEvent or kind is yaml.SequenceEndEvent:
            done = self._open.pop()
            value = done.merged | done.items if done.merged else done.items
            if done.anchor:
                self._anchors[done.anchor] = (value, self._values - done.values_before, done.height)
            self._place_nested(value, done.height, event)
        elif kind is yaml.AliasEvent:
            if event.anchor not in self._anchors:
                raise self._error(
                    event, f"*{event.anchor} refers to nothing. Define &{event.anchor} above it."
                )
            value, size, height = self._anchors[event.anchor]
            self._values += size
            self._place_nested(value, height, event)

    def _scalar(self, event: Any) -> object:
        """The value under YAML 1.2's core rules, with decimal numbers only."""
        text: str = event.value
        if event.tag:
            self._check_tag(event)
            if event.tag in _TEXT_TAGS:
                return text
        elif event.style:
            return text
        if text in _WORDS:
            return _WORDS[text]
        if len(text) < 400 and (number := _NUMBER.fullmatch(text)):
            if not number["whole"]:
                return float(text)
            # The id 007 must keep its zeros. Where a number is wanted, the text still reads as 7.
            return text if text[0] == "0" and len(text) > 1 else int(text)
        return text

    def _check_tag(self, event: Any) -> None:
        if event.tag and event.tag not in _TEXT_TAGS and event.tag not in _VALUE_TAGS:
            raise self._error(
                event,
                f"the tag {quoted(event.tag)} is not supported. Remove it, or quote the text.",
            )

    def _place_nested(self, value: object, height: int, event: Any) -> None:
        if len(self._open) + height > MAX_DEPTH:
            raise self._error(event, TOO_DEEP)
        if self._open:
            self._open[-1].height = max(self._open[-1].height, height + 1)
        self._place(value, event)

    def _place(self, value: object, event: Any) -> None:
        if self._values > MAX_VALUES:
            raise self._error(
                event,
                f"with its aliases written out, the file passes the limit of {MAX_VALUES:,} "
                "values. Use fewer aliases, or read long series from files.",
            )
        if not self._open:
            if value is not None and self.document is not None:
                raise self._error(event, "the file holds a second document. Remove the '---'.")
            self.document = self.document if value is None else value
            return
        parent = self._open[-1]
        if type(parent.items) is list:
            parent.items.append(value)
        elif parent.key is _NO_KEY:
            parent.key = self._key(value, parent, event)
        elif parent.key is _MERGE_KEY:
            for source in value if isinstance(value, list) else [value]:
                if not isinstance(source, dict):
                    raise self._error(event, "'<<' merges only mappings. Write '<<: *anchor'.")
                for key, item in source.items():
                    parent.merged.setdefault(key, item)
            parent.key = _NO_KEY
        else:
            parent.items[parent.key] = value
            parent.key = _NO_KEY

    def _key(self, value: object, parent: _Collection, event: Any) -> object:
        if isinstance(value, dict | list):
            raise self._error(event, "a list or mapping stands where a key belongs. Use a name.")
        if value in parent.items:
            hint = decimal_comma_hint(value, parent.items[value]) or "Keep one."
            raise self._error(event, f"the key {quoted(str(value))} is given twice. {hint}")
        return _MERGE_KEY if value == "<<" and not getattr(event, "style", None) else value

    def _error(self, event: Any, problem: str) -> InputError:
        return InputError(f"{self._path}, line {event.start_mark.line + 1}: {problem}")
