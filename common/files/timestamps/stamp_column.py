"""A column of a table that holds dates, times of day or both."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from common.files.timestamps.parsing import Stamps

_END = re.compile(r"\b(?:end|ends|ending|ende|endtime|to|until|bis|fin|fine|tot|he)\b")
_START = re.compile(r"\b(?:start|starts|starting|begin|beginning|beginn|from|von|début|van)\b")


@dataclass(frozen=True)
class TimeColumn:
    """A column, or one side of a column of ranges, with the stamps in it."""

    index: int
    words: str
    cells: Sequence[str]
    stamps: Stamps
    is_epoch: bool = False

    @property
    def has_dates(self) -> bool:
        return not np.isnan(self.stamps.midnights).all()

    @property
    def has_clocks(self) -> bool:
        return not np.isnan(self.stamps.clocks).all()

    @property
    def is_midnights(self) -> bool:
        return not np.any(self.stamps.clocks > 0)

    @property
    def says_end(self) -> bool:
        return bool(_END.search(self.words)) and not _START.search(self.words)


def sample(cells: Sequence[str]) -> list[str]:
    """A few cells from all along a column. The odd stride avoids hitting one time of day."""
    return [cell.strip() for cell in cells[:: len(cells) // 60 * 2 + 1]]


def header_words(header: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", header[:200]).lower()
