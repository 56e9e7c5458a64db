"""Fetches schedules from the meter hosts: one home's current ones, or all of a finished run."""

from collections.abc import Iterator
from copy import deepcopy
from dataclasses import dataclass

from common.basics.arrays import Floats
from common.protocol.messages.meters import ScheduleRequest, Schedules
from common.protocol.messages.packing import unpack
from common.protocol.peer import HEARTBEAT_S, Outgoing
from dashboard.state.neighbourhood import Neighbourhood
from dashboard.state.waiting import until
from observer.supervision.collector import HomePlans, ScheduleCollector
from observer.supervision.run_log import RunLog

_HOME_TIMEOUT_S = 3.0
_COLLECTING_TIMEOUT_S = 10.0


@dataclass(eq=False)
class _PendingRequest:
    host: str
    request: ScheduleRequest
    sent: bool = False
    answer: tuple[Floats, bool] | None = None


class ScheduleFetcher:
    """The server awaits `of_home` and `of_all`, while the follower sends and receives for them."""

    def __init__(self, neighbourhood: Neighbourhood) -> None:
        self._homes = neighbourhood.scenario.homes
        self._roster, self._topics = neighbourhood.roster, neighbourhood.topics
        self._pending: list[_PendingRequest] = []
        self._collector: ScheduleCollector | None = None
        self._collected_run = ""
        self._repeat_at_s = 0.0

    async def of_home(self, run: str, home: int) -> tuple[Floats, bool] | None:
        """A row of kW for each device and whether the home has committed, if its host answers."""
        host = next(host for host, meters in self._roster.items() if home in meters)
        first_device = self._homes.first_device
        request = ScheduleRequest(
            run=run,
            first_device=int(first_device[home] - first_device[self._roster[host].start]),
            devices=int(first_device[home + 1] - first_device[home]),
        )
        pending = _PendingRequest(host, request)
        self._pending.append(pending)
        try:
            await until(lambda: pending.answer is not None, _HOME_TIMEOUT_S)
        finally:
            self._pending.remove(pending)
        return pending.answer

    async def of_all(self, log: RunLog, limit_bytes: int) -> HomePlans:
        """One caller at a time."""
        collector = ScheduleCollector(log, self._homes, self._roster, self._topics, limit_bytes)
        self._collector, self._collected_run, self._repeat_at_s = collector, log.run, 0.0
        try:
            while waiting := deepcopy(collector.awaited):
                if not await until(lambda: collector.awaited != waiting, _COLLECTING_TIMEOUT_S):
                    collector.give_up(waiting)
        finally:
            self._collector = None
        return collector.plans()

    def requests(self, now_s: float) -> Iterator[Outgoing]:
        for pending in [pending for pending in self._pending if not pending.sent]:
            pending.sent = True
            yield Outgoing(self._topics.control(pending.host), pending.request)
        if self._collector is not None and now_s >= self._repeat_at_s:
            self._repeat_at_s = now_s + HEARTBEAT_S
            yield from list(self._collector.requests())

    def take(self, host: str, schedules: Schedules, now_s: float) -> list[Outgoing]:
        kw = unpack(schedules.kw, -1, self._homes.slots)
        about = ScheduleRequest(
            run=schedules.run, first_device=schedules.first_device, devices=len(kw)
        )
        for pending in self._pending:
            if (pending.host, pending.request) == (host, about):
                pending.answer = kw, schedules.committed
        if self._collector is None or schedules.run != self._collected_run:
            return []
        further = self._collector.take(host, schedules)
        if further:
            self._repeat_at_s = now_s + HEARTBEAT_S
        return further
