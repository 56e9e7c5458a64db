"""Turns a scenario's values into arrays, with a row for each home that they describe."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from common.basics.arrays import Floats, Ints, Mask
from common.basics.randomness import KeyedRandom
from common.basics.validation import Spec
from common.errors import InputError
from common.files.series.reader import SeriesReader
from common.files.series_spec import FileSeries
from common.files.units import Quantity
from common.timegrid import TimeGrid, parse_duration
from common.values.forms import Choice, DrawnWindow, FileProfiles, Uniform, quantity_of
from common.values.windows import Spans, clock_seconds, parse_span, slots_inside


class PlacedNote(str):
    """A note about one place. Those that say the same are shown as one."""

    place: str
    sentence: str

    def __new__(cls, place: str, sentence: str = "") -> Self:
        note = super().__new__(cls, f"{place}: {sentence}.")
        note.place, note.sentence = place, sentence
        return note


@dataclass(frozen=True)
class Sampler:
    """Reads the fields of a spec for one listed home, or for `members` of a random group."""

    grid: TimeGrid
    files: SeriesReader
    place: str
    members: Ints | None = None
    seed: int = 0
    purpose: str = ""
    notes: list[str] = field(default_factory=list)
    """Sentences for `Scenario.notes`. Every sampler made from this one shares the list."""

    @property
    def count(self) -> int:
        return 1 if self.members is None else len(self.members)

    def within(self, place: str, purpose: str = "") -> "Sampler":
        return replace(self, place=f"{self.place}, {place}", purpose=f"{self.purpose}/{purpose}")

    def error(self, key: str, problem: object) -> InputError:
        return InputError(f"{self.place}, {key}: {str(problem).rstrip('.')}.")

    def note(self, sentence: str) -> None:
        self.notes.append(PlacedNote(self.place, sentence))

    def random(self, key: str) -> KeyedRandom:
        if self.members is None:
            raise self.error(key, "only a group under `population` may draw at random")
        return KeyedRandom(self.seed, f"{self.purpose}/{key}", self.members)

    def options(self, value: Any, key: str) -> tuple[list[Any], Ints]:
        """A `Choice`'s options, or else the one value, and the index of each home's among them."""
        if isinstance(value, Choice):
            return value.choice, self.pick(value, key)
        return [value], np.zeros(self.count, dtype=int)

    def number(self, spec: Spec, key: str) -> Floats:
        value = getattr(spec, key)
        if isinstance(value, Uniform):
            low, high = value.uniform
            drawn: Floats = low + (high - low) * self.random(key).uniform()
            return drawn
        numbers, picks = self.options(value, key)
        return np.array(numbers, dtype=float)[picks]

    def slots_lasting(self, spec: Spec, key: str) -> Ints:
        """The fewest slots that last at least a duration: 1 if none is given."""
        texts, picks = self.options(getattr(spec, key) or "1s", key)
        slots = [-(-parse_duration(text) // self.grid.slot_seconds) for text in texts]
        return np.array(slots)[picks]

    def series(self, spec: Spec, key: str, quantity: Quantity | None = None) -> Floats:
        """[home, slot]. The quantity defaults to the one that the field declares."""
        quantity = quantity or quantity_of(spec, key)
        value = getattr(spec, key)
        if isinstance(value, Uniform):
            low, high = (self._one_series(end, key, quantity) for end in value.uniform)
            random = self.random(key)
            drawn = np.empty((self.count, self.grid.slots))
            for slot in range(self.grid.slots):
                drawn[:, slot] = low[slot] + (high[slot] - low[slot]) * random.uniform(slot)
            return drawn
        if isinstance(value, Choice):
            options = [self._one_series(option, key, quantity) for option in value.choice]
            return np.array(options)[self.pick(value, key)]
        if isinstance(value, FileProfiles):
            try:
                profiles = self.files.read_many(value, value.each, quantity)
            except InputError as problem:
                raise self.error(key, problem) from None
            picks: Ints = (self.random(key).uniform() * len(profiles)).astype(int)
            return profiles[picks]
        return np.tile(self._one_series(value, key, quantity), (self.count, 1))

    def nonnegative_series(self, spec: Spec, key: str) -> Floats:
        """[slot], for a power that belongs to no home, such as a limit."""
        values: Floats = self.series(spec, key)[0]
        if values.min() < 0:
            raise self.error(key, f"{values.min():g} is negative. Use 0 or more")
        return values

    def window(self, value: Any) -> Mask:
        return self.by_window(value, slots_inside)

    def by_window(
        self, value: Any, row_of: Callable[[TimeGrid, Spans], NDArray[Any]]
    ) -> NDArray[Any]:
        """For each home, what `row_of` makes of its window."""
        try:
            options, picks = self._windows(value)
            return np.array([row_of(self.grid, spans) for spans in options])[picks]
        except InputError:
            raise
        except ValueError as problem:
            raise InputError(f"{self.place}: {problem}.") from None

    def _windows(self, value: Any) -> tuple[list[Spans], Ints]:
        """Some windows, and which of them each home has."""
        if isinstance(value, Choice):
            return [(parse_span(text),) for text in value.choice], self.pick(value, "window")
        if isinstance(value, DrawnWindow):
            return self._drawn_windows(value)
        texts = [value] if isinstance(value, str) else dict.fromkeys(value or [])
        return [tuple(map(parse_span, texts))], np.zeros(self.count, dtype=int)

    def _drawn_windows(self, window: DrawnWindow) -> tuple[list[Spans], Ints]:
        """Only the pairs that are drawn get a row, since all pairs could fill the memory."""
        starts, start_picks = self.options(window.start, "window start")
        ends, end_picks = self.options(window.end, "window end")
        starts, ends = list(map(clock_seconds, starts)), list(map(clock_seconds, ends))
        # A time off the grid is refused even if no home draws it.
        for span in (*product(starts, ends[:2]), *product(starts[:2], ends)):
            slots_inside(self.grid, (span,))
        pairs, picks = np.unique(start_picks * len(ends) + end_picks, return_inverse=True)
        drawn = pairs.tolist() or [0]
        return [((starts[pair // len(ends)], ends[pair % len(ends)]),) for pair in drawn], picks

    def pick(self, choice: Choice[Any], key: str) -> Ints:
        reach = np.cumsum(choice.weights or [1.0] * len(choice.choice))
        return np.searchsorted(reach / reach[-1], self.random(key).uniform(), side="right")

    def _one_series(self, value: Any, key: str, quantity: Quantity) -> Floats:
        if isinstance(value, FileSeries):
            try:
                return self.files.read(value, quantity)
            except InputError as problem:
                raise self.error(key, problem) from None
        if isinstance(value, list) and len(value) != self.grid.slots:
            raise self.error(
                key,
                f"the list has {len(value)} values, but the horizon has {self.grid.slots} slots. "
                "Give one value for each slot, or a single number",
            )
        return np.full(self.grid.slots, value, dtype=float)
