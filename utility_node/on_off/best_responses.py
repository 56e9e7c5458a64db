"""Passes of the local search in which each meter is asked for its best response.

They solve two problems that prices cannot: a limit that needs several devices of one home to move
at once, and needless starts that cost nothing. If no home can reduce an excess alone, the weight of
each overloaded slot rises in every pass, until it pays a home to move the excess to another slot.
That is the breakout method of constraint satisfaction.
"""

import numpy as np

from common.basics.arrays import Floats, Ints, Mask

# Sizes are in homes times slots. Up to this one, a pass of exact searches takes about a second.
_SMALL = 500
# Up to this size, exact searches are used to remove an excess. Larger runs get fewer passes.
_MOST_EXACT_VALUES = 25_000
_MOST_PASSES = 60
_MOST_PASSES_FOR_TIES = 8


class BestResponses:
    def __init__(self, meters: int, slots: int) -> None:
        self._values = meters * slots
        self.small = self._values <= _SMALL
        self.asking = False
        self.excess_weight: Floats = np.ones(slots)
        self._passes = 0.0
        self._waiting = np.ones(meters, dtype=bool)
        """The meters that have not answered since another last moved."""
        self._from_round = 0

    def exact(self, overloaded: bool) -> bool:
        return self.small or (overloaded and self._values <= _MOST_EXACT_VALUES)

    def ask(self, round_number: int, overloaded: bool) -> None:
        """Ask from that round on, unless all have responded or the passes are used up."""
        if not self.asking and self._waiting.any() and self._affordable(overloaded):
            self.asking, self._from_round = True, round_number

    def count(self, answers: Ints, moved: Ints, next_round: int, pass_share: float) -> None:
        """`answers` has the round of the price that each meter has just answered."""
        if self.asking:
            self._passes += pass_share
            responded = answers >= self._from_round
            self._waiting &= ~responded
        if len(moved):
            self._wait_for_all(next_round)
            if self.asking and len(moved) == 1:
                self._waiting[moved] = ~responded[moved]

    def review(self, over: Mask, given_up: Mask | None, next_round: int) -> None:
        """Call after `count`, with the slots that are over a limit."""
        if not self.asking:
            return
        if given_up is not None:
            self._waiting &= ~given_up
        overloaded = bool(over.any())
        if not self._waiting.any() and overloaded and len(self._waiting) > 1:
            self.excess_weight += over
            self._wait_for_all(next_round)
        self.asking = bool(self._waiting.any()) and self._affordable(overloaded)
        if not (self.asking and overloaded):
            self.excess_weight[:] = 1

    def _wait_for_all(self, round_number: int) -> None:
        self._waiting[:], self._from_round = True, round_number

    def _affordable(self, overloaded: bool) -> bool:
        if self.exact(overloaded):
            return self._passes < min(_MOST_PASSES, 2 * _MOST_EXACT_VALUES / self._values)
        return self._passes < _MOST_PASSES_FOR_TIES
