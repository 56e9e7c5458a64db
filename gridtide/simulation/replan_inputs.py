"""The inputs that the observer sends to each service for a replan.

The observer stands in for local measurements: a host gets the state of its own homes, such as a
battery's state of charge, and the utility gets its own costs. Neither gets anything else.
"""

from dataclasses import dataclass, field, replace
from zlib import crc32

from common.basics.arrays import Floats
from common.protocol.messages.base import ENVELOPE_BYTES, BadMessage
from common.protocol.messages.observing import HomesPiece, HomesRequest, Replan
from common.protocol.messages.packing import pack
from common.protocol.peer import Outgoing
from common.protocol.roster import Roster
from common.protocol.service_config import HostConfig, UtilityConfig
from common.protocol.topics import Topics
from common.scenario.document import Scenario

_PIECE_BYTES = 900_000


@dataclass(frozen=True)
class WarmStart:
    """What a plan takes from those before it, for its own slots."""

    price: Floats | None
    congestion_price: Floats | None = None
    """[zone, slot]."""
    net_kw: Floats | None = None
    """[home, slot]: each home opens near this. It goes to that home's host alone."""
    tuning: dict[str, Floats] = field(default_factory=dict)
    rounds_before: int = 0
    first_slot: int = 0


class ReplanInputs:
    def __init__(
        self, remaining: Scenario, start: WarmStart, roster: Roster, topics: Topics
    ) -> None:
        price, congestion = start.price, start.congestion_price
        self.replan = Replan(
            UtilityConfig(topics, remaining.supply, roster).to_bytes(),
            b"" if price is None else pack(price),
            b"" if congestion is None else pack(congestion, "<f4"),
            rolling=remaining.rolling is not None,
            first_slot=start.first_slot,
            rounds_before=start.rounds_before,
            tuning={name: pack(values) for name, values in start.tuning.items()},
        )
        self._net_kw = start.net_kw
        self._homes, self._roster, self._topics = remaining.homes, roster, topics
        self._configs: dict[str, tuple[bytes, int]] = {}

    def answer(self, host: str, request: HomesRequest, limit_bytes: int) -> Outgoing:
        """It fits the broker's limit unsplit, for the hosts of protocol 1."""
        if host not in self._roster or request.offset < 0:
            raise BadMessage("it is from no host of the roster")
        if host not in self._configs:
            config, own = (
                HostConfig.cut(self._homes, self._roster, self._topics, host),
                self._roster[host],
            )
            if self._net_kw is not None:
                config = replace(config, opening_kw=self._net_kw[own.start : own.stop])
            data = config.to_bytes()
            self._configs[host] = data, crc32(data)
        data, checksum = self._configs[host]
        length = min(_PIECE_BYTES, limit_bytes - ENVELOPE_BYTES)
        piece = HomesPiece(
            run=request.run,
            offset=request.offset,
            size=len(data),
            checksum=checksum,
            data=data[request.offset : request.offset + length],
        )
        return Outgoing(self._topics.control(host), piece)
