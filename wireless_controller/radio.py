"""The physical layer: draws Rayleigh fading, and allocates power on every tone at given prices."""

import numpy as np

from common.basics.arrays import Floats, Ints
from common.basics.kernels import kernel
from wireless_controller.mesh import Mesh
from wireless_controller.power.problem import PowerProblem, Solver, link_rates


class Radio:
    def __init__(self, mesh: Mesh, solver: Solver, random: np.random.Generator) -> None:
        self._mesh, self._solver, self._random = mesh, solver, random
        forward = mesh.sender < mesh.receiver
        self._ends = mesh.sender[forward], mesh.receiver[forward]
        self._mean_gain = mesh.mean_gain[forward]
        self._noise = mesh.noise[mesh.receiver]
        self._masks = [np.full(mesh.sender.size, mask) for mask in mesh.mask]
        self._gain = np.eye(len(mesh.nodes)) * mesh.scenario.radio.self_gain

    def draw(self, link_price: Floats, power_price: Floats, tone: int = 0) -> PowerProblem:
        """One tone's problem under fresh fading. The next draw overwrites its gains."""
        fading = self._random.standard_exponential(self._mean_gain.size)
        _set_gains(self._gain, *self._ends, self._mean_gain, fading)
        sender, receiver = self._mesh.sender, self._mesh.receiver
        price, mask = power_price[sender], self._masks[tone]
        return PowerProblem(self._gain, receiver, sender, link_price, self._noise, mask, price)

    def transmit(
        self, link_price: Floats, power_price: Floats, draws: int
    ) -> tuple[Floats, Floats]:
        """Each link's rate and each node's power: summed over tones, averaged over draws."""
        rate, power = np.zeros(link_price.size), np.zeros(link_price.size)
        for _ in range(draws):
            for tone in range(len(self._masks)):
                problem = self.draw(link_price, power_price, tone)
                allocated = self._solver(problem)
                rate += link_rates(problem, allocated)
                power += allocated
        return rate / draws, self._mesh.sum_by_sender(power) / draws


@kernel
def _set_gains(gain: Floats, first: Ints, second: Ints, mean: Floats, fading: Floats) -> None:
    """gain = mean * fading, in both directions of each pair of neighbours."""
    for pair in range(mean.size):
        faded = mean[pair] * fading[pair]
        gain[first[pair], second[pair]] = gain[second[pair], first[pair]] = faded
