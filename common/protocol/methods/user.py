"""`gridtide.Method`, the base of a user's own price rule, and the spec that stands for one."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from common.basics.user_code import UserSpec


@dataclass(frozen=True, kw_only=True, eq=False)
class Market:
    """What the utility knows as a round closes. Each array is a copy, with a value a slot."""

    round: int
    """The round that has closed, counted from 1 in each plan."""
    homes: int
    """How many homes there are."""
    price: NDArray[np.float64]
    """The price per kWh that was broadcast in this round."""
    load_kw: NDArray[np.float64]
    """The total of the latest answers held, the allowance for silent homes and the other load."""
    supply_kw: NDArray[np.float64]
    """The most profitable supply at `price`. `load_kw - supply_kw` is the dual's subgradient."""
    limit_kw: NDArray[np.float64]
    """The supply limit: infinite where there is none."""
    marginal_cost: NDArray[np.float64]
    """The supply cost of one more kWh at `load_kw`."""
    slope: float
    """A scale for steps: the rise in price that one more kW warrants. It is fixed for a plan."""
    moved_share: float
    """The share of the meters whose held answer changed in this round."""


class Method(ABC):
    """A price rule of one's own. Its constructor's keywords are its settings.

    Each plan runs on a deep copy of the instance, so it may keep state in its attributes.
    """

    penalty: ArrayLike | None = None
    """If None, each home answers the price alone, and commits to the mean of its answers.

    Otherwise it adds `penalty / 2` times the squared distance from its held answer to its hourly
    cost, and commits to its last answer. It is positive: one number, or one a slot. `update` may
    change it, but not from or to None.
    """

    @abstractmethod
    def update(self, market: Market) -> ArrayLike:
        """Choose the next round's price. Called after each round, once some meter has been heard.

        Args:
            market: What the utility knows.

        Returns:
            A finite price per kWh for each slot. Anything else, or an exception, ends the run with
            a `GridtideError` that names the method and the round.
        """


class UserMethodSpec(UserSpec):
    BASE = Method
    GROUP = "gridtide.methods"
    KEY = "name"
    NOUN = "method"

    name: str
