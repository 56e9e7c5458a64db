"""What a kind's model returns, and the variables that most kinds need."""

from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse

from common.basics.arrays import Floats, Ints, Mask


class Model(NamedTuple):
    kw: Any
    """The power of every device in every slot, flattened row by row."""
    constraints: list[Any]
    cost: Any = 0.0


def summing(groups: Ints, count: int) -> Any:
    """The matrix that adds each entry of a vector to its group."""
    return sparse.csr_array(
        (np.ones(len(groups)), (groups, np.arange(len(groups)))), (count, len(groups))
    )


def cells_of(rows: Ints, slots: int) -> Ints:
    """The indices of all the slots of these rows, in a flattened [row, slot] array."""
    return (rows[:, None] * slots + np.arange(slots)).reshape(-1)


def variables_where(mask: Mask) -> tuple[Any, Any, Ints]:
    """A variable for each true entry, the flattened array with 0 elsewhere, and each one's row."""
    places = np.flatnonzero(mask)
    variables = cp.Variable(len(places))
    return variables, summing(places, mask.size) @ variables, places // mask.shape[1]


def previous(state: Any, initial: Floats) -> Any:
    """A state at the start of each slot, from its values at the end."""
    return cp.hstack([initial[:, None], state[:, :-1]]) if state.shape[1] > 1 else initial[:, None]


def within(state: Any, lower: Floats, upper: Floats, where: Mask) -> list[Any]:
    """The constraints of those bounds that are finite."""
    return [
        sign * (state[finite] - bound[finite]) >= 0
        for sign, bound in ((1, lower), (-1, upper))
        if (finite := where & np.isfinite(bound)).any()
    ]


def between(vector: Any, least: Floats, most: Floats) -> list[Any]:
    """As an equality where the two meet, so that the problem keeps an interior."""
    equal, apart = np.flatnonzero(least >= most), np.flatnonzero(least < most)
    ranges = [vector[apart] >= least[apart], vector[apart] <= most[apart]] if len(apart) else []
    return ranges + ([vector[equal] == most[equal]] if len(equal) else [])
