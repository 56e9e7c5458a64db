"""What each service is sent for a plan that its own config does not describe.

This stands in for local measurements: a host gets the state of its own homes, such as a battery's
state of charge, and the utility gets its own costs. Neither gets anything else.
"""

from dataclasses import replace
from zlib import crc32

from common.protocol.messages.base import ENVELOPE_BYTES, BadMessage
from common.protocol.messages.observing import HomesPiece, HomesRequest, Replan
from common.protocol.messages.packing import pack
from common.protocol.peer import Outgoing
from common.protocol.roster import Roster
from common.protocol.service_config import HostConfig, UtilityConfig
from common.protocol.topics import Topics
from gridtide.simulation.plan import Plan

_PIECE_BYTES = 900_000


class ReplanInputs:
    def __init__(self, plan: Plan, roster: Roster, topics: Topics) -> None:
        self._plan, self._roster, self._topics = plan, roster, topics
        self._configs: dict[str, tuple[bytes, int]] = {}

    def for_utility(self) -> Replan | None:
        plan = self._plan
        if (start := plan.start) is None:
            return None
        price, congestion = start.price, start.congestion_price
        return Replan(
            UtilityConfig(self._topics, plan.scenario.supply, self._roster).to_bytes(),
            b"" if price is None else pack(price),
            b"" if congestion is None else pack(congestion, "<f4"),
            rolling=plan.scenario.rolling is not None,
            first_slot=plan.window.start,
            plans_before=plan.number,
            rounds_before=start.rounds_before,
            tariff=pack(plan.tariff),
            tuning={name: pack(values) for name, values in start.tuning.items()},
        )

    def for_host(self, host: str, request: HomesRequest, limit_bytes: int) -> Outgoing:
        """It fits the broker's limit unsplit, for the hosts of protocol 1."""
        start = self._plan.start
        if start is None or host not in self._roster or request.offset < 0:
            raise BadMessage("it is for no replan, or from no host of the roster")
        if host not in self._configs:
            config = HostConfig.cut(self._plan.scenario.homes, self._roster, self._topics, host)
            if start.net_kw is not None:
                own = self._roster[host]
                config = replace(config, opening_kw=start.net_kw[own.start : own.stop])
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
