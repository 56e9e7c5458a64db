"""The names of many homes, held without a string for each."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from itertools import accumulate
from typing import NamedTuple


class NameRun(NamedTuple):
    """`stem-first`, `stem-(first + 1)` and so on. With `first` 0, the one name `stem`."""

    stem: str
    first: int = 0
    length: int = 1


class Names:
    def __init__(self, runs: Sequence[NameRun]) -> None:
        self.runs = list(runs)
        self._starts = [0, *accumulate(run.length for run in self.runs)]
        self._run_of = {(run.stem, run.first > 0): at for at, run in enumerate(self.runs)}

    def __len__(self) -> int:
        return self._starts[-1]

    def __getitem__(self, index: int) -> str:
        at = bisect_right(self._starts, index) - 1
        run = self.runs[at]
        return f"{run.stem}-{run.first + index - self._starts[at]}" if run.first else run.stem

    def __iter__(self) -> Iterator[str]:
        return (self[index] for index in range(len(self)))

    def find(self, name: str) -> int | None:
        at = self._run_of.get((name, False))
        return self.find_numbered(name) if at is None else self._starts[at]

    def find_numbered(self, name: str) -> int | None:
        stem, _, digits = name.rpartition("-")
        at = self._run_of.get((stem, True))
        if at is None or not digits.isdecimal() or str(int(digits)) != digits:
            return None
        offset = int(digits) - self.runs[at].first
        return self._starts[at] + offset if 0 <= offset < self.runs[at].length else None

    def group(self, stem: str) -> range:
        """The homes called `stem-1`, `stem-2` and so on: none if there is no such group."""
        at = self._run_of.get((stem, True))
        return range(0) if at is None else range(self._starts[at], self._starts[at + 1])

    def between(self, start: int, stop: int) -> "Names":
        runs = []
        for at in range(bisect_right(self._starts, start) - 1, len(self.runs)):
            run, begins = self.runs[at], self._starts[at]
            if begins >= stop:
                break
            skipped = max(start - begins, 0)
            length = min(stop - begins, run.length) - skipped
            runs.append(NameRun(run.stem, run.first + skipped, length))
        return Names(runs)
