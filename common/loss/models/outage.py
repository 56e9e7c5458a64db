"""A link is down for a stretch of rounds."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from common.loss.base import Channel, Delivery, Links, LossRule, Rounds


class Outage(LossRule):
    """Every message is lost from one round to another, both included."""

    model: Literal["outage"]
    from_round: Annotated[Rounds, Field(ge=1)] = 1
    to_round: Rounds | None = None
    """The default is for ever."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.to_round is not None and self.to_round < self.from_round:
            raise ValueError(f"to_round {self.to_round} is before from_round {self.from_round}")
        return self

    def channel(self, links: Links) -> Channel:
        all_lost = Delivery(lost=np.ones(len(links.meters), dtype=bool))
        last = np.inf if self.to_round is None else self.to_round
        return lambda round_number: (
            all_lost if self.from_round <= round_number <= last else Delivery()
        )

    def describe(self) -> str:
        if self.to_round is None:
            return f"outage from round {self.from_round}"
        return f"outage in rounds {self.from_round} to {self.to_round}"

    def longest_silence(self) -> float:
        return self.to_round or 0


RULE = Outage
