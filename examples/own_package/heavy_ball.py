"""A heavy-ball price rule: the subgradient step, plus a share of the price's last move.

Chapter 5 of N. Gatsis, Resource Management in Wireless Networks and the Smart Power Grid (PhD
thesis, 2012) suggests the heavy-ball method as a way to faster convergence.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

import gridtide


@dataclass
class HeavyBall(gridtide.Method):
    step: float = 0.3
    """The first step, in units of the market's slope. It falls as 1 / round."""
    momentum: float = 0.5

    def __post_init__(self) -> None:
        if self.step <= 0 or not 0 <= self.momentum < 1:
            raise ValueError("step must be positive, and momentum from 0 to below 1")
        self.last_price: NDArray[np.float64] | None = None

    def update(self, market: gridtide.Market) -> NDArray[np.float64]:
        if self.last_price is None:
            # Small steps would take long to climb from the opening price, so jump once.
            self.last_price = np.full_like(market.price, market.marginal_cost.mean())
            return self.last_price
        last_move, self.last_price = market.price - self.last_price, market.price
        step = self.step * market.slope * 10 / (10 + market.round)
        excess_kw = market.load_kw - market.supply_kw
        return market.price + step * excess_kw + self.momentum * last_move


if __name__ == "__main__":
    for method in (HeavyBall(), "subgradient", "proximal"):
        result = gridtide.run("six-homes", method=method, loss=0.3, transport="memory")
        print(f"{result.method}: {result.status} after {result.rounds} rounds")
