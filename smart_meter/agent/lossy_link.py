"""Where messages are dropped, delayed and duplicated: the link between the utility and meters.

Each meter has a link of its own, although a host sends their reports in batches. So a lost price
reaches no solver, and a lost report no batch.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import Generic, TypeVar

import numpy as np

from common.basics.arrays import Mask
from common.loss.base import Delivery, LossRule
from common.loss.injector import LossInjector
from common.model.names import Names

Down = TypeVar("Down")
Up = TypeVar("Up")


class LossyLink(Generic[Down, Up]):
    """In each round, call `carry_down` and then `carry_up`. Rounds rise, and may be skipped."""

    def __init__(self, first_meter: int, names: Names) -> None:
        self.everyone = np.ones(len(names), dtype=bool)
        self.delivered = 0
        self._first_meter, self._names = first_meter, names
        self.injector = LossInjector([], 0, first_meter, names)
        self._rounds_before = 0
        self._up = Delivery()
        self._late_down: dict[int, list[tuple[int, Down, Mask]]] = defaultdict(list)
        self._late_up: dict[int, list[tuple[int, Up]]] = defaultdict(list)

    def set_loss(self, rules: Sequence[LossRule], seed: int, rounds_before: int = 0) -> None:
        """An injector that has come this far is kept, since a new one replays every round."""
        self._rounds_before = rounds_before
        if not (rounds_before and self.injector.continues(rules, seed, rounds_before)):
            self.injector = LossInjector(rules, seed, self._first_meter, self._names)

    def carry_down(self, round_number: int, broadcast: Down) -> list[tuple[Down, Mask]]:
        """The broadcasts that arrive in this round, newest first, and the meters each reaches."""
        down, self._up = self.injector.deliveries(self._rounds_before + round_number)
        arriving: list[tuple[int, Down, Mask]] = []
        for delay, meters in self._arrivals(down):
            queue = self._late_down[round_number + delay] if delay else arriving
            queue.append((round_number, broadcast, meters))
        for due in [due for due in self._late_down if due <= round_number]:
            arriving += self._late_down.pop(due)
        arriving.sort(key=lambda arrival: -arrival[0])
        return [(sent, meters) for _, sent, meters in arriving]

    def carry_up(
        self, round_number: int, batches_of: Callable[[Mask], list[Up]]
    ) -> Iterator[tuple[int, Up]]:
        """The batches that arrive in this round, each with the round in which it was sent."""
        for delay, meters in self._arrivals(self._up):
            sent = [(round_number, batch) for batch in batches_of(meters)]
            if delay:
                self._late_up[round_number + delay] += sent
            else:
                yield from sent
        for due in [due for due in self._late_up if due <= round_number]:
            yield from reversed(self._late_up.pop(due))

    def _arrivals(self, delivery: Delivery) -> Iterator[tuple[int, Mask]]:
        """Each delay in rounds, and the meters of which a copy arrives after it."""
        surviving = self.everyone if delivery.lost is None else ~delivery.lost
        count = int(np.count_nonzero(surviving))
        self.delivered += count
        if delivery.delay is None and delivery.repeated is None:
            if count:
                yield 0, surviving
            return
        first = np.zeros(len(surviving), dtype=int) if delivery.delay is None else delivery.delay
        last = first if delivery.repeated is None else first + delivery.repeated
        for delay in np.union1d(first[surviving], last[surviving]):
            yield int(delay), surviving & ((first == delay) | (last == delay))
