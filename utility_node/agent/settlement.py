"""Checks that what the homes commit to is what the utility counted."""

import numpy as np

from common.basics.arrays import Floats, Ints, Mask
from common.protocol.messages.base import BadMessage
from common.protocol.messages.meters import NOTHING_HELD, Confirm
from common.protocol.messages.packing import sane, unpack
from utility_node.ledger import Ledger

# Reports are in single precision, and confirmations in double.
_AGREEMENT = 1e-6


class Settlement:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._confirmed = np.zeros(len(ledger.held), dtype=bool)
        """The meters whose total load a `Confirm` has vouched for."""
        self._committed = self._confirmed.copy()
        """Those, and the meters that said in a round of settlement that they have committed."""
        self._totals: dict[int, tuple[Floats, float, Floats | float]] = {}

    def take(self, confirm: Confirm, own: range) -> None:
        rows = slice(confirm.first_meter, confirm.first_meter + confirm.meters)
        if not own.start <= rows.start < rows.stop <= own.stop:
            raise BadMessage("it confirms another host's meters")
        counted_kw, _ = self._ledger.standing(rows)
        load_kw = unpack(confirm.load_kw, len(counted_kw))
        largest_kw = max(
            float(np.abs(self._ledger.load_kw[rows]).max()),
            np.abs(load_kw).max() / confirm.meters,
            1,
        )
        if np.abs(load_kw - counted_kw).max() > _AGREEMENT * confirm.meters * largest_kw:
            raise BadMessage("it confirms a load other than the one that was counted")
        added_kw = unpack(confirm.rounding_kw, len(load_kw)) if confirm.rounding_kw else 0.0
        if not self._confirmed[rows].any():
            self._totals[rows.start] = load_kw, sane(confirm.discomfort), added_kw
            self._confirmed[rows] = self._committed[rows] = True

    def take_settled(self, meters: Ints) -> None:
        self._committed[meters] = True

    def awaits(self, meters: range) -> bool:
        rows = slice(meters.start, meters.stop)
        return bool((~self._committed[rows] & (self._ledger.held[rows] != NOTHING_HELD)).any())

    def forget(self, meters: range) -> None:
        """Their host has restarted, so what it confirmed is gone with it."""
        rows = slice(meters.start, meters.stop)
        self._confirmed[rows] = self._committed[rows] = False
        self._totals = {
            first: total for first, total in self._totals.items() if first not in meters
        }

    def complete(self) -> bool:
        return bool((self._committed & (self._ledger.held != NOTHING_HELD)).all())

    def confirmed(self) -> Mask:
        return np.asarray(self._confirmed & (self._ledger.held != NOTHING_HELD))

    def totals(self) -> tuple[Floats, float, Floats]:
        """The load, the discomfort, and the load that was added to make relaxed plans runnable."""
        (load_kw, added_kw), discomfort = np.zeros((2, self._ledger.load_kw.shape[1])), 0.0
        for _, (own_kw, own_discomfort, own_added_kw) in sorted(self._totals.items()):
            load_kw += own_kw
            discomfort += own_discomfort
            added_kw += own_added_kw
        return load_kw, discomfort, added_kw
