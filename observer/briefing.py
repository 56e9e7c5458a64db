"""Tells each service how things stand at a replan.

The observer plays the physical world here: a host learns the state of its own homes, such as the
charge of a battery, and the utility learns its own costs. Neither learns anything else.
"""

from zlib import crc32

from common.arrays import Floats
from common.messages.base import BadMessage
from common.messages.observing import HomesPiece, HomesRequest, Replan
from common.messages.packing import pack
from common.parts import HostPart, UtilityPart
from common.peer import Outgoing
from common.roster import Roster
from common.scenario.document import Scenario
from common.topics import Topics

_PIECE_BYTES = 900_000


class Briefing:
    def __init__(self, remaining: Scenario, price: Floats, roster: Roster, topics: Topics) -> None:
        self.replan = Replan(UtilityPart(topics, remaining.supply, roster).to_bytes(), pack(price))
        self._homes, self._roster, self._topics = remaining.homes, roster, topics
        self._parts: dict[str, tuple[bytes, int]] = {}

    def answer(self, host: str, request: HomesRequest) -> Outgoing:
        if host not in self._roster or request.offset < 0:
            raise BadMessage("it is from no host of the roster")
        if host not in self._parts:
            data = HostPart.cut(self._homes, self._roster, self._topics, host).to_bytes()
            self._parts[host] = data, crc32(data)
        data, checksum = self._parts[host]
        piece = HomesPiece(
            run=request.run,
            offset=request.offset,
            size=len(data),
            checksum=checksum,
            data=data[request.offset : request.offset + _PIECE_BYTES],
        )
        return Outgoing(self._topics.control(host), piece)
