"""Decides which messages of a run are dropped, delayed or duplicated, by all its loss rules."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from common.basics.arrays import Mask
from common.loss.base import Channel, Delivery, Direction, Links, LossRule
from common.model.names import Names

_DIRECTIONS: tuple[Direction, Direction] = ("down", "up")


class LossInjector:
    """What happens to a message depends only on (seed, meter, direction, round).

    A message is lost if any rule loses it, and delays add up.
    """

    def __init__(
        self, rules: Sequence[LossRule], seed: int, first_meter: int, names: Names
    ) -> None:
        count = len(names)
        meters = np.arange(first_meter, first_meter + count)
        self._channels: dict[Direction, list[tuple[Channel, Mask | None]]] = {"down": [], "up": []}
        self._max_staleness = np.full(count, np.inf)
        for number, rule in enumerate(rules):
            covered = None
            if rule.meters is not None:
                covered = np.zeros(count, dtype=bool)
                covered[[row for row in map(names.find, rule.meters) if row is not None]] = True
            for direction in _DIRECTIONS:
                if rule.direction in (direction, "both"):
                    links = Links(meters, names, direction, seed, f"loss {number}")
                    self._channels[direction].append((rule.channel(links), covered))
            if rule.max_staleness is not None:
                capped = slice(None) if covered is None else covered
                self._max_staleness[capped] = np.minimum(
                    self._max_staleness[capped], rule.max_staleness
                )
        self._capped = any(rule.max_staleness is not None for rule in rules)
        # Start at the cap, so that round 1 gets through: before it no meter has any price.
        self._spoiled_rounds = np.where(np.isfinite(self._max_staleness), self._max_staleness, 0)
        self._reached = 0
        self._made_from = list(rules), seed

    def continues(self, rules: Sequence[LossRule], seed: int, rounds_before: int) -> bool:
        """Whether it gives what a new injector would, for the rounds after these."""
        return self._reached <= rounds_before and self._made_from == (list(rules), seed)

    def deliveries(self, round_number: int) -> tuple[Delivery, Delivery]:
        """For the round's prices, and for its reports. Ask for rounds in rising order."""
        reached, self._reached = self._reached, round_number
        if not self._capped:
            return self._combined("down", round_number), self._combined("up", round_number)
        for skipped in range(reached + 1, round_number):
            self._capped_deliveries(skipped)
        return self._capped_deliveries(round_number)

    def _capped_deliveries(self, round_number: int) -> tuple[Delivery, Delivery]:
        exposed = self._spoiled_rounds < self._max_staleness
        down, up = (_only(self._combined(way, round_number), exposed) for way in _DIRECTIONS)
        spoiled = np.zeros(len(exposed), dtype=bool)
        for harm in (down.lost, down.delay, up.lost, up.delay):
            if harm is not None:
                spoiled |= harm > 0
        self._spoiled_rounds = (self._spoiled_rounds + 1) * spoiled
        return down, up

    def _combined(self, direction: Direction, round_number: int) -> Delivery:
        total = Delivery()
        for channel, covered in self._channels[direction]:
            delivery = (
                channel(round_number) if covered is None else _only(channel(round_number), covered)
            )
            total = Delivery(*map(_add, total, delivery))
        return total


def _only(delivery: Delivery, covered: Mask) -> Delivery:
    parts: list[Any] = [None if part is None else part * covered for part in delivery]
    return Delivery(*parts)


def _add(one: Any, other: Any) -> Any:
    """For masks, numpy's sum is `or`."""
    return other if one is None else one if other is None else one + other
