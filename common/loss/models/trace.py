"""Losses replayed from a recording."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, PrivateAttr, model_validator

from common.basics.validation import Many, Name, either, plain_word
from common.errors import InputError, suggest
from common.files.text import named_file
from common.loss.base import Channel, Delivery, Links, LossRule
from common.model.names import Names

if TYPE_CHECKING:
    from common.files.tables.table import Table

_Pattern = Annotated[str, Field(pattern="^[01]+$")]
_Patterns: Any = either(
    lambda value: type(value).__name__,
    'text of 0s and 1s in quotes, such as "0010", or a list or mapping of them',
    str=_Pattern,
    list=Annotated[Many[_Pattern], Field(min_length=1)],
    dict=Annotated[dict[str, _Pattern], Field(min_length=1)],
)
_COUNTERS = ("round", "rounds", "time", "timestamp", "index")
_DIGIT_OF = {
    "0": "0",
    "0.0": "0",
    "0,0": "0",
    "false": "0",
    "1": "1",
    "1.0": "1",
    "1,0": "1",
    "true": "1",
}


@dataclass(frozen=True)
class _Notes:
    """Notes that equality ignores, so that a rule equals the copy that meters get without them."""

    sentences: list[str] = field(default_factory=list, compare=False)


class Trace(LossRule):
    """A recorded pattern, one digit a round, where 1 is lost. It repeats when it runs out."""

    model: Literal["trace"]
    file: str | None = None
    """A table with a row for each round and a column for each pattern, or else see `counter`."""
    counter: Name | None = None
    """The column of frame counters, if `file` logs received frames. A missing number is lost."""
    device: Name | None = None
    """With `counter`, the column that tells devices apart. Each device gives a pattern."""
    pattern: _Patterns = None
    """In place of `file`: one pattern, a list dealt out to the meters, or a pattern by home id."""
    _notes: _Notes = PrivateAttr(default_factory=_Notes)

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.file is None) == (self.pattern is None):
            raise ValueError("a trace needs either `file` or `pattern`")
        if self.counter is not None and self.file is None:
            raise ValueError("`counter` names a column, so it needs a `file`")
        if self.device is not None and self.counter is None:
            raise ValueError("`device` is for a log of received frames, so it needs `counter`")
        return self

    def resolved(self, names: Names, folder: Path | None) -> Self:
        if self.file is None:
            for name in self.pattern if isinstance(self.pattern, dict) else ():
                if names.find(name) is None:
                    raise InputError(f"pattern: there is no home {name!r}. {suggest(name, names)}")
            return self
        if folder is None:
            raise InputError("file: no file is read here. Give the trace itself as `pattern`.")
        from common.files.tables.table import read_table
        from common.loss.frame_log import read_frame_log

        table = read_table(named_file(folder, self.file))
        notes: list[str] = []
        if self.counter is None:
            patterns = _assigned(_column_patterns(table, names), names, table.name, "column")
        else:
            by_device, notes = read_frame_log(table, self.file, self.counter, self.device)
            patterns = _assigned(by_device, names, table.name, "device")
            if len(by_device) == 1 < len(self.meters or names) and isinstance(patterns, list):
                notes.append(f"{self.file}: all meters replay it, and lose the same rounds.")
        read = dict.fromkeys(("file", "counter", "device"))
        rule = self.model_copy(update={**read, "pattern": patterns})
        rule._notes = _Notes(notes)
        return rule

    def notes(self) -> list[str]:
        return self._notes.sentences

    def _patterns(self) -> list[str]:
        if isinstance(self.pattern, str):
            return [self.pattern]
        return list(self.pattern.values() if isinstance(self.pattern, dict) else self.pattern)

    def channel(self, links: Links) -> Channel:
        patterns = self._patterns()
        chosen = links.meters % len(patterns)
        if isinstance(self.pattern, dict):
            chosen[:] = len(patterns)
            for position, name in enumerate(self.pattern):
                if (row := links.names.find(name)) is not None:
                    chosen[row] = position
            patterns.append("0")
        lost = np.frombuffer("".join(patterns).encode(), dtype=np.uint8) == ord("1")
        lengths = np.array([len(pattern) for pattern in patterns])
        starts, lengths = (lengths.cumsum() - lengths)[chosen], lengths[chosen]
        return lambda round_number: Delivery(lost=lost[starts + (round_number - 1) % lengths])

    def describe(self) -> str:
        return "a recorded trace"

    def longest_silence(self) -> float:
        return max(len(pattern) if "0" in pattern else 0 for pattern in self._patterns())


def _column_patterns(table: "Table", names: Names) -> dict[str, str]:
    path, patterns = table.name, {}
    for index, header in enumerate(table.headers):
        if header.lower() in _COUNTERS and names.find(header) is None:
            continue
        digits = [_DIGIT_OF.get(cell.lower()) for cell in table.text(index)]
        if None in digits:
            at = digits.index(None)
            raise InputError(
                f"{path}, row {table.row_numbers[at]}: {header!r} holds {table.text(index)[at]!r}. "
                "Write 1 for a lost message and 0 for one that arrives. For a log of received "
                "frames, write the rule as {model: trace, file: FILE, counter: COLUMN}."
            )
        patterns[header] = "".join(filter(None, digits))
    if not patterns:
        raise InputError(f"{path} has no column of losses. Add one, with 1 for a lost message.")
    return patterns


def _assigned(
    patterns: dict[str, str], names: Names, path: str, noun: str
) -> list[str] | dict[str, str]:
    """By home if the patterns are named after homes, and otherwise as a list to deal out."""
    homes = {header: _home_of(header, names) for header in patterns}
    if not any(homes.values()):
        return list(patterns.values())
    for header, home in homes.items():
        if home is None:
            raise InputError(
                f"{path}: {noun} {header!r} names no home, though other {noun}s do. "
                f"{suggest(header, names)}"
            )
    return {str(homes[header]): pattern for header, pattern in patterns.items()}


def _home_of(header: str, names: Names) -> str | None:
    """The home that a header names. `Home 1` must match home-1, or another meter would get it."""
    spellings = header, header.lower(), plain_word(header), plain_word(header).replace("_", "-")
    return next((name for name in spellings if names.find(name) is not None), None)


RULE = Trace
