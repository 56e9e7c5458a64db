"""The messages that open a round. With a grid each host gets its own, with only its zones' prices.

`epochs` names the hosts to reach, and gives each one's epoch.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from common.model.supply import Supply
from common.protocol.messages.base import ARRAY_BYTES
from common.protocol.messages.meters import MOST_OPEN_PROBES, Prices, Settle
from common.protocol.messages.packing import pack
from common.protocol.peer import Outgoing
from common.protocol.roster import ACKNOWLEDGED_AT_ONCE
from common.protocol.topics import UTILITY, Topics
from utility_node.agent.negotiation import Negotiation
from utility_node.pricing.methods.base import Quote

# For each meter: its acknowledgement and its zone's number.
_METER_BYTES = 16

Epochs = dict[str, str]


def prices(run: Negotiation, quote: Quote, epochs: Epochs, topics: Topics) -> Iterator[Outgoing]:
    probes = run.certificate.probes
    for host, meters, concerned in _audiences(run, epochs):
        message = Prices(
            run=run.name,
            round=run.round,
            acknowledgements=run.ledger.acknowledgements(meters, concerned),
            price=pack(quote.price),
            penalty=b"" if quote.penalty is None else pack(quote.penalty),
            lateness=run.lateness,
            probe=probes[0].number if probes else 0,
            probe_price=pack(probes[0].price) if probes else b"",
            later_probes=pack([probe.number for probe in probes[1:]], "<i4"),
            later_probe_prices=pack([probe.price for probe in probes[1:]]),
            probe_exact=run.certificate.exact,
            sample_every=run.silent.sample_every(bool(run.settings.deadline)),
            **quote.terms,
            **_by_zone(run, quote, meters),
        )
        yield Outgoing(topics.prices_of(host) if host else topics.prices, message, reliable=False)


def settle(run: Negotiation, round_number: int, epochs: Epochs, topics: Topics) -> list[Outgoing]:
    messages = []
    for host, meters, concerned in _audiences(run, epochs):
        acknowledgements = run.ledger.acknowledgements(meters, concerned)
        message = Settle(run=run.name, acknowledgements=acknowledgements, round=round_number)
        topic = topics.prices_of(host) if host else topics.presence(UTILITY)
        messages.append(Outgoing(topic, message))
    return messages


def _by_zone(run: Negotiation, quote: Quote, meters: slice) -> dict[str, Any]:
    """The fields of `Prices` that differ from zone to zone, for these meters' zones only."""
    if run.supply.network is None or quote.congestion_price is None:
        return {}
    zones, row = np.unique(run.supply.network.zone[meters], return_inverse=True)
    price = quote.congestion_price[zones]
    probed = (probe.congestion for probe in run.certificate.probes)
    added = [price, *(each.of_zones[zones] if each else 0 * price for each in probed)]
    fields = {"zone": pack(row, "<i4"), "congestion_prices": pack(added)}
    if quote.zone_room_kw is not None:
        fields["zone_room_kw"] = pack(quote.zone_room_kw[zones])
    return fields


def meters_at_once(supply: Supply) -> int:
    """Broadcasts are split at each multiple of this meter number."""
    if supply.network is None:
        return ACKNOWLEDGED_AT_ONCE
    # A zone has a price, its room, and a price for each probe. Half is left for the common arrays.
    zone_bytes, left = 8 * supply.slots * (MOST_OPEN_PROBES + 2), ARRAY_BYTES // 2
    if supply.network.zones * zone_bytes <= left // 2:
        return left // 2 // _METER_BYTES
    return max(left // (zone_bytes + _METER_BYTES), 1)


def _audiences(run: Negotiation, epochs: Epochs) -> Iterator[tuple[str | None, slice, Epochs]]:
    """For each message: its host (None if all read it), its meters, and their hosts' epochs."""
    roster, at_once = run.roster, meters_at_once(run.supply)
    if run.supply.network is not None:
        for host, epoch in epochs.items():
            own = roster[host]
            for start in range(own.start - own.start % at_once, own.stop, at_once):
                rows = slice(max(start, own.start), min(start + at_once, own.stop))
                yield host, rows, {host: epoch}
        return
    for start in range(0, run.rule.meters, at_once):
        concerned = {
            host: epoch
            for host, epoch in epochs.items()
            if roster[host].start < start + at_once and roster[host].stop > start
        }
        if concerned:
            yield None, slice(start, start + at_once), concerned
