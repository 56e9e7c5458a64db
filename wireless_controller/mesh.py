"""A mesh as arrays: its nodes, directed links and flows. Rates are in nats a slot."""

import hashlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import brentq
from scipy.sparse import csr_array
from scipy.sparse.csgraph import shortest_path
from scipy.special import exp1

from common.basics.arrays import Floats, Ints
from wireless_controller.scenario import MeshScenario


@dataclass(frozen=True, eq=False)
class Mesh:
    """Links are sorted by sender and then receiver. Both directions of a pair share one gain."""

    scenario: MeshScenario
    nodes: tuple[str, ...]
    position_m: Floats
    noise: Floats
    sender: Ints
    receiver: Ints
    mean_gain: Floats
    source: Ints
    destination: Ints
    flow_weight: Floats
    flow_load: Floats
    collector: int | None

    @cached_property
    def mask(self) -> Floats:
        """The most power that a link may put on each tone."""
        radio = self.scenario.radio
        return np.broadcast_to(np.array(radio.mask, dtype=float), radio.tones)

    @cached_property
    def first_link(self) -> Ints:
        """Node i sends on the links from `first_link[i]` up to `first_link[i + 1]`."""
        return np.searchsorted(self.sender, np.arange(len(self.nodes) + 1))

    @cached_property
    def reverse_link(self) -> Ints:
        return np.lexsort((self.sender, self.receiver))

    @cached_property
    def max_capacity(self) -> float:
        """The best link's water-filling capacity at the power budget, with no interference."""
        radio = self.scenario.radio
        mean_snr = (self.mean_gain / self.noise[self.receiver]).max() * radio.power_budget
        mean_snr /= radio.tones

        def spare(log_cutoff: float) -> float:
            cutoff = np.exp(log_cutoff)
            return float(np.exp(-cutoff) / cutoff - exp1(cutoff) - mean_snr)

        return float(radio.tones * exp1(np.exp(brentq(spare, -300.0, 6.0))))

    def hops_from(self, node: int) -> Floats:
        """The fewest hops to each node; inf where there is no route."""
        size = len(self.nodes)
        graph = csr_array((np.ones(self.sender.size), (self.sender, self.receiver)), (size, size))
        return np.asarray(shortest_path(graph, unweighted=True, indices=node))

    def sum_by_sender(self, of_links: Floats) -> Floats:
        return np.bincount(self.sender, of_links, len(self.nodes)).astype(float, copy=False)

    def link_names(self) -> list[tuple[str, str]]:
        return self._named(self.sender, self.receiver)

    def flow_names(self) -> list[tuple[str, str]]:
        return self._named(self.source, self.destination)

    def _named(self, starts: Ints, ends: Ints) -> list[tuple[str, str]]:
        return [(self.nodes[a], self.nodes[b]) for a, b in zip(starts, ends, strict=True)]

    def fingerprint(self) -> str:
        """A digest of all that a design depends on. Loads and online settings are not in it."""
        radio, utility, cost = self.scenario.radio, self.scenario.utility, self.scenario.power_cost
        numbers = [
            *self.mean_gain,
            *self.noise,
            *self.mask,
            *self.flow_weight,
            *(radio.self_gain, radio.power_budget, cost.weight, cost.exponent),
            *(utility.fairness, utility.min_rate, utility.max_rate),
        ]
        # Rounded, so that floating-point differences between machines do not change it.
        digits = [f"{number:.6g}" for number in numbers]
        text = repr((self.link_names(), self.flow_names(), digits))
        return hashlib.sha256(text.encode()).hexdigest()[:16]
