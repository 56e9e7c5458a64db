"""What every method provides."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from math import inf
from typing import Any

from common.basics.arrays import Floats
from common.grid.network import GridState
from common.model.supply import Supply
from utility_node.pricing.congestion import Congestion, ShadowPrices


@dataclass(frozen=True)
class Demand:
    """What the utility holds as a round closes."""

    round: int
    load_kw: Floats
    """The total load to expect, with what is allowed for silent homes."""
    moved_share: float
    """The share of the live meters whose held answer changed in this round."""
    sample_kw: Floats
    """The held loads of meters spread over the neighbourhood: a view, valid for this round."""
    oldest_answer: int = 0
    """The earliest round among the held answers, or 0 if a meter has answered no price."""
    passes_left: float = inf
    """How many more times a meter can expect to move before the deadline."""
    grid: GridState | None = None
    """The grid's limits at these loads, if there is a grid."""


@dataclass
class Quote:
    """What the next broadcast asks the meters to answer."""

    price: Floats
    penalty: Floats | None
    congestion_price: Floats | None
    """[zone, slot], with a grid, as is the next."""
    zone_room_kw: Floats | None = None
    terms: dict[str, Any] = field(default_factory=dict)
    """Further fields of `Prices`."""


class PriceRule(ABC):
    averaged = False
    """Whether homes commit to the average of their held answers, or else to the last."""
    probe_interval = 1
    """The fewest rounds from the end of one probe to the start of the next."""

    def __init__(self, spec: Any, supply: Supply, meters: int) -> None:
        self.supply = supply
        self.meters = meters
        self.price = supply.marginal_price(supply.other_load_kw)
        """For the next broadcast."""
        self.penalty: Floats | None = None
        self.congestion = Congestion(supply.network, supply.slots) if supply.network else None
        """With a grid, `update` must move this too."""
        self.warm = False

    def start_from(self, price: Floats) -> None:
        """Before the first round: a price from an earlier plan, to be trusted over any guess."""
        self.price, self.warm = price, True

    def tuning(self) -> dict[str, Floats]:
        """What it has learned of each slot, for the next rolling plan."""
        return {}

    def start_tuned(self, tuning: dict[str, Floats]) -> None:  # noqa: B027 (a rule need not care)
        """Before the first round: the `tuning` of the plan before, moved to this plan's slots."""

    def expect_deadline(self, rounds: int) -> None:  # noqa: B027 (a rule need not care)
        """Before the first round, if there is a deadline. Afterwards see `Demand.passes_left`."""

    @abstractmethod
    def update(self, demand: Demand) -> None:
        """Set the next round's price."""

    @abstractmethod
    def best_price(self) -> Floats:
        """The best estimate of the optimal price so far."""

    def quote(self) -> Quote:
        return Quote(self.price, self.penalty, self.congestion.price if self.congestion else None)

    def shadow_prices(self) -> ShadowPrices | None:
        return self.congestion.best if self.congestion else None

    def congestion_price(self) -> Floats | None:
        """[zone, slot], with a grid: what to add to `best_price`."""
        return best.of_zones if (best := self.shadow_prices()) else self.quote().congestion_price

    def probe_price(self) -> Floats:
        """The price that is likely to give the best lower bound."""
        return self.best_price()

    def weight(self, round_number: int) -> float:
        """The round's weight in the averages."""
        return 1.0

    def findings(self) -> dict[str, Floats]:
        """Whatever else the method has to tell the observer when the run ends."""
        return {}
