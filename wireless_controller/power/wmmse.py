"""Weighted minimum mean squared error (WMMSE): block coordinate ascent from full power."""

import numpy as np

from common.basics.arrays import Floats
from common.basics.kernels import kernel
from wireless_controller.power.problem import PowerProblem

_MAX_SWEEPS = 500
_TOLERANCE = 1e-6


def wmmse(problem: PowerProblem) -> Floats:
    return _sweep(problem, *problem.direct_and_cross_gain())


@kernel
def _sweep(problem: PowerProblem, direct: Floats, cross: Floats) -> Floats:
    """Repeat sqrt(p) = clip(w u sqrt(direct) / (price + gain' (w u^2))).

    u = sqrt(signal) / (signal + interference) is the receiver, and w = weight * (1 + SINR).
    """
    links = direct.size
    power, pull, charge = problem.max_power.copy(), np.empty(links), np.empty(links)
    last_value = -np.inf
    for _ in range(_MAX_SWEEPS):
        charge[:] = problem.price
        value = 0.0
        for link in range(links):
            signal, interference = direct[link] * power[link], problem.noise[link]
            for other in range(links):
                interference += cross[link, other] * power[other]
            weight = problem.weight[link]
            value += weight * np.log1p(signal / interference) - problem.price[link] * power[link]
            pull[link] = weight * direct[link] * np.sqrt(power[link]) / interference
            slope = weight * signal / (interference * (interference + signal))
            charge[link] += direct[link] * slope
            for other in range(links):
                charge[other] += cross[link, other] * slope
        if value - last_value <= _TOLERANCE * abs(value):
            break
        last_value = value
        for link in range(links):
            amplitude = pull[link] / charge[link] if pull[link] > 0.0 else 0.0
            power[link] = min(amplitude**2, problem.max_power[link])
    return power
