"""Each message is lost by its own throw of the dice."""

from typing import Literal

from common.loss.base import Channel, Fate, Links, LossRule
from common.validation import Fraction


class Independent(LossRule):
    """Each message is lost with the same probability."""

    model: Literal["independent"]
    rate: Fraction

    def channel(self, links: Links) -> Channel:
        dice = links.dice()
        return lambda round_number: Fate(lost=dice.roll(round_number) < self.rate)

    def describe(self) -> str:
        return f"{100 * self.rate:g}% independent"

    def longest_silence(self) -> float:
        return 30 / (1 - self.rate) if self.rate < 1 else 0


RULE = Independent
