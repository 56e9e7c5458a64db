"""The high-SINR approximation, and the three successive convex approximations.

Each round maximises a concave function that lies below the objective and touches it at the last
point. The inner solvers are ascent methods, so the objective cannot fall even if one stops early.
"""

import numpy as np

from common.basics.arrays import Floats
from common.basics.kernels import kernel
from wireless_controller.power.problem import PowerProblem

ROUNDS = 20
_FLOOR_SHARE = 2e-11  # Of the mask: the methods that work in ln(power) cannot reach zero.
_MAX_STEPS = 2000
_MAX_SWEEPS = 100
_TOLERANCE = 1e-4


def high_sinr(problem: PowerProblem) -> Floats:
    """Replace ln(1 + SINR) by ln(SINR). No link with a weight can then switch off."""
    return scale(problem, rounds=0)


def scale(problem: PowerProblem, rounds: int = ROUNDS) -> Floats:
    """From the high-SINR answer, maximise sum of weight * share * ln(SINR) - price * power.

    `share` is SINR / (1 + SINR) at the last point.
    """
    direct, cross = problem.direct_and_cross_gain()
    power = problem.max_power / 10
    weight = problem.weight * (direct * problem.max_power > 0)
    for _ in range(rounds + 1):
        _ascend_in_log_power(problem, cross, weight, weight, power)
        signal = direct * power
        weight = problem.weight * signal / (signal + problem.noise + cross @ power)
    return power


def condensation(problem: PowerProblem, rounds: int = ROUNDS) -> Floats:
    """Replace the total received power by the monomial that matches it at the last point."""
    gain, starts = problem.link_gain(), _dense_and_sparse_starts(problem)
    _, cross = problem.direct_and_cross_gain()
    for power in starts:
        for _ in range(rounds):
            exponent = power * ((problem.weight / (problem.noise + gain @ power)) @ gain)
            _ascend_in_log_power(problem, cross, exponent, problem.weight, power)
    return max(starts, key=problem.value)


def affine(problem: PowerProblem, rounds: int = ROUNDS) -> Floats:
    """Replace -ln(interference) by its tangent at the last point."""
    gain, starts = problem.link_gain(), _dense_and_sparse_starts(problem)
    _, cross = problem.direct_and_cross_gain()
    for power in starts:
        for _ in range(rounds):
            charge = problem.price + (problem.weight / (problem.noise + cross @ power)) @ cross
            _coordinate_ascent(problem, gain, charge, power)
    return max(starts, key=problem.value)


def _dense_and_sparse_starts(problem: PowerProblem) -> tuple[Floats, Floats]:
    """Every link at a tenth of its mask; and the best link alone, at its best power.

    The second is needed because a large self-gain makes progress from the first very slow.
    """
    snr_per_power = problem.link_gain().diagonal() / problem.noise
    with np.errstate(divide="ignore", invalid="ignore"):
        level = np.nan_to_num(problem.weight / problem.price - 1 / snr_per_power)
    level = np.clip(level, _FLOOR_SHARE * problem.max_power, problem.max_power)
    best = np.argmax(problem.weight * np.log1p(snr_per_power * level) - problem.price * level)
    sparse = _FLOOR_SHARE * problem.max_power
    sparse[best] = level[best]
    return problem.max_power / 10, sparse


@kernel
def _ascend_in_log_power(
    problem: PowerProblem, cross: Floats, exponent: Floats, weight: Floats, power: Floats
) -> None:
    """Maximise sum of exponent * ln(power) - weight * ln(interference) - price * power, in place.

    The step is power = clip(exponent / (price + cross' (weight / interference))).
    """
    links = power.size
    cross_by_sender = np.ascontiguousarray(cross.T)
    interference, charge = np.empty(links), np.empty(links)
    for _ in range(_MAX_STEPS):
        interference[:] = problem.noise
        for other in range(links):
            sent = power[other]
            for link in range(links):
                interference[link] += cross_by_sender[other, link] * sent
        charge[:] = problem.price
        for other in range(links):
            slope = weight[other] / interference[other]
            for link in range(links):
                charge[link] += cross[other, link] * slope
        settled = True
        for link in range(links):
            ceiling = problem.max_power[link]
            level = exponent[link] / charge[link] if exponent[link] > 0.0 else 0.0
            level = min(max(level, _FLOOR_SHARE * ceiling), ceiling)
            settled &= abs(level - power[link]) <= _TOLERANCE * level
            power[link] = level
        if settled:
            return


@kernel
def _coordinate_ascent(problem: PowerProblem, gain: Floats, charge: Floats, power: Floats) -> None:
    """Maximise sum of weight * ln(noise + gain power) - charge * power, in place.

    In one coordinate the reciprocal of the first term's slope is concave and rising, so Newton's
    method on it rises from zero to the maximiser without overshooting.
    """
    links = power.size
    for _ in range(_MAX_SWEEPS):
        heard = problem.noise.copy()
        for link in range(links):
            for other in range(links):
                heard[link] += gain[link, other] * power[other]
        settled = True
        for link in range(links):
            for other in range(links):
                rest = heard[other] - gain[other, link] * power[link]
                heard[other] = max(rest, problem.noise[other])
            level = 0.0
            for _ in range(_MAX_STEPS):
                slope, curvature = 0.0, 0.0
                for other in range(links):
                    share = gain[other, link] / (heard[other] + gain[other, link] * level)
                    slope += problem.weight[other] * share
                    curvature += problem.weight[other] * share * share
                if slope <= charge[link] * (1.0 + 1e-12) or level == problem.max_power[link]:
                    break
                step = (slope / charge[link] - 1.0) * slope / curvature
                level = min(level + step, problem.max_power[link])
            settled &= abs(level - power[link]) <= _TOLERANCE * level
            power[link] = level
            for other in range(links):
                heard[other] += gain[other, link] * level
        if settled:
            return
