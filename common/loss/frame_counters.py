"""From the counters of received frames, in the order of a log, to the frames that were lost."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

_WIDTHS_BITS = (8, 12, 16, 24, 32)
# How far behind the newest frame a network may still deliver one.
_LATE_FRAMES = 64
_LOOKAHEAD_ROWS = 4


@dataclass
class Reception:
    """What a log shows. Each list but `positions` holds indices into its counters."""

    positions: set[int] = field(default_factory=set)
    """Of the received frames among all those sent, counted on across wraps and restarts."""
    newest_first: bool = False
    falls: int = 0
    """How many counters are less than the one before."""
    repeats: list[int] = field(default_factory=list)
    late: list[int] = field(default_factory=list)
    strays: list[int] = field(default_factory=list)
    """Far from the counters on both sides, and left out."""
    wraps: list[int] = field(default_factory=list)
    restarts: list[int] = field(default_factory=list)

    @property
    def sent(self) -> int:
        return max(self.positions) - min(self.positions) + 1

    def longest_gap(self) -> int:
        return max((b - a - 1 for a, b in pairwise(sorted(self.positions))), default=0)

    def pattern(self) -> str:
        """A digit for each frame sent, where 1 is lost."""
        span = range(min(self.positions), max(self.positions) + 1)
        return "".join("0" if position in self.positions else "1" for position in span)


def follow(counters: Sequence[int]) -> Reception:
    """A counter that falls has wrapped, is late or repeated, or else has restarted."""
    steps = [b - a for a, b in pairwise(counters)]
    down, up = sum(step < 0 for step in steps), sum(step > 0 for step in steps)
    found = Reception(newest_first=down > up, falls=min(down, up))
    indices = range(len(counters))[:: -1 if found.newest_first else 1]
    counters = [counters[index] for index in indices]
    modulus, reach = _wrap_around(counters)

    def ahead(counter: int, of: int) -> int:
        """The difference, across a wrap if both counters are near it."""
        if of >= modulus - reach and counter < modulus // 2 <= of < modulus:
            return counter - of + modulus
        if counter >= modulus - reach and of < reach and found.wraps:
            return counter - of - modulus
        return counter - of

    newest, position, earliest = counters[0], 0, -_LATE_FRAMES
    found.positions.add(position)
    for at in range(1, len(counters)):
        counter, index = counters[at], indices[at]
        step = ahead(counter, newest)
        later = [ahead(each, newest) for each in counters[at + 1 : at + 1 + _LOOKAHEAD_ROWS]]
        other = next((each for each in later if each != step), None)
        seen = position + step in found.positions
        if other is not None and 0 < other < abs(step) - _LATE_FRAMES:
            (found.repeats if seen else found.strays).append(index)
        elif step > 0:
            if counter < newest:
                found.wraps.append(index)
            newest, position = counter, position + step
            found.positions.add(position)
        elif position + step >= earliest and _is_behind(counter, -step, seen, later):
            (found.repeats if seen else found.late).append(index)
            found.positions.add(position + step)
        else:
            found.restarts.append(index)
            newest, position = counter, position + 1
            found.positions.add(earliest := position)
    return found


def _wrap_around(counters: Sequence[int]) -> tuple[int, int]:
    """Where the counter would wrap, and how far short of that it may last have been heard."""
    steps = sorted(b - a for a, b in pairwise(counters) if b > a)
    # Percentiles, since a stray counter must set neither the width nor the usual gap.
    highest = sorted(counters)[int(0.99 * len(counters))]
    long_step = steps[int(0.99 * len(steps))] if steps else 1
    modulus = 2 ** next((bits for bits in _WIDTHS_BITS if highest < 2**bits), 64)
    return modulus, min(max(2 * long_step, 16), modulus // 4)


def _is_behind(counter: int, fall: int, seen: bool, later: Sequence[int]) -> bool:
    """Whether a frame is late or repeated. `later` is how far the next rows are past the newest."""
    if fall == 0 or (later and later[0] > 0):
        return True
    nearer_newest_than_zero = fall < counter
    fills_a_gap = not seen and any(step > 0 for step in later)
    return fall <= _LATE_FRAMES and (nearer_newest_than_zero or fills_a_gap)
