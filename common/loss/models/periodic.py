"""The thesis's experiment: with D = `staleness`, only rounds 1, D + 2, 2D + 3, ... get through."""

from typing import Literal

import numpy as np

from common.loss.base import Channel, Delivery, Links, LossRule, Rounds


class Periodic(LossRule):
    """One round gets through, then `staleness` rounds are lost, and so on."""

    model: Literal["periodic"]
    staleness: Rounds

    def channel(self, links: Links) -> Channel:
        all_lost = Delivery(lost=np.ones(len(links.meters), dtype=bool))
        return lambda round_number: (
            all_lost if (round_number - 1) % (self.staleness + 1) else Delivery()
        )

    def describe(self) -> str:
        return f"{self.staleness} of every {self.staleness + 1} rounds"

    def longest_silence(self) -> float:
        return self.staleness


RULE = Periodic
