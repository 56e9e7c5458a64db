"""What every kind of series file is read into, before it meets a horizon."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import tzinfo
from typing import Any, Literal

from common.basics.arrays import Floats, Ints

Gaps = Literal["refuse", "zero", "hold", "interpolate"]
Label = Literal["start", "end"]
Readings = Literal["cumulative", "interval"]


class Picked(Sequence[str]):
    """Some of a column's cells, fetched on demand."""

    def __init__(self, cells: Sequence[str], rows: Ints) -> None:
        self._cells, self._rows = cells, rows

    def __len__(self) -> int:
        return len(self._rows)

    def __iter__(self) -> Iterator[str]:
        return map(self._cells.__getitem__, self._rows.tolist())

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return list(Picked(self._cells, self._rows[index]))
        return self._cells[int(self._rows[index])]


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
    zone_is_certain: bool = True
    """False if the file's words for its zone, such as EST, have more than one meaning."""
    cells: Sequence[str] | None = None
    row_word: str = "row"
    notes: tuple[str, ...] = ()
    seems_end: bool = False
    """The times run from one step after a midnight to a midnight, as end labels do."""
    midnights: Floats | None = None
    """The date that each reading is written under, if the times are `counted` or `typical`."""
    counted: bool = False
    """The hours of each day are numbered, and so may run to 23 or 25 when the clocks change."""
    typical: bool = False
    """The dates stand for any year. They are held in the year `ANY_YEAR`."""
    filtered: bool = False
    """`where` left other rows out."""
    groups: Ints | None = None
    """Which of the values listed in `where` each row has. Rows of different groups add up."""

    def row(self, index: int) -> str:
        """Where a reading stands in the file."""
        return f"{self.row_word} {self.row_numbers[index]}"

    def take(self, rows: Ints) -> "Times":
        """The times of these readings."""
        names = ("seconds", "row_numbers", "lengths", "offsets", "midnights", "groups")
        arrays = {name: getattr(self, name) for name in names}
        taken = {name: array[rows] for name, array in arrays.items() if array is not None}
        return replace(self, cells=self.cells and Picked(self.cells, rows), **taken)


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
    readings: Readings | None = None
    """Whether the values are a running total, if the format says."""
    tags: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """The table's other columns, by which `where` could tell its rows apart."""

    def take(self, rows: Ints, times: Times) -> "Channel":
        """These readings, at those times."""
        return replace(
            self,
            times=times,
            cells=Picked(self.cells, rows),
            parse=lambda: self.parse()[rows],
            tags={name: Picked(cells, rows) for name, cells in self.tags.items()},
        )


@dataclass(frozen=True)
class Recording:
    """The channels of one file, and what was detected on the way."""

    channels: list[Channel]
    notes: tuple[str, ...] = ()
