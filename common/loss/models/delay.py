"""Messages arrive late, each by its own amount, so later ones overtake them."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from common.loss.base import Channel, Fate, Links, LossRule, Rounds
from common.validation import Fraction


class Delay(LossRule):
    """Some messages arrive late, by 1 to `max_rounds` rounds, all equally likely."""

    model: Literal["delay"]
    rate: Fraction = 0.5
    """The share of messages that are late."""
    max_rounds: Annotated[Rounds, Field(ge=1, le=100)] = 3

    def channel(self, links: Links) -> Channel:
        whether, how_long = links.dice(), links.dice("length")

        def fate(round_number: int) -> Fate:
            rounds = 1 + (how_long.roll(round_number) * self.max_rounds).astype(np.int64)
            return Fate(delay=rounds * (whether.roll(round_number) < self.rate))

        return fate

    def describe(self) -> str:
        return f"{100 * self.rate:g}% late by up to {self.max_rounds} rounds"

    def longest_silence(self) -> float:
        return self.max_rounds

    def longest_delay(self) -> int:
        return self.max_rounds


RULE = Delay
