"""When to open a probe. Each costs every home a second solve, and a late one delays the proof.

With no loss a probe closes in its own round, so one opens only when the cost has steadied. Under
loss it takes some passes to hear the last meter. Probes then open earlier, and overlap.
"""

from math import inf

from utility_node.pricing.certificate import Certificate

_MOST_ROUNDS_UNPROBED = 10
# The cost is steady when a round changes it by at most one tolerance, or under loss by this many.
# Before the first bound, this many per meter also count as steady: with many meters the last answer
# to a probe takes longer, and the run goes on converging meanwhile.
_STEADY_UNDER_LOSS = 30.0
_STEADY_FOR_EACH_METER = 0.5
# Probes are this many passes apart, or this share of the passes so far if that is more.
_LEAST_PASSES_APART = 0.4
_LEAST_SHARE_APART = 0.06


class ProbeTiming:
    def __init__(self, meters: int, least_rounds_apart: int) -> None:
        """Probes overlap only if the method's `least_rounds_apart` is 1."""
        self._meters, self._least_rounds_apart = meters, least_rounds_apart
        self._passes, self._opened_at_pass = 0.0, -inf
        self._lossy = False
        self._cost = self._distance = inf

    def note(self, moved_share: float, cost: float, excess_cost: float, allowed: float) -> None:
        """Once a round. `allowed` is the largest gap that the tolerance accepts."""
        self._passes += moved_share
        self._lossy = moved_share < 1
        self._cost, self._distance = cost, max(abs(cost - self._cost), excess_cost) / allowed

    def due(self, round_number: int, certificate: Certificate, most_open: int, last: bool) -> bool:
        overlap = most_open > 1 and self._least_rounds_apart == 1
        unprobed = round_number - certificate.last_closed
        if len(certificate.probes) >= (most_open if overlap else 1):
            return False
        steady = _STEADY_UNDER_LOSS if overlap and self._lossy else 1
        if overlap and self._lossy and not certificate.last_closed:
            steady = max(steady, _STEADY_FOR_EACH_METER * self._meters)
        apart = max(_LEAST_PASSES_APART, _LEAST_SHARE_APART * self._passes)
        due = self._distance <= steady and self._passes - self._opened_at_pass >= apart
        due |= not certificate.probes and (last or unprobed >= _MOST_ROUNDS_UNPROBED)
        if due := due and unprobed >= self._least_rounds_apart:
            self._opened_at_pass = self._passes
        return due
