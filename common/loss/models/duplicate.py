"""Messages arrive twice."""

from typing import Literal

from common.loss.base import Channel, Fate, Links, LossRule
from common.validation import Fraction


class Duplicate(LossRule):
    """Some messages arrive again a round later."""

    model: Literal["duplicate"]
    rate: Fraction

    def channel(self, links: Links) -> Channel:
        dice = links.dice()
        return lambda round_number: Fate(repeated=dice.roll(round_number) < self.rate)

    def describe(self) -> str:
        return f"{100 * self.rate:g}% duplicated"


RULE = Duplicate
