"""What every loss model provides."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import Field

from common.basics.arrays import Ints, Mask
from common.basics.randomness import KeyedRandom
from common.basics.validation import AnySpelling, OneOrMoreNames, Spec, Whole
from common.model.names import Names

Direction = Literal["up", "down"]
Rounds = Annotated[Whole, Field(le=1_000_000_000)]


class Delivery(NamedTuple):
    """Each meter's loss, delay and duplication in one round and direction. None: no meter's."""

    lost: Mask | None = None
    delay: Ints | None = None
    """Rounds until it arrives."""
    repeated: Mask | None = None
    """A second copy arrives a round after the first."""


Channel = Callable[[int], Delivery]
"""What happens to a round's messages. Rounds are asked for in rising order, with gaps."""


@dataclass(frozen=True)
class Links:
    """The meters that a channel serves, and its own random numbers."""

    meters: Ints
    """Their numbers in the whole neighbourhood, which are consecutive."""
    names: Names
    direction: Direction
    seed: int
    purpose: str

    def random(self, purpose: str = "") -> KeyedRandom:
        return KeyedRandom(self.seed, f"{self.purpose}/{self.direction}/{purpose}", self.meters)


class LossRule(Spec, ABC):
    model: str
    direction: Annotated[Literal["up", "down", "both"], AnySpelling] = "both"
    """`down` is prices and `up` is reports."""
    meters: OneOrMoreNames | None = None
    """The ids of the homes that it affects. The default is all."""
    max_staleness: Rounds | None = None
    """After this many rounds in a row with a loss or delay, a meter's price and report arrive."""

    @abstractmethod
    def channel(self, links: Links) -> Channel: ...

    @abstractmethod
    def describe(self) -> str:
        """A few words for people, without the direction or the meters."""

    def longest_silence(self) -> float:
        """A likely upper bound on the rounds that it keeps a meter silent, permanent loss aside."""
        return 0

    def longest_delay(self) -> int:
        """The most rounds late that it makes a message's first copy."""
        return 0

    def notes(self) -> list[str]:
        """A sentence for each thing that was assumed in reading its files."""
        return []

    def is_complete(self) -> bool:
        """False while it waits for figures that the wireless controller derives."""
        return True

    def resolved(self, names: Names, folder: Path | None) -> Self:
        """The rule with its files read, fit to be sent. With no `folder`, no file may be read."""
        return self
