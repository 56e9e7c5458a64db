"""The answer that the utility holds of each meter, and their averages."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from common.basics.arrays import Floats, Ints, Mask
from common.protocol.messages.base import BadMessage
from common.protocol.messages.meters import NOTHING_HELD, Acknowledgements, Reports
from common.protocol.messages.packing import pack, unpack

Rows = slice | Ints | Mask


def read_meters(data: bytes, own: range) -> Ints:
    """One or more meter numbers, which must rise and be the host's own."""
    numbers = unpack(data, -1, dtype="<i4")
    inside = int(numbers[0]) in own and int(numbers[-1]) in own
    if not inside or (numbers[1:] <= numbers[:-1]).any():
        raise BadMessage("it reports another host's meters, or reports them out of order")
    return numbers


@dataclass(frozen=True)
class Batch:
    """A `Reports` message, read and checked."""

    meters: Ints | slice
    answer: Ints
    base: Ints
    load_kw: Floats
    discomfort: Floats
    averaging_gain: Floats | None
    probe: Ints | None
    least_cost: Floats | None
    discrete: Mask | None = None
    restarts: Ints | None = None
    later_probes: tuple[int, ...] = ()
    later_least_cost: Floats | None = None

    @classmethod
    def read(cls, reports: Reports, own: range, slots: int) -> "Batch":
        numbers = read_meters(reports.meter, own)
        count, first, last = len(numbers), int(numbers[0]), int(numbers[-1])
        answer = unpack(reports.answer, count, dtype="<i4")
        if answer.max() > reports.round:
            raise BadMessage("it answers a price that is not out yet")
        later = unpack(reports.later_probes, -1, dtype="<i4")
        return cls(
            slice(first, last + 1) if last - first + 1 == count else numbers.astype(np.intp),
            answer,
            unpack(reports.base, count, dtype="<i4"),
            unpack(reports.load_kw, count, slots, dtype="<f4"),
            unpack(reports.discomfort, count),
            unpack(reports.averaging_gain, count) if reports.averaging_gain else None,
            unpack(reports.probe, count, dtype="<i4") if reports.probe else None,
            unpack(reports.least_cost, count) if reports.probe else None,
            unpack(reports.discrete, count, dtype="u1") > 0 if reports.discrete else None,
            unpack(reports.restarts, count, dtype="<i4") if reports.restarts else None,
            tuple(later.tolist()),
            unpack(reports.later_least_cost, len(later), count) if len(later) else None,
        )

    def answers_to(self, probe: int) -> Iterator[tuple[Mask, Floats]]:
        """Masks of the reports that answer this probe, each with every report's least cost."""
        if self.probe is not None and self.least_cost is not None:
            yield self.probe == probe, self.least_cost
        if self.later_least_cost is not None and probe in self.later_probes:
            yield self.answer >= probe, self.later_least_cost[self.later_probes.index(probe)]

    def among(self, chosen: Mask) -> Ints:
        """The meter numbers of the chosen reports."""
        if isinstance(self.meters, slice):
            return chosen.nonzero()[0] + int(self.meters.start)
        return self.meters[chosen]


