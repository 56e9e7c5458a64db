"""A `Prices` message, read and checked."""

from dataclasses import dataclass, replace

import numpy as np

from common.basics.arrays import Floats, Ints
from common.protocol.messages.base import BadMessage
from common.protocol.messages.meters import MOST_OPEN_PROBES, Prices
from common.protocol.messages.packing import unpack
from common.protocol.settings import RunSettings


@dataclass(frozen=True)
class Quote:
    """A price or a room is [slot], or [zone, slot] with a grid."""

    message: Prices
    price: Floats
    penalty: Floats
    probes: dict[int, Floats]
    """The price of each open probe, by its number, oldest first."""
    room_kw: Floats | None
    excess_weight: Floats | None
    zone: Ints | None
    """With a grid: each meter's row in the series."""
    with_friction: bool

    def by_home(self, series: Floats) -> Floats:
        """[slot], or [home, slot]."""
        return series if self.zone is None or series.ndim == 1 else series[self.zone]

    def for_meters(self, rows: slice) -> "Quote":
        return self if self.zone is None else replace(self, zone=self.zone[rows])


def read_quote(prices: Prices, slots: int, settings: RunSettings) -> Quote:
    penalty = unpack(prices.penalty, slots) if prices.penalty else np.zeros(slots)
    if prices.penalty and penalty.min() < 1e-60:
        raise BadMessage("a penalty is not positive")
    if not (0 < prices.round <= settings.rounds and 0 <= prices.probe <= prices.round):
        raise BadMessage("the round or the probe is outside the run")
    if not 0 <= prices.runnable_from <= prices.round:
        raise BadMessage("runnable answers begin outside the run")
    weight = unpack(prices.excess_weight, slots) if prices.excess_weight else None
    if weight is not None and weight.min() <= 0:
        raise BadMessage("the weight of an excess is not positive")
    probes = _probes(prices, slots)
    # Writable copies: numba would compile its kernels a second time for read-only arrays.
    offered = [price.copy() for price in (unpack(prices.price, slots), *probes.values())]
    room_kw, zone = unpack(prices.room_kw, slots) if prices.room_kw else None, None
    if prices.zone:
        zone = unpack(prices.zone, len(prices.acknowledgements.held) // 4, dtype="<i4")
        congestion = unpack(prices.congestion_prices, len(offered), -1, slots)
        if not 0 <= zone.min() <= zone.max() < congestion.shape[1]:
            raise BadMessage("a meter's zone has no price")
        offered = [price + added for price, added in zip(offered, congestion, strict=True)]
        if room_kw is not None and prices.zone_room_kw:
            room_kw = np.minimum(room_kw, unpack(prices.zone_room_kw, *congestion.shape[1:]))
    probes = dict(zip(probes, offered[1:], strict=True))
    # Friction costs rounds, which a deadline cannot spare.
    with_friction = bool(prices.penalty) and not settings.deadline
    return Quote(prices, offered[0], penalty.copy(), probes, room_kw, weight, zone, with_friction)


def _probes(prices: Prices, slots: int) -> dict[int, Floats]:
    probes = {prices.probe: unpack(prices.probe_price, slots)} if prices.probe else {}
    if prices.later_probes:
        later = unpack(prices.later_probes, -1, dtype="<i4").tolist()
        if len(later) >= MOST_OPEN_PROBES or not prices.probe:
            raise BadMessage("its later probes are too many, or follow none")
        probes.update(zip(later, unpack(prices.later_probe_prices, len(later), slots), strict=True))
    return probes
