"""A loss model in which neighbouring meters share a collector, and lose all while it is down."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

import gridtide


@dataclass
class SharedCollector(gridtide.LossModel):
    meters_each: int = 3
    """The first so many homes share the first collector, and so on."""
    failure_rate: float = 0.1
    """The chance in each round that a working collector fails."""
    repair_rounds: float = 4.0
    """The mean length of an outage."""

    def __post_init__(self) -> None:
        if self.meters_each < 1 or self.repair_rounds < 1 or not 0 <= self.failure_rate <= 1:
            raise ValueError("meters_each and repair_rounds start at 1, and a rate is from 0 to 1")
        self.longest_silence = 30 * self.repair_rounds
        self.down: NDArray[np.bool_] = np.array(False)

    def lost(self, messages: gridtide.Messages) -> NDArray[np.bool_]:
        # One draw for each collector: the same for prices and reports, on whichever host.
        draw = messages.random(groups=messages.meters // self.meters_each)
        self.down = np.where(self.down, draw >= 1 / self.repair_rounds, draw < self.failure_rate)
        return self.down


if __name__ == "__main__":
    result = gridtide.run("six-homes", loss=SharedCollector(), transport="memory")
    print(f"{result.status} after {result.rounds} rounds: {result.messages}")