class Ledger:
    def __init__(self, meters: int, slots: int, averaged: bool) -> None:
        self.held = np.full(meters, NOTHING_HELD, dtype=np.int32)
        self.reported_in = np.zeros(meters, dtype=np.int32)
        """The last round in which a report of each meter arrived."""
        self.newest = self.held.copy()
        """The newest answer of each meter that has arrived, whether or not it is held."""
        self.load_kw = np.zeros((meters, slots), dtype=np.float32)
        self.discomfort = np.zeros(meters)
        self.discrete = np.zeros(meters, dtype=bool)
        """The meters whose answers in the price stage relax on/off choices."""
        self._averages = _Averages(meters, slots) if averaged else None
        self._final_weights: tuple[float, Floats] | None = None

    def note(self, batch: Batch, round_number: int) -> None:
        """These reports have arrived, whether or not they are held."""
        self.reported_in[batch.meters] = round_number
        self.newest[batch.meters] = np.maximum(self.newest[batch.meters], batch.answer)

    def take(self, batch: Batch) -> None:
        """Hold each report that is newer than the held answer, and is based on it."""
        held = self.held[batch.meters]
        taken = (batch.base == held) & (batch.answer > held)
        rows, meters = (slice(None), batch.meters) if taken.all() else (taken, batch.among(taken))
        self.hold(meters, batch.answer[rows], batch.load_kw[rows], batch.discomfort[rows])
        if batch.discrete is not None:
            self.discrete[meters] = batch.discrete[rows]
        if self._averages is not None:
            self._averages.since[meters] = self._averages.total_weight
            if batch.averaging_gain is not None:
                self._averages.gain[meters] = batch.averaging_gain[rows]

    def hold(self, meters: Ints | slice, answer: Ints, load_kw: Floats, discomfort: Floats) -> None:
        self.held[meters] = answer
        self.load_kw[meters] = load_kw
        self.discomfort[meters] = discomfort

    def stop_averaging(self) -> None:
        """Hold each meter's average so far in place of its answer. A later answer replaces it."""
        if (averages := self._averages) is not None:
            self.load_kw[:], self.discomfort[:] = averages.means()
            self._final_weights, self._averages = (averages.total_weight, averages.since), None

    def forget(self, meters: range) -> None:
        """Their host has restarted, and no longer knows these answers."""
        rows = slice(meters.start, meters.stop)
        self.held[rows] = self.newest[rows] = NOTHING_HELD
        self.load_kw[rows] = self.discomfort[rows] = 0
        if self._averages is not None:
            self._averages.forget(rows)

    def count_round(self, weight: float) -> None:
        if self._averages is not None:
            self._averages.add(weight, self)

    def held_load_kw(self) -> Floats:
        return _column_sums(self.load_kw)

    def standing(self, rows: Rows = slice(None)) -> tuple[Floats, float]:
        """The total load that the homes would commit to, and an upper bound on discomfort."""
        if self._averages is not None:
            return self._averages.totals(rows)
        return _column_sums(self.load_kw[rows]), float(self.discomfort[rows].sum())

    def standing_kw(self) -> Floats:
        """[meter, slot]: what each home would commit to."""
        return self.load_kw if self._averages is None else self._averages.means()[0]

    def oldest_answer(self) -> int:
        """The earliest round among the held answers, or 0 if a meter has answered no price."""
        return max(int(self.held.min()), 0)

    def acknowledgements(self, rows: slice, epochs: dict[str, str]) -> Acknowledgements:
        held = pack(self.held[rows], "<i4")
        averages = self._averages
        weights = (averages.total_weight, averages.since) if averages else self._final_weights
        if weights is None:
            return Acknowledgements(rows.start, epochs, held)
        return Acknowledgements(rows.start, epochs, held, weights[0], pack(weights[1][rows]))


def _column_sums(load_kw: Floats) -> Floats:
    totals: Floats = np.einsum("ms->s", load_kw, dtype=np.float64)
    return totals


class _Averages:
    """Each meter's average runs from the round in which it was first heard."""

    def __init__(self, meters: int, slots: int) -> None:
        self.total_weight = 0.0
        self.since = np.zeros(meters)
        self.gain = np.zeros(meters)
        self._weight = np.zeros(meters)
        self._load_kw = np.zeros((meters, slots))
        self._discomfort = np.zeros(meters)

    def add(self, weight: float, ledger: Ledger) -> None:
        self.total_weight += weight
        self._weight += weight * (ledger.held != NOTHING_HELD)
        self._load_kw += np.float64(weight) * ledger.load_kw
        self._discomfort += weight * ledger.discomfort

    def forget(self, rows: slice) -> None:
        self._weight[rows] = self._load_kw[rows] = self._discomfort[rows] = self.gain[rows] = 0

    def means(self) -> tuple[Floats, Floats]:
        """Each meter's load and discomfort: zero for one that was never counted."""
        weight = np.where(self._weight > 0, self._weight, 1)
        return self._load_kw / weight[:, None], (self._discomfort - self.gain) / weight

    def totals(self, rows: Rows) -> tuple[Floats, float]:
        weight = self._weight[rows]
        share = np.divide(1, weight, out=np.zeros_like(weight), where=weight > 0)
        discomfort = ((self._discomfort[rows] - self.gain[rows]) * share).sum()
        return np.einsum("m,ms->s", share, self._load_kw[rows]), float(discomfort)
