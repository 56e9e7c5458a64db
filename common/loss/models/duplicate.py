"""Messages arrive twice."""

from typing import Literal

from common.basics.validation import Fraction
from common.loss.base import Channel, Delivery, Links, LossRule


class Duplicate(LossRule):
    """Some messages arrive again a round later."""

    model: Literal["duplicate"]
    rate: Fraction

    def channel(self, links: Links) -> Channel:
        random = links.random()
        return lambda round_number: Delivery(repeated=random.uniform(round_number) < self.rate)

    def describe(self) -> str:
        return f"{100 * self.rate:g}% duplicated"


RULE = Duplicate
