"""`gridtide.Round`: what a caller's `on_round` sees."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from common.basics.arrays import Floats

if TYPE_CHECKING:
    from common.protocol.messages.observing import RoundRecord


@dataclass(frozen=True, kw_only=True, eq=False)
class Round:
    """How a run stands as a round closes. In a replan the figures cover the slots that remain."""

    round: int
    """Counted from 1, and on through any replans."""
    objective: float | None
    """The cost of the answers that the utility holds. None until it has heard every meter."""
    lower_bound: float | None
    """What it has proved: no schedule costs less. None before the first proof."""
    limit_excess_kw: float
    """The most by which `load_kw` exceeds the supply limit."""
    price: NDArray[np.float64]
    """Its best estimate of the optimal price in each slot."""
    load_kw: NDArray[np.float64]
    """The total load that it expects in each slot."""


OnRound = Callable[[Round], object]


class RoundReporter:
    """Shows each round of a run to `on_round`, and says whether that asks for a stop."""

    def __init__(self, on_round: OnRound) -> None:
        self._on_round, self._rounds = on_round, 0

    def __call__(self, record: "RoundRecord", price: Floats, load_kw: Floats) -> bool:
        self._rounds += 1
        answer = self._on_round(
            Round(
                round=self._rounds,
                objective=record.objective,
                lower_bound=record.lower_bound,
                limit_excess_kw=record.limit_excess_kw,
                price=np.array(price, dtype=np.float64),
                load_kw=np.array(load_kw, dtype=np.float64),
            )
        )
        # A lambda that only writes somewhere may return a count, and must not stop the run.
        return isinstance(answer, bool | np.bool_) and bool(answer)
