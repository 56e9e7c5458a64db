"""What a planner expects of a series whose truth it does not know yet."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple
from zlib import crc32

import numpy as np

from common.basics.arrays import Floats, Ints
from common.basics.randomness import KeyedRandom

# An error is drawn afresh at this spacing, and reaches its stated size at this lead.
_DRAW_EVERY_HOURS = 6
_FULL_LEAD_HOURS = 24


class Forecasters(NamedTuple):
    """The seed and the identities that fix the forecast of each row of a series."""

    seed: int
    home: Ints
    device: Ints
    """From `device_keys`."""


def device_keys(homes: Ints, name: str) -> Ints:
    """A key for the device of this name in each home. An arrival changes no key."""
    return (homes.astype(np.int64) << 32) + crc32(name.encode())


class Forecast(ABC):
    @abstractmethod
    def of(self, truth: Floats, slots: slice, who: Forecasters) -> Floats:
        """[row, slot]: what is expected of `slots` as the first begins. `truth` has every slot."""

    @abstractmethod
    def describe(self) -> str: ...


@dataclass(frozen=True)
class Yesterday(Forecast):
    """The latest value that was measured at the same time of day, by elapsed time.

    Where there is none yet, it is the mean so far. The first plan has only the present reading.
    """

    day_slots: int

    def of(self, truth: Floats, slots: slice, who: Forecasters) -> Floats:
        now = slots.start
        measured = now - self.day_slots + np.arange(slots.stop - now) % self.day_slots
        expected = truth[:, np.maximum(measured, 0)]
        if now < self.day_slots:
            expected[:, measured < 0] = truth[:, : max(now, 1)].mean(axis=1, keepdims=True)
        return np.ascontiguousarray(expected)

    def describe(self) -> str:
        return "yesterday"


@dataclass(frozen=True)
class RandomError(Forecast):
    """The truth, with a normal error that is smooth in time and grows with the root of the lead.

    A slot keeps its draw from plan to plan, so its forecast closes in on the truth.
    """

    quantity: str
    size: float
    relative: bool
    shared: float
    """The share of the error's variance that all homes have in common."""
    slot_hours: float

    def of(self, truth: Floats, slots: slice, who: Forecasters) -> Floats:
        hours = self.slot_hours * np.arange(slots.start, slots.stop)
        error = np.sqrt(1 - self.shared) * self._noise(who.seed, "own", who.home, hours)
        if self.shared:
            error += np.sqrt(self.shared) * self._noise(who.seed, "shared", np.arange(1), hours)
        lead_hours = hours - hours[0] + self.slot_hours
        error *= self.size * np.sqrt(np.minimum(lead_hours / _FULL_LEAD_HOURS, 1))
        own = truth[:, slots]
        return np.asarray(own * np.maximum(1 + error, 0) if self.relative else own + error)

    def _noise(self, seed: int, purpose: str, homes: Ints, hours: Floats) -> Floats:
        """[home, slot], of variance 1: each slot mixes the draws before and after it."""
        random = KeyedRandom(seed, f"forecast/{self.quantity}/{purpose}", homes)
        turns = hours / _DRAW_EVERY_HOURS
        before, first = turns.astype(int), int(turns[0])
        draws = np.column_stack([random.normal(step) for step in range(first, before[-1] + 2)])
        angle, at = np.pi / 2 * (turns - before), before - first
        return np.ascontiguousarray(np.cos(angle) * draws[:, at] + np.sin(angle) * draws[:, at + 1])

    def describe(self) -> str:
        size = f"{100 * self.size:g}%" if self.relative else f"{self.size:g} °C"
        return f"{size} error"


@dataclass(frozen=True)
class GivenSeries(Forecast):
    """One series for every row. For solar panels it is multiplied by each one's `scale`."""

    values: Floats
    scaled: Ints | None = None
    """The `device_keys` of all the panels, ascending, in the order of `scales`."""
    scales: Floats | None = None

    def of(self, truth: Floats, slots: slice, who: Forecasters) -> Floats:
        if self.scaled is None or self.scales is None:
            return np.tile(self.values[slots], (len(truth), 1))
        return np.outer(self.scales[np.searchsorted(self.scaled, who.device)], self.values[slots])

    def describe(self) -> str:
        return "a series"


@dataclass(frozen=True)
class Rolling:
    every_slots: int
    lookahead_slots: int
    forecasts: dict[str, Forecast]
    """By quantity. The rest are known perfectly."""

    def expected(self, quantity: str, truth: Floats, slots: slice, who: Forecasters) -> Floats:
        forecast = self.forecasts.get(quantity)
        return truth[:, slots].copy() if forecast is None else forecast.of(truth, slots, who)

    def describe_forecasts(self) -> dict[str, str]:
        return {quantity: each.describe() for quantity, each in self.forecasts.items()}
