"""Fetches the schedules that the homes committed to, a message at a time from each host."""

from collections.abc import Iterator

import numpy as np

from common.basics.arrays import Mask
from common.model.homes import Homes
from common.protocol.messages.base import BadMessage
from common.protocol.messages.meters import ScheduleRequest, Schedules
from common.protocol.messages.packing import unpack
from common.protocol.peer import Outgoing
from common.protocol.roster import Roster
from common.protocol.topics import Topics

_REPLY_BYTES = 880_000


class ScheduleCollector:
    def __init__(
        self, run: str, homes: Homes, roster: Roster, topics: Topics, silent: Mask
    ) -> None:
        self.plan_kw = np.zeros((homes.device_count, homes.slots))
        self._run, self._topics = run, topics
        self._devices_per_reply = _REPLY_BYTES // (8 * homes.slots)
        self._devices = {
            host: range(homes.first_device[meters.start], homes.first_device[meters.stop])
            for host, meters in roster.items()
        }
        self.fetched = {
            host: 0
            for host, meters in roster.items()
            if self._devices[host] and not silent[meters.start : meters.stop].all()
        }
        """For each host with schedules outstanding, the number of devices fetched so far."""

    def requests(self) -> Iterator[Outgoing]:
        return map(self._request, self.fetched)

    def take(self, host: str, schedules: Schedules) -> list[Outgoing]:
        if self.fetched.get(host) != schedules.first_device or not schedules.committed:
            return []
        wanted = self._wanted(host)
        if len(schedules.kw) != 8 * len(wanted) * self.plan_kw.shape[1]:
            raise BadMessage("it is about another number of devices")
        self.plan_kw[wanted.start : wanted.stop] = unpack(schedules.kw, len(wanted), -1)
        self.fetched[host] += len(wanted)
        if self._wanted(host):
            return [self._request(host)]
        del self.fetched[host]
        return []

    def _wanted(self, host: str) -> range:
        return self._devices[host][self.fetched[host] :][: self._devices_per_reply]

    def _request(self, host: str) -> Outgoing:
        request = ScheduleRequest(
            run=self._run, first_device=self.fetched[host], devices=len(self._wanted(host))
        )
        return Outgoing(self._topics.control(host), request)
