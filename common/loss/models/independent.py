"""Each message is lost independently, with the same probability."""

from typing import Literal

from common.basics.validation import Fraction
from common.loss.base import Channel, Delivery, Links, LossRule


class Independent(LossRule):
    """Each message is lost with the same probability."""

    model: Literal["independent"]
    rate: Fraction

    def channel(self, links: Links) -> Channel:
        random = links.random()
        return lambda round_number: Delivery(lost=random.uniform(round_number) < self.rate)

    def describe(self) -> str:
        return f"{100 * self.rate:g}% independent"

    def longest_silence(self) -> float:
        return 30 / (1 - self.rate) if self.rate < 1 else 0


RULE = Independent
