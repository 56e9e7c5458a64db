"""Collects what every home would run if the day started now, a message at a time from each host."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from common.basics.arrays import Floats, Ints, Mask
from common.model.homes import Homes
from common.protocol.messages.base import ENVELOPE_BYTES, MAX_MESSAGE_BYTES, BadMessage
from common.protocol.messages.meters import HomeState, ScheduleRequest, Schedules
from common.protocol.messages.packing import unpack
from common.protocol.peer import Outgoing
from common.protocol.roster import Roster
from common.protocol.topics import Topics
from gridtide.observer.run_log import RunLog
from smart_meter.solvers.uncoordinated import uncoordinated_kw

_REPLY_BYTES = 880_000
_STATES_AT_ONCE = 50_000


@dataclass(frozen=True)
class HomePlans:
    plan_kw: Floats
    """[device, slot], for every home."""
    states: Ints
    """Each home's `HomeState`."""
    gone: Mask
    """The homes whose host is gone. They are unreached."""

    @property
    def silent(self) -> Mask:
        return np.asarray(self.states != HomeState.SETTLED)


@dataclass
class _Wanted:
    """What a host has still to give, by their numbers in the whole neighbourhood."""

    devices: range
    homes: range


class ScheduleCollector:
    def __init__(
        self,
        log: RunLog,
        homes: Homes,
        roster: Roster,
        topics: Topics,
        limit_bytes: int = MAX_MESSAGE_BYTES,
    ) -> None:
        self._log, self._homes, self._roster, self._topics = log, homes, roster, topics
        # Within the broker's limit, since a host of protocol 1 cannot reply in pieces.
        reply_bytes = min(_REPLY_BYTES, limit_bytes - ENVELOPE_BYTES)
        self._at_once = max(reply_bytes // (8 * homes.slots), 1)
        self._plan_kw = np.zeros((homes.device_count, homes.slots))
        self._states = np.full(len(homes), HomeState.SETTLED, dtype=np.uint8)
        self._gone = np.zeros(len(homes), dtype=bool)
        self._confirmed = log.confirmed()
        self._settled_in_rounds = np.zeros(len(homes), dtype=bool)
        self.awaited: dict[str, _Wanted] = {}
        for host, meters in roster.items():
            devices = range(homes.first_device[meters.start], homes.first_device[meters.stop])
            if devices or not self._confirmed[meters.start : meters.stop].all():
                self.awaited[host] = _Wanted(devices, meters)
        self.give_up(log.absent_hosts)

    def requests(self) -> Iterator[Outgoing]:
        return map(self._request, self.awaited)

    def give_up(self, hosts: Iterable[str]) -> None:
        """These hosts are gone, unless they have already given everything."""
        for host in hosts:
            if self.awaited.pop(host, None):
                self._gone[self._roster[host].start : self._roster[host].stop] = True

    def has_confirmed(self, host: str) -> bool:
        return bool(self._confirmed[self._roster[host].start : self._roster[host].stop].any())

    def take(self, host: str, schedules: Schedules) -> list[Outgoing]:
        if (wanted := self.awaited.get(host)) is None:
            return []
        asked = self._asked(host)
        if schedules.first_device != asked.first_device:
            return []
        if schedules.states and schedules.first_home != asked.first_home:
            return []
        if len(schedules.kw) != 8 * asked.devices * self._homes.slots:
            raise BadMessage("it is about another number of devices")
        kw = unpack(schedules.kw, asked.devices, self._homes.slots)
        homes = wanted.homes
        if schedules.states:
            states = unpack(schedules.states, asked.homes, dtype="u1")
            if states.max() > HomeState.SETTLED:
                raise BadMessage("it holds an unknown state")
            homes = homes[: asked.homes]
            self._settled_in_rounds[homes.start : homes.stop] = not schedules.committed
        else:  # A meter of protocol 1 runs the plan that it reports.
            states = np.array(HomeState.SETTLED if schedules.committed else HomeState.UNSETTLED)
        self._states[homes.start : homes.stop] = states
        self._plan_kw[wanted.devices.start : wanted.devices.start + asked.devices] = kw
        wanted.devices, wanted.homes = wanted.devices[asked.devices :], wanted.homes[len(homes) :]
        if wanted.devices or wanted.homes:
            return [self._request(host)]
        del self.awaited[host]
        return []

    def plans(self) -> HomePlans:
        """Once nothing is awaited."""
        states, plan_kw, homes = self._states, self._plan_kw, self._homes
        # Where settlement is not lossy, a commitment counts once the utility has accepted it.
        refused = (states == HomeState.SETTLED) & ~self._confirmed & ~self._settled_in_rounds
        states[refused] = HomeState.UNSETTLED
        if self._gone.any():
            states[self._gone] = HomeState.UNREACHED
            devices = self._gone[homes.owner]
            plan_kw[devices] = uncoordinated_kw(homes)[devices]
        return HomePlans(plan_kw, states, self._gone)

    def _asked(self, host: str) -> ScheduleRequest:
        wanted, first_meter = self.awaited[host], self._roster[host].start
        return ScheduleRequest(
            run=self._log.run,
            first_device=wanted.devices.start - int(self._homes.first_device[first_meter]),
            devices=min(len(wanted.devices), self._at_once),
            first_home=wanted.homes.start - first_meter,
            homes=min(len(wanted.homes), _STATES_AT_ONCE),
        )

    def _request(self, host: str) -> Outgoing:
        return Outgoing(self._topics.control(host), self._asked(host))
