"""The Gilbert-Elliott channel: a link is up or down, and stays as it is for a while."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from common.basics.validation import Fraction, Number
from common.loss.base import Channel, Delivery, Links, LossRule


class Burst(LossRule):
    """Messages are lost in runs."""

    model: Literal["burst"]
    rate: Fraction
    """The share of messages lost in the long run."""
    mean_length: Annotated[Number, Field(ge=1, le=1e6)] = 5.0
    """The mean number of rounds in a run of losses."""

    @model_validator(mode="after")
    def _reachable(self) -> Self:
        if self.rate < 1 and self.rate > (1 - self.rate) * self.mean_length * (1 + 1e-9):
            raise ValueError(
                f"bursts with mean_length {self.mean_length:g} cannot lose a rate of "
                f"{self.rate:g}. Raise mean_length to {self.rate / (1 - self.rate):.3g} or more"
            )
        return self

    def channel(self, links: Links) -> Channel:
        if self.rate == 1:
            return lambda _: Delivery(lost=np.ones(len(links.meters), dtype=bool))
        recovers = 1 / self.mean_length
        fails = recovers * self.rate / (1 - self.rate)
        random = links.random()
        down, reached = random.uniform(0) < self.rate, 0

        def delivery(round_number: int) -> Delivery:
            nonlocal down, reached
            while reached < round_number:
                reached += 1
                roll = random.uniform(reached)
                down = np.where(down, roll >= recovers, roll < fails)
            return Delivery(lost=down)

        return delivery

    def describe(self) -> str:
        return f"{100 * self.rate:g}% in bursts of {self.mean_length:g}"

    def longest_silence(self) -> float:
        return 30 * self.mean_length if self.rate < 1 else 0


RULE = Burst
