"""`gridtide.LossModel`, the base of a user's own, and the loss rule that runs one."""

import reprlib
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike, NDArray

from common.basics.arrays import Mask
from common.basics.randomness import KeyedRandom
from common.basics.user_code import UserSpec
from common.loss.base import Channel, Delivery, Direction, Links, LossRule


@dataclass(frozen=True, kw_only=True, eq=False)
class Messages:
    """A round's messages in one direction, one for each of some neighbouring meters."""

    round: int
    """Counted from 1, again after an event, and on through rolling plans."""
    direction: Direction
    """`down` is prices and `up` is reports."""
    meters: NDArray[np.int64]
    """Each meter's place among all the scenario's homes, counted from 0."""
    homes: Sequence[str]
    """Each meter's home id."""
    _seed: str

    def random(self, groups: ArrayLike | None = None, stream: str = "") -> NDArray[np.float64]:
        """Draw numbers that depend on the run's seed, and not on how hosts share the meters.

        Args:
            groups: A whole number for each meter. Meters with the same one get the same draw, in
                both directions. By default each message gets a draw of its own.
            stream: A call repeats its draws within a round, unless it names another stream.

        Returns:
            A uniform number in [0, 1) for each meter.

        Raises:
            ValueError: `groups` is not one whole number for each meter.
        """
        keys = self.meters if groups is None else np.asarray(groups)
        if keys.shape != self.meters.shape or keys.dtype.kind not in "iu":
            raise ValueError("`groups` must hold a whole number for each meter")
        purpose = f"{self.direction if groups is None else 'shared'}/{stream}"
        draws = KeyedRandom(0, f"{self._seed}/{purpose}", keys).uniform(self.round)
        return np.asarray(draws, dtype=np.float64)


class LossModel(ABC):
    """A loss model of one's own. Its constructor's keywords are its settings.

    Each direction of each block of meters runs on a deep copy of the instance, which sees every
    round in order, so it may keep state in its attributes.
    """

    longest_silence: float = 300
    """A likely upper bound on the rounds of an outage. The utility gives up on a meter after it."""

    @abstractmethod
    def lost(self, messages: Messages) -> ArrayLike:
        """Decide which of a round's messages are lost.

        Args:
            messages: The round, the direction and the meters.

        Returns:
            True or False for each meter. Anything else, or an exception, ends the run with a
            `GridtideError` that names the model and the round.
        """


class UserLoss(UserSpec, LossRule):
    model_config = UserSpec.model_config  # Pydantic would prefer the last base's.

    BASE = LossModel
    GROUP = "gridtide.loss_models"
    KEY = "model"
    NOUN = "loss model"

    def channel(self, links: Links) -> Channel:
        model, homes = self.fresh(), tuple(links.names)
        reached, lost = 0, np.zeros(len(homes), dtype=bool)

        def delivery(round_number: int) -> Delivery:
            nonlocal reached, lost
            while reached < round_number:
                reached += 1
                messages = Messages(
                    round=reached,
                    direction=links.direction,
                    meters=links.meters.astype(np.int64),
                    homes=homes,
                    _seed=f"{links.seed}/{links.purpose}",
                )
                lost = self._lost(model, messages)
            return Delivery(lost=lost)

        return delivery

    def _lost(self, model: LossModel, messages: Messages) -> Mask:
        when, count = f"in round {messages.round}", len(messages.homes)
        with self.calling(when):
            returned = model.lost(messages)
            lost = np.array(returned)
        if lost.shape != (count,) or lost.dtype != bool:
            raise self.fault(
                f"returned {reprlib.repr(returned)} {when}. It must return True or False for each "
                f"of the {count:,} meters"
            )
        return lost

    def describe(self) -> str:
        return self.label

    def longest_silence(self) -> float:
        rounds = self._instance.longest_silence
        if not (isinstance(rounds, Real) and float(rounds) >= 0):
            raise self.fault(f"has a longest_silence of {rounds!r}. It must be a number of rounds")
        return float(rounds)
