"""Tables of arrays with a row for each device or home, and the rules that rows can break."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from common.basics.arrays import Ints, Mask
from common.errors import GridtideError, InputError


class Fault(NamedTuple):
    """The rows that break a rule, and the error message for one of them."""

    rows: Mask
    explain: Callable[[int], str]
    error: type[GridtideError] = InputError
    slot: Ints | None = None
    """For a rule about slots: the first in which each row breaks it."""

    @classmethod
    def in_slots(
        cls,
        broken: Mask,
        explain: Callable[[tuple[int, int]], str],
        error: type[GridtideError] = InputError,
    ) -> "Fault":
        """`broken` is [row, slot], and `explain` takes an index into it."""
        rows, slot = np.asarray(broken.any(axis=1)), broken.argmax(axis=1)
        return cls(rows, lambda row: explain((row, int(slot[row]))), error, slot)

    def when(self, row: int, slot_labels: Sequence[str]) -> str:
        """The time to name after the row's home or device, if there is one."""
        if self.slot is None:
            return ""
        slot = int(self.slot[row])
        end = slot_labels[slot + 1] if slot + 1 < len(slot_labels) else "the horizon's end"
        return f", slot {slot} ({slot_labels[slot]} to {end})"


@dataclass(frozen=True)
class Columns:
    """Every field is an array: [row] for a number, or [row, slot] for a series."""

    NEUTRAL: ClassVar[Mapping[str, float]] = {}
    """For each optional column, the value at which it has no effect, such as a fee of 0."""

    def __len__(self) -> int:
        return len(getattr(self, fields(self)[0].name))

    def columns(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def take(self, rows: Ints | slice) -> Self:
        return type(self)(**{name: column[rows] for name, column in self.columns().items()})

    @classmethod
    def join(cls, tables: Sequence[Self]) -> Self:
        if len(tables) == 1:
            return tables[0]
        names = [field.name for field in fields(cls)]
        return cls(
            **{name: np.concatenate([getattr(table, name) for table in tables]) for name in names}
        )

    def during(self, slots: slice) -> Self:
        """The same rows, with each series cut to these slots."""
        series = {name: column for name, column in self.columns().items() if column.ndim == 2}
        return replace(self, **{name: column[:, slots].copy() for name, column in series.items()})

    def uses_only(self, *names: str) -> Mask:
        """The rows in which every other column is neutral.

        A solver names the columns that it models, so it refuses one that is added later.
        """
        found = np.ones(len(self), dtype=bool)
        for name, column in self.columns().items():
            if name not in names:
                neutral = column == self.NEUTRAL.get(name, np.nan)
                found &= neutral.all(axis=tuple(range(1, column.ndim)))
        return found
