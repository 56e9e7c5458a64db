"""A radial network as arrays, with a row for each bus and for the one branch that feeds it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from common.basics.arrays import Floats, Ints, Mask

Phasors = NDArray[np.complexfloating[Any, Any]]

SOURCE, CABLE, TRANSFORMER = range(3)
PHASES = ("a", "b", "c", "abc")
THREE_PHASE = 3
# [phase of a connection, conductor]: the share of its power on each.
PHASE_SHARES = np.vstack([np.eye(3), np.full(3, 1 / 3)])
# A zigzag winding's zero-sequence impedance over its positive one, as power-grid-model takes it.
ZIGZAG_SHARE = 0.1


@dataclass(frozen=True, eq=False)
class Circuit:
    """Each bus comes after its parent, and the buses that it feeds follow it in one run.

    A branch is an ideal ratio and then a pi section, in ohms and siemens at the bus that it feeds.
    """

    bus_names: list[str]
    branch_names: list[str]
    """For a sentence, such as "cable 'L1'"."""
    parent: Ints
    """-1 at a source."""
    kind: Ints
    rated_v: Floats
    """Between two phases."""
    ratio: Floats
    """Volts out for each volt in. For a source, its voltage per unit."""
    clock: Ints
    """The lag across the branch, in steps of 30 degrees."""
    passes_zero_sequence: Mask
    series_ohm: Phasors
    """[bus, sequence], zero and then positive. The negative sequence is like the positive."""
    shunt_siemens: Phasors
    """[bus, sequence], for both ends together."""
    rating_a: Floats
    """Infinite where there is none."""
    length_m: Floats
    """NaN where it is not known."""
    position: Floats
    """[bus, 2], for drawing. NaN where it is not known."""

    def __len__(self) -> int:
        return len(self.parent)

    def sum_downstream(self, values: NDArray[Any]) -> NDArray[Any]:
        """For each bus, the sum over itself and all that it feeds."""
        total = values.copy()
        for bus, parent in reversed(list(enumerate(self.parent.tolist()))):
            if parent >= 0:
                total[parent] += total[bus]
        return total

    def junctions(self, used: Mask) -> tuple[Ints, Ints]:
        """The buses that remain when dead ends are cut and cables in series are joined.

        Also, for each bus, the index among those of the one that its branch leads to, or -1 in a
        dead end. Every `used` bus remains, as do both ends of each transformer that feeds one.
        """
        live = self.sum_downstream(used.astype(int)) > 0
        fed = live & (self.parent >= 0)
        kept = live & (used | (self.kind != CABLE))
        kept |= np.bincount(self.parent[fed], minlength=len(self)) > 1
        kept[self.parent[fed & (self.kind == TRANSFORMER)]] = True
        buses = np.flatnonzero(kept)
        # In depth-first order, the next kept bus after a joined one is where its cables lead.
        return buses, np.where(live, np.searchsorted(buses, np.arange(len(self))), -1)
