"""Each meter's copy of the answer that the utility holds, and of the mean of those it has held.

Reports are lost or late, so the utility may hold an older answer than the meter's latest. A
replaced answer is therefore kept until no report of it can still be counted.
"""

from dataclasses import dataclass

import numpy as np

from common.basics.arrays import Floats, Ints, Mask
from common.basics.kernels import kernel
from common.protocol.messages.meters import NOTHING_HELD
from smart_meter.solvers.scheduler import Scheduler

_NEVER = np.iinfo(np.int32).max
_GAIN_LAG = 32


@dataclass(frozen=True)
class Acknowledged:
    """The acknowledgements for a block of meters, as they stood when a round opened."""

    held: Ints
    weight: float = 0.0
    since: Floats | None = None


@dataclass
class _Superseded:
    """Answers that were replaced while a report of them could still arrive."""

    until_round: int
    open: Mask
    """The homes whose answer here the utility may still take."""
    homes: Mask
    """The homes that have rows in the arrays below."""
    answer: Ints
    plan_kw: Floats
    net_kw: Floats
    discomfort: Floats


class AnswerBook:
    """Tracks the utility's acknowledgements. The scheduler stores each home's latest answer."""

    def __init__(self, scheduler: Scheduler) -> None:
        self._scheduler = scheduler
        self._owner = scheduler.homes.owner
        count = len(scheduler.homes)
        self.latest = np.zeros(count, dtype=np.int32)
        self.held = np.full(count, NOTHING_HELD, dtype=np.int32)
        self.runnable_from = _NEVER
        """Answers from this number on are runnable schedules, and are not averaged."""
        # Until an answer is held, the opening plan stands in for it.
        self.held_net_kw = scheduler.net_kw.copy()
        self._held_plan_kw = scheduler.plan_kw.copy()
        self._held_discomfort = scheduler.discomfort.copy()
        self._held = self._held_plan_kw, self.held_net_kw, self._held_discomfort
        self._superseded: list[_Superseded] = []
        self._average: _Average | None = None
        # Compiles the kernels now, so that the first round does not wait for that.
        nobody = np.zeros(count, dtype=bool)
        self._hold(nobody, [])
        _Average(scheduler, self._held).extend(nobody, 0.0)

    def acknowledge(self, heard: Mask, acknowledgements: Acknowledged, round_number: float) -> Mask:
        """Applies the acknowledgements of `round_number` for the meters that `heard` them.

        Returns those meters, except any for which they name an answer that is not in the book.
        """
        changed: Mask = heard & (acknowledgements.held != self.held)
        found: Mask = changed & (acknowledgements.held == self.latest)
        known, recalled = found, []
        for old in self._superseded:
            match = old.open & changed & ~found
            match[old.homes] &= acknowledgements.held[old.homes] == old.answer
            recalled.append((old, match))
            known = known | match
        heard = heard & (known | ~changed)
        if acknowledgements.since is not None:
            self.start_averaging().close(known, self.held != NOTHING_HELD, acknowledgements.since)
        self._hold(found, recalled)
        np.copyto(self.held, acknowledgements.held, where=known)
        if self._average is not None and acknowledgements.since is not None:
            self._average.extend(heard & (self.held != NOTHING_HELD), acknowledgements.weight)
        for old in self._superseded:
            old.open &= ~(heard if round_number > old.until_round else changed)
        self._superseded = [old for old in self._superseded if old.open.any()]
        return np.asarray(heard)

    def start_averaging(self) -> "_Average":
        self._average = self._average or _Average(self._scheduler, self._held)
        return self._average

    def _hold(self, latest: Mask, recalled: list[tuple[_Superseded, Mask]]) -> None:
        scheduler = self._scheduler
        answers = scheduler.plan_kw, scheduler.net_kw, scheduler.discomfort
        _copy_homes(latest, scheduler.homes.first_device, answers, self._held)
        for old, match in recalled:
            devices = match[self._owner]
            self._held_plan_kw[devices] = old.plan_kw[devices[old.homes[self._owner]]]
            self.held_net_kw[match] = old.net_kw[match[old.homes]]
            self._held_discomfort[match] = old.discomfort[match[old.homes]]

    def supersede(self, replacing: Mask, round_number: int, until_round: int) -> None:
        """Saves the latest answers, before the scheduler replaces them in `round_number`.

        `until_round` is the last round in which a report that is already sent may be counted.
        """
        if until_round >= round_number:
            homes = replacing & (self.latest != self.held)
            if homes.any():
                scheduler = self._scheduler
                self._superseded.append(
                    _Superseded(
                        until_round,
                        homes.copy(),
                        homes,
                        self.latest[homes],
                        scheduler.plan_kw[homes[self._owner]],
                        scheduler.net_kw[homes],
                        scheduler.discomfort[homes],
                    )
                )
        self.latest[replacing] = round_number

    def standing_kw(self) -> Floats:
        """The plan that the utility counts: the held answer, or the average of those held."""
        if self._average is None:
            return self._held_plan_kw
        if self.runnable_from == _NEVER:
            return self._average.plan_kw
        whole = (self.held >= self.runnable_from)[self._owner, None]
        return np.where(whole, self._held_plan_kw, self._average.plan_kw)

    def standing_net_kw(self) -> Floats:
        if self._average is None:
            return self.held_net_kw
        return self._scheduler.homes.net_kw(self.standing_kw()).astype(np.float32)

    def stands_by_mean(self) -> Mask:
        """The homes whose latest answer is only one term of a mean."""
        if self._average is None:
            return np.zeros(len(self.held), dtype=bool)
        return np.asarray((self.held != NOTHING_HELD) & (self.latest < self.runnable_from))

    def relaxed(self, answer: Ints | None = None) -> Mask:
        """The homes for which `answer` (by default the held one) may have fractional choices.

        An opening plan is runnable.
        """
        answer = self.held if answer is None else answer
        early: Mask = (answer > 0) & (answer < self.runnable_from)
        return self._scheduler.homes.discrete & early

    def needs_second_stage(self) -> Mask:
        """The homes whose latest answer, if it is held, must be replaced by a runnable one.

        A battery with losses can nearly always run one answer, but not a mean of answers. Charging
        and discharging cancel in the mean, so it loses less energy and may exceed the capacity.
        """
        homes = self._scheduler.homes
        if self._average is not None:
            return homes.discrete
        return np.asarray(homes.on_off | ~self._scheduler.runnable)

    def averaging_gain(self, round_number: int) -> Floats | None:
        return None if self._average is None else self._average.gain(round_number)


