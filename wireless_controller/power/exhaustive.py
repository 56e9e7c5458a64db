"""Search of a whole grid of powers, for checking the other solvers on tiny cases."""

import numpy as np

from common.basics.arrays import Floats
from common.errors import InputError
from wireless_controller.power.problem import PowerProblem

MAX_LINKS = 6
_GRID_POINTS = 300_000
_MAX_LEVELS = 201


def exhaustive(problem: PowerProblem) -> Floats:
    """The best point of a grid that holds zero and the mask, and is finest near zero."""
    links = problem.weight.size
    if links > MAX_LINKS:
        raise InputError(
            f"The 'exhaustive' solver takes at most {MAX_LINKS} links, because its time grows "
            f"exponentially, and this case has {links}. Use the solver 'auto'."
        )
    levels = np.linspace(0.0, 1.0, min(int(_GRID_POINTS ** (1 / links)), _MAX_LEVELS)) ** 2
    grid = np.stack(np.meshgrid(*[levels] * links), axis=-1).reshape(-1, links) * problem.max_power
    direct, cross = problem.direct_and_cross_gain()
    rate = np.log1p(grid * direct / (problem.noise + grid @ cross.T))
    return np.array(grid[np.argmax(rate @ problem.weight - grid @ problem.price)])
