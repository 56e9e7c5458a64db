"""The power allocation of one tone, and its objective.

    maximise  sum of weight * ln(1 + SINR) - price * power,  with 0 <= power <= max_power

A link's SINR is its own received power over the noise and interference at its receiver.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from common.basics.arrays import Floats, Ints
from common.basics.kernels import kernel


class PowerProblem(NamedTuple):
    """`gain[r, t]` runs from transmitter t to receiver r. The rest hold one value a link."""

    gain: Floats
    receiver: Ints
    transmitter: Ints
    weight: Floats
    noise: Floats
    max_power: Floats
    price: Floats

    def link_gain(self) -> Floats:
        """The gain from the transmitter of the column's link to the receiver of the row's."""
        return self.gain.take(self.receiver, axis=0).take(self.transmitter, axis=1)

    def direct_and_cross_gain(self) -> tuple[Floats, Floats]:
        """The diagonal of `link_gain`, and the rest of it."""
        cross = self.link_gain()
        direct = cross.diagonal().copy()
        np.fill_diagonal(cross, 0.0)
        return direct, cross

    def value(self, power: Floats) -> float:
        return float(self.weight @ link_rates(self, power) - self.price @ power)


Solver = Callable[[PowerProblem], Floats]


@kernel
def link_rates(problem: PowerProblem, power: Floats) -> Floats:
    """ln(1 + SINR) of each link."""
    gain, receiver, transmitter, _, noise, _, _ = problem
    rate = np.zeros(power.size)
    active = np.flatnonzero(power > 0.0)
    for link in active:
        heard = noise[link]
        for other in active:
            if other != link:
                heard += gain[receiver[link], transmitter[other]] * power[other]
        rate[link] = np.log1p(gain[receiver[link], transmitter[link]] * power[link] / heard)
    return rate
