"""Asks the meter hosts for plans: one home's as they stand, or all that a finished run settled."""

from collections.abc import Iterator
from dataclasses import dataclass

from common.basics.arrays import Floats, Mask
from common.errors import GridtideError
from common.protocol.messages.meters import ScheduleRequest, Schedules
from common.protocol.messages.packing import unpack
from common.protocol.peer import HEARTBEAT_S, Outgoing
from dashboard.state.neighbourhood import Neighbourhood
from dashboard.state.waiting import until
from observer.supervision.collector import ScheduleCollector

_HOME_PATIENCE_S = 3.0
_COLLECTING_PATIENCE_S = 10.0


@dataclass(eq=False)
class _Enquiry:
    host: str
    request: ScheduleRequest
    sent: bool = False
    answer: tuple[Floats, bool] | None = None


class PlanDesk:
    """The server awaits `of_home` and `of_all`, while the follower carries their messages."""

    def __init__(self, neighbourhood: Neighbourhood) -> None:
        self._homes = neighbourhood.scenario.homes
        self._roster, self._topics = neighbourhood.roster, neighbourhood.topics
        self._enquiries: list[_Enquiry] = []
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
        enquiry = _Enquiry(host, request)
        self._enquiries.append(enquiry)
        try:
            await until(lambda: enquiry.answer is not None, _HOME_PATIENCE_S)
        finally:
            self._enquiries.remove(enquiry)
        return enquiry.answer

    async def of_all(self, run: str, silent: Mask) -> Floats:
        """One caller at a time."""
        collector = ScheduleCollector(run, self._homes, self._roster, self._topics, silent)
        self._collector, self._collected_run, self._repeat_at_s = collector, run, 0.0
        try:
            while waiting := dict(collector.fetched):
                if not await until(lambda: collector.fetched != waiting, _COLLECTING_PATIENCE_S):
                    raise GridtideError(
                        f"{', '.join(waiting)} did not hand over this run's schedules, and may "
                        "have restarted since. Restart the run, and download when it has finished."
                    )
        finally:
            self._collector = None
        return collector.plan_kw

    def requests(self, now_s: float) -> Iterator[Outgoing]:
        for enquiry in [enquiry for enquiry in self._enquiries if not enquiry.sent]:
            enquiry.sent = True
            yield Outgoing(self._topics.control(enquiry.host), enquiry.request)
        if self._collector is not None and now_s >= self._repeat_at_s:
            self._repeat_at_s = now_s + HEARTBEAT_S
            yield from list(self._collector.requests())

    def take(self, host: str, schedules: Schedules, now_s: float) -> list[Outgoing]:
        kw = unpack(schedules.kw, -1, self._homes.slots)
        about = ScheduleRequest(
            run=schedules.run, first_device=schedules.first_device, devices=len(kw)
        )
        for enquiry in self._enquiries:
            if (enquiry.host, enquiry.request) == (host, about):
                enquiry.answer = kw, schedules.committed
        if self._collector is None or schedules.run != self._collected_run:
            return []
        further = self._collector.take(host, schedules)
        if further:
            self._repeat_at_s = now_s + HEARTBEAT_S
        return further