class _Average:
    """The mean of the held answers, each weighted by the rounds for which it was held."""

    def __init__(self, scheduler: Scheduler, held: tuple[Floats, Floats, Floats]) -> None:
        self._homes = homes = scheduler.homes
        self._held_plan_kw, _, self._held_discomfort = held
        self.plan_kw = scheduler.plan_kw.copy()
        self._sums = np.zeros((3, len(homes)))
        self._counted_to, self._weight, self._discomfort_sum = self._sums
        self._until, self._gain = np.zeros((2, len(homes)))

    def close(self, replaced: Mask, had_one: Mask, since: Floats) -> None:
        """Counts the old answers of `replaced` up to the cumulative weight `since`."""
        self.extend(replaced & had_one, since)
        np.copyto(self._counted_to, since, where=replaced)

    def extend(self, homes: Mask, weight: Floats | float) -> None:
        """Count the held answers up to the utility's cumulative `weight`."""
        self._until[:] = weight
        held = self._held_plan_kw, self._held_discomfort
        _extend_means(homes, self._until, self._homes.first_device, *held, self.plan_kw, self._sums)

    def gain(self, round_number: int) -> Floats:
        """The Jensen gap: sum(weight * discomfort) - sum(weight) * discomfort of the mean plan.

        The utility subtracts it from its sum of discomforts. It never falls, so a stale value still
        gives an upper bound, and it is recomputed only every `1 + round // _GAIN_LAG` rounds.
        """
        if round_number % (1 + round_number // _GAIN_LAG) == 0:
            self._gain = self._discomfort_sum - self._weight * self._homes.own_cost(self.plan_kw)
        return self._gain


@kernel
def _copy_homes(
    chosen: Mask,
    first_device: Ints,
    source: tuple[Floats, Floats, Floats],
    target: tuple[Floats, Floats, Floats],
) -> None:
    """Copies the chosen homes' plans, net loads and discomforts, faster than numpy's masks do."""
    (plan_kw, net_kw, discomfort), (to_plan_kw, to_net_kw, to_discomfort) = source, target
    for home in range(len(chosen)):
        if chosen[home]:
            to_discomfort[home] = discomfort[home]
            for slot in range(net_kw.shape[1]):
                to_net_kw[home, slot] = net_kw[home, slot]
            for device in range(np.uint64(first_device[home]), np.uint64(first_device[home + 1])):
                for slot in range(net_kw.shape[1]):
                    to_plan_kw[device, slot] = plan_kw[device, slot]


@kernel
def _extend_means(
    chosen: Mask,
    until: Floats,
    first_device: Ints,
    held_kw: Floats,
    held_discomfort: Floats,
    mean_kw: Floats,
    sums: Floats,
) -> None:
    """Adds each chosen home's held answer to its running mean, with weight `until - sums[0]`.

    The rows of `sums` are the utility's cumulative weight when the home was last counted, the total
    weight in the home's mean, and the weighted sum of its discomforts.
    """
    for home in range(len(chosen)):
        added = until[home] - sums[0, home]
        if chosen[home] and added > 0:
            sums[0, home] = until[home]
            sums[1, home] += added
            sums[2, home] += added * held_discomfort[home]
            share = added / sums[1, home]
            for device in range(np.uint64(first_device[home]), np.uint64(first_device[home + 1])):
                for slot in range(mean_kw.shape[1]):
                    mean_kw[device, slot] += share * (held_kw[device, slot] - mean_kw[device, slot])
