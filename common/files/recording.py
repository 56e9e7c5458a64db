"""What every kind of series file is read into, before it meets a horizon."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import tzinfo
from typing import Literal

from common.basics.arrays import Floats, Ints

Label = Literal["start", "end"]


class Assumption(str):
    """A note on something that the file does not prove. Results repeat it; `check` shows all."""

    __slots__ = ()


@dataclass(frozen=True, eq=False)
class Times:
    """The time of each reading, in the file's order and as the file states it.

    `seconds` counts from 1970 for `utc` and `local` (wall-clock) times, and from midnight for
    `clock` times, which have no date. It is NaN where a time cannot be read. For `none`, a file
    with no times, it counts the rows.
    """

    kind: Literal["utc", "local", "clock", "none"]
    seconds: Floats
    row_numbers: Ints
    why_end: str | None = None
    """What shows that the times label their intervals' ends, if anything does."""
    lengths: Floats | None = None
    """Each interval's seconds, if the file states them."""
    offsets: Floats | None = None
    """How far the file's clock is ahead of each `utc` time, if the file says."""
    zone: tzinfo | None = None
    """The zone of `local` times, if the file or its format says."""
    cells: Sequence[str] | None = None
    row_word: str = "row"
    notes: tuple[str, ...] = ()

    def row(self, index: int) -> str:
        """Where a reading stands in the file."""
        return f"{self.row_word} {self.row_numbers[index]}"


@dataclass(frozen=True, eq=False)
class Channel:
    """A column of a table, or a channel of a meter. Its numbers are parsed on demand."""

    name: str
    times: Times
    cells: Sequence[str]
    parse: Callable[[], Floats]
    unit: str | None
    unit_is_certain: bool = False
    """A meter format declares its unit; a header only mentions one."""
    is_series: bool = True
    """False for text, row counters and the like, which are read only when asked for by name."""


@dataclass(frozen=True)
class Recording:
    """The channels of one file, and what was detected on the way."""

    name: str
    channels: list[Channel]
    notes: tuple[str, ...] = ()
