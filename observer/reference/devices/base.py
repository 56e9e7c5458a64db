"""What a kind's model returns, and the variables that most kinds need."""

from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse

from common.basics.arrays import Ints, Mask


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


def variables_where(mask: Mask) -> tuple[Any, Any, Ints]:
    """A variable for each true entry, the same spread out over all entries, and each one's row."""
    places = np.flatnonzero(mask)
    variables = cp.Variable(len(places))
    return variables, summing(places, mask.size) @ variables, places // mask.shape[1]
