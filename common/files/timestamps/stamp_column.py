"""A column of a table that holds dates, times of day or both."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from common.files.timestamps.parsing import Stamps

_END = re.compile(
    r"\b(?:end|ends|ending|ende|endtime|to|till|until|bis|fin|fine|tot|he|hasta|slutt?|til)\b"
)
_START = re.compile(r"\b(?:start|starts|starting|begin|beginning|beginn|from|von|début|van)\b")
_BOOKKEEPING = re.compile(r"updat|creat|publi|modifi|revis|issued|inserted")


@dataclass(frozen=True)
class TimeColumn:
    """A column, or one side of a column of ranges, with the stamps in it."""

    index: int
    words: str
    cells: Sequence[str]
    stamps: Stamps
    is_epoch: bool = False
    is_counted: bool = False
    """It numbers the day's hours or periods."""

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
        return bool(_END.search(self.words)) and not self.says_start

    @property
    def says_start(self) -> bool:
        return bool(_START.search(self.words))

    @property
    def varies(self) -> bool:
        parts = (self.stamps.midnights, self.stamps.clocks)
        return any(np.fmin.reduce(part) < np.fmax.reduce(part) for part in parts)

    @property
    def is_bookkeeping(self) -> bool:
        """Whether it tells when a row was written, rather than what time the row is for."""
        return bool(_BOOKKEEPING.search(self.words))
