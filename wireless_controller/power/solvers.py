"""The solvers by name, and the public function that checks its arguments and calls one."""

import numpy as np
from numpy.typing import ArrayLike

from common.basics.arrays import Floats
from common.basics.kernels import kernel
from common.errors import InputError, suggest
from wireless_controller.power.branch_and_bound import branch_and_bound
from wireless_controller.power.greedy import greedy
from wireless_controller.power.problem import PowerProblem, Solver
from wireless_controller.power.successive import affine, condensation, high_sinr, scale
from wireless_controller.power.wmmse import wmmse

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


SOLVERS: dict[str, Solver] = {
    "auto": greedy,
    "exhaustive": exhaustive,
    "branch-and-bound": branch_and_bound,
    "high-sinr": high_sinr,
    "scale": scale,
    "affine": affine,
    "condensation": condensation,
    "wmmse": wmmse,
}
# Between these, no product that a solver forms can leave the range of a float.
_LARGEST = 1e30
_LEAST_NOISE = 1e-30


def find_solver(name: str) -> Solver:
    spelling = str(name).lower().replace("_", "-").replace(" ", "-")
    if spelling not in SOLVERS:
        raise InputError(f"There is no power solver {name!r}. {suggest(name, SOLVERS)}")
    return SOLVERS[spelling]


def allocate_power(
    gain: ArrayLike,
    weights: ArrayLike,
    noise: ArrayLike,
    max_power: ArrayLike,
    price: ArrayLike = 0.0,
    solver: str = "auto",
) -> Floats:
    """The power of each link that maximises sum of weights * ln(1 + SINR) - price * power.

    Args:
        gain: `gain[i][j]` is the power gain from transmitter `j` to receiver `i`, so the diagonal
            holds the links' own gains. Nothing is in decibels.
        weights: Of the links' rates. Like the next three, one number or one a link.
        noise: The noise power at each receiver.
        max_power: The most that each link may transmit.
        price: The cost of a unit of power.
        solver: auto, exhaustive, branch-and-bound, high-sinr, scale, affine, condensation or wmmse.

    Returns:
        A power for each link.

    Raises:
        InputError: An argument has the wrong shape or range, or there is no such solver.

    >>> allocate_power([[1.0, 0.9], [0.9, 0.8]], weights=1, noise=0.01, max_power=2)
    array([2., 0.])
    """
    solve = find_solver(solver)
    matrix = _numbers("gain", gain)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.size:
        raise InputError(
            f"gain has the shape {matrix.shape}. Give a square matrix with a row for each link."
        )
    links = len(matrix)
    index = np.arange(links)
    return solve(
        PowerProblem(
            matrix,
            index,
            index,
            _for_each_link("weights", weights, links),
            _for_each_link("noise", noise, links, least=_LEAST_NOISE),
            _for_each_link("max_power", max_power, links),
            _for_each_link("price", price, links),
        )
    )


def _numbers(name: str, given: ArrayLike, least: float = 0.0) -> Floats:
    try:
        array = np.asarray(given)
        values = None if array.dtype.kind == "c" else array.astype(np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must hold numbers only, in rows of equal length.") from None
    if values is None:
        raise InputError(f"{name} is complex. Give powers, as in abs(h) ** 2.")
    if (bad := _first_out_of_range(values.ravel(), least)) >= 0:
        place = "".join(f"[{index}]" for index in np.unravel_index(bad, values.shape))
        raise InputError(
            f"{name}{place} is {values.flat[bad]:g}. Give a finite number from {least:g} to "
            f"{_LARGEST:g}, as a plain ratio and not in decibels."
        )
    return values


@kernel
def _first_out_of_range(values: Floats, least: float) -> int:
    """The first index outside least <= value <= the largest allowed, or -1."""
    for index in range(values.size):
        if not least <= values[index] <= _LARGEST:
            return index
        values[index] += 0.0  # -0.0, which would divide to -inf, becomes 0.0.
    return -1


def _for_each_link(name: str, given: ArrayLike, links: int, least: float = 0.0) -> Floats:
    values = _numbers(name, given, least)
    if values.shape == (links,):
        return values
    if values.ndim:
        raise InputError(
            f"{name} has the shape {values.shape}, but gain has {links} links. "
            "Give one number, or one for each link."
        )
    return np.full(links, values)
