"""Messages arrive late, each by its own amount, so later ones overtake them."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from common.basics.validation import Fraction
from common.loss.base import Channel, Delivery, Links, LossRule, Rounds


class Delay(LossRule):
    """Some messages arrive late, by 1 to `max_rounds` rounds, all equally likely."""

    model: Literal["delay"]
    rate: Fraction = 0.5
    """The share of messages that are late."""
    max_rounds: Annotated[Rounds, Field(ge=1, le=100)] = 3

    def channel(self, links: Links) -> Channel:
        whether, how_long = links.random(), links.random("length")

        def delivery(round_number: int) -> Delivery:
            rounds = 1 + (how_long.uniform(round_number) * self.max_rounds).astype(np.int64)
            return Delivery(delay=rounds * (whether.uniform(round_number) < self.rate))

        return delivery

    def describe(self) -> str:
        return f"{100 * self.rate:g}% late by up to {self.max_rounds} rounds"

    def longest_silence(self) -> float:
        return self.max_rounds

    def longest_delay(self) -> int:
        return self.max_rounds


RULE = Delay
