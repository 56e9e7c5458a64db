"""Who gets which broadcast. With a grid each host gets its own, with only its zones' prices."""

from collections.abc import Iterator
from typing import NamedTuple

from common.model.supply import Supply
from common.protocol.messages.meters import MOST_OPEN_PROBES
from common.protocol.roster import ACKNOWLEDGED_AT_ONCE, Roster

_MESSAGE_BYTES = 900_000
# For each meter: its acknowledgement and its zone's number.
_METER_BYTES = 16


class Audience(NamedTuple):
    host: str | None
    """None for the topic that all hosts read."""
    meters: slice
    epochs: dict[str, str]


def meters_at_once(supply: Supply) -> int:
    """Broadcasts are split at each multiple of this meter number."""
    if supply.network is None:
        return ACKNOWLEDGED_AT_ONCE
    # A zone has a price, its room, and a price for each probe. Half is left for the common arrays.
    zone_bytes, left = 8 * supply.slots * (MOST_OPEN_PROBES + 2), _MESSAGE_BYTES // 2
    if supply.network.zones * zone_bytes <= left // 2:
        return left // 2 // _METER_BYTES
    return max(left // (zone_bytes + _METER_BYTES), 1)


def audiences(supply: Supply, roster: Roster, epochs: dict[str, str]) -> Iterator[Audience]:
    """`epochs` names the hosts to reach, and gives each one's epoch."""
    at_once = meters_at_once(supply)
    if supply.network is not None:
        for host, epoch in epochs.items():
            own = roster[host]
            for start in range(own.start - own.start % at_once, own.stop, at_once):
                rows = slice(max(start, own.start), min(start + at_once, own.stop))
                yield Audience(host, rows, {host: epoch})
        return
    for start in range(0, sum(map(len, roster.values())), at_once):
        concerned = {
            host: epoch
            for host, epoch in epochs.items()
            if roster[host].start < start + at_once and roster[host].stop > start
        }
        if concerned:
            yield Audience(None, slice(start, start + at_once), concerned)
