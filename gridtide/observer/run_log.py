"""What the observer has seen of one run."""

from itertools import groupby

import numpy as np

from common.basics.arrays import Floats, Mask
from common.protocol.messages.base import BadMessage
from common.protocol.messages.observing import Ending, MissedRounds, Progress, RoundRecord, State
from common.protocol.messages.packing import unpack
from common.protocol.roster import sampled_meters


class RunLog:
    def __init__(self, run: str, meters: int, slots: int, has_bound: bool = True) -> None:
        self.run, self._has_bound = run, has_bound
        self.state: State = "gathering"
        self.absent_hosts: list[str] = []
        self.absences: dict[str, MissedRounds] = {}
        self.dropped = 0
        self.records: list[RoundRecord] = []
        self.price: Floats = np.zeros(slots)
        self.congestion_price: Floats | None = None
        """[zone, slot], with a grid: what each zone pays on top of `price`."""
        self.load_kw: Floats = np.zeros(slots)
        """The total load that the utility expects."""
        self.ending: Ending | None = None
        self._meters = meters
        self._sampled = len(sampled_meters(meters))

    def take(self, progress: Progress) -> None:
        slots, ending = len(self.price), progress.ending
        price, load_kw = unpack(progress.price, slots), unpack(progress.load_kw, slots)
        if any(len(record.staleness) != self._sampled for record in progress.records):
            raise BadMessage("it is about another number of meters")
        congestion = None
        if progress.congestion_price:
            congestion = unpack(progress.congestion_price, -1, slots, dtype="<f4").astype(float)
        if ending is not None:
            load_kw = unpack(ending.expected_kw, slots)
            unpack(ending.confirmed_kw, slots)
            for values in ending.findings.values():
                unpack(values, -1)
            unpack(ending.confirmed, (self._meters + 7) // 8, dtype="|u1")
        self.absent_hosts = progress.absent_hosts
        if self.ending is not None:
            return
        self.price, self.load_kw, self.ending = price, load_kw, ending
        self.congestion_price, self.absences = congestion, progress.absences
        self.state, self.dropped = progress.state, progress.dropped
        self.records += [record for record in progress.records if record.round > self.rounds]

    @property
    def latest(self) -> RoundRecord | None:
        return self.records[-1] if self.records else None

    @property
    def rounds(self) -> int:
        """How many have closed."""
        return self.records[-1].round if self.records else 0

    @property
    def lower_bound(self) -> float | None:
        return self.records[-1].lower_bound if self.records and self._has_bound else None

    def confirmed(self) -> Mask:
        """The meters whose load the utility checked at settlement. None before the end."""
        if self.ending is None:
            return np.zeros(self._meters, dtype=bool)
        bits = np.frombuffer(self.ending.confirmed, dtype=np.uint8)
        return np.unpackbits(bits, count=self._meters).astype(bool)


def downsampled(records: list[RoundRecord], points: int) -> list[RoundRecord]:
    """At most `points` rounds to plot, evenly spaced on a log axis."""
    if len(records) <= points:
        return records
    picks = np.unique(np.geomspace(1, len(records), points).round().astype(int)) - 1
    return [records[pick] for pick in picks]


def relaxed_spans(records: list[RoundRecord]) -> list[tuple[int, int]]:
    """The first and last round of each stretch whose cost is that of relaxed plans."""
    stretches = (list(each) for relaxed, each in groupby(records, lambda r: r.relaxed) if relaxed)
    return [(stretch[0].round, stretch[-1].round) for stretch in stretches]
