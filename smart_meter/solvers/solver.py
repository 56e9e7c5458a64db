"""The interface between the scheduler and its solvers."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple, Self

from common.basics.arrays import Floats, Ints, Mask
from common.model.homes import Homes

Tasks = Sequence[Callable[[], None]]
"""Work that a solver leaves to its caller, who may run it in threads beside other solvers'."""


class Terms(NamedTuple):
    """What the utility asks of an on/off schedule, besides a low cost."""

    most_kw: Floats | None = None
    """[home, slot]: a cap on the net load, kept if a schedule within it can be found."""
    excess_weight: Floats | None = None
    """[slot]. If given, an exact search minimises the weighted excess first, and then the cost."""
    fewest_starts: bool = False


NO_TERMS = Terms()


class Request(NamedTuple):
    """The arguments of `Scheduler.answer`."""

    price: Floats
    penalty: Floats
    anchor_kw: Floats
    friction: Floats
    rounding_draw: Floats | None = None
    terms: Terms = NO_TERMS

    def quote(self, rows: Ints) -> tuple[Floats, Floats]:
        """The price and the penalty of these homes."""
        return of_homes(self.price, rows), of_homes(self.penalty, rows)


class Answers(NamedTuple):
    """The arrays that a solver writes to. Each is the `Scheduler` attribute of the same name."""

    plan_kw: Floats
    net_kw: Floats
    discomfort: Floats
    runnable: Mask
    restarts: Ints


class Solver(ABC):
    """Solves the homes `rows`. `members` are positions in `rows`; other arrays cover all homes."""

    def __init__(self, homes: Homes, rows: Ints) -> None:
        homes.require(self.accepts(homes), "this solver", rows)
        self.rows, self._homes = rows, homes

    @staticmethod
    @abstractmethod
    def accepts(homes: Homes) -> Mask:
        """The homes whose every device, limit and charge this solver models."""

    @classmethod
    def for_rows(cls, homes: Homes, rows: Ints) -> list[Self]:
        """As many instances as it takes to cover these homes."""
        return [cls(homes, rows)]

    @abstractmethod
    def answer(self, members: Ints, request: Request, into: Answers) -> Tasks:
        """Writes each member's cheapest plan. It is complete once the tasks have run."""

    @abstractmethod
    def least_cost(self, members: Ints, price: Floats, into: Floats, exact: bool) -> Tasks:
        """Writes a lower bound on each member's cost, with choices relaxed unless `exact`."""

    def approach(  # noqa: B027
        self, members: Ints, anchor_kw: Floats, rounding_draw: Floats, into: Answers
    ) -> None:
        """Writes a runnable schedule near `anchor_kw`. Only a home with choices needs one."""


def of_homes(values: Floats, rows: Ints) -> Floats:
    """A price or penalty for these homes: [slot] as it is, or their rows of [home, slot]."""
    return values if values.ndim == 1 else values[rows]
