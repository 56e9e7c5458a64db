"""Collects what every meter would have its home run, a message at a time from each host.

A host that is gone cannot say. The utility is then asked for the net loads that it holds of it.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from math import inf

import numpy as np

from common.basics.arrays import Floats, Ints, Mask
from common.model.homes import Homes
from common.protocol.messages.base import ENVELOPE_BYTES, BadMessage
from common.protocol.messages.meters import HomeState, ScheduleRequest, Schedules
from common.protocol.messages.observing import HeldLoads, HeldRequest
from common.protocol.messages.packing import unpack
from common.protocol.peer import HEARTBEAT_S, Outgoing
from common.protocol.roster import Roster
from common.protocol.topics import UTILITY, Topics
from gridtide.observer.run_log import RunLog

_REPLY_BYTES = 880_000
_STATES_AT_ONCE = 50_000


@dataclass(frozen=True)
class HomePlans:
    plan_kw: Floats
    """[device, slot], for every home."""
    states: Ints
    """Each home's `HomeState`."""

    @property
    def silent(self) -> Mask:
        return np.asarray(self.states != HomeState.SETTLED)


@dataclass(frozen=True)
class Answers(HomePlans):
    """The plans as the meters gave them. An unreached home's is its fallback."""

    missing: Mask
    """The homes whose meter gave no plan that they can run. Their rows mean nothing."""
    held_kw: Floats
    """[home, slot], for those of them that had heard a price: the net load that was counted."""
    gone: dict[str, int]
    """The hosts that gave no schedules, and how many homes each has."""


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
        limit_bytes: int,
        now_s: float,
    ) -> None:
        self._log, self._homes, self._roster, self._topics = log, homes, roster, topics
        # Within the broker's limit, since a host of protocol 1 cannot reply in pieces.
        reply_bytes = min(_REPLY_BYTES, limit_bytes - ENVELOPE_BYTES)
        self._at_once = max(reply_bytes // (8 * homes.slots), 1)
        self._plan_kw = np.zeros((homes.device_count, homes.slots))
        self._states = np.full(len(homes), HomeState.SETTLED, dtype=np.uint8)
        self._confirmed = log.confirmed()
        self._settled_in_rounds = np.zeros(len(homes), dtype=bool)
        self._awaited: dict[str, _Wanted] = {}
        self._gone: dict[str, int] = {}
        self._from_utility: dict[int, range] = {}
        """The meters whose held loads are still to come, a message's worth by its first."""
        self._held_kw: dict[int, Floats] = {}
        for host, meters in roster.items():
            devices = range(homes.first_device[meters.start], homes.first_device[meters.stop])
            if devices or not self._confirmed[meters.start : meters.stop].all():
                self._awaited[host] = _Wanted(devices, meters)
        self.heard_at_s, self._repeat_at_s = now_s, -inf

    @property
    def done(self) -> bool:
        return not (self._awaited or self._from_utility)

    def awaited_hosts(self) -> list[str]:
        return list(self._awaited)

    def requests(self, now_s: float) -> list[Outgoing]:
        """Those that are due. The longer a request goes unanswered, the less often it is sent."""
        self.give_up(self._log.absent_hosts, now_s)
        if now_s < self._repeat_at_s:
            return []
        self._repeat_at_s = now_s + HEARTBEAT_S + (now_s - self.heard_at_s)
        return [*map(self._request, self._awaited), *self._held_request()]

    def give_up(self, hosts: Iterable[str], now_s: float) -> None:
        """These hosts are gone, unless they have already given everything."""
        for host in hosts:
            if self._awaited.pop(host, None):
                meters = self._roster[host]
                self._gone[host], self.heard_at_s, self._repeat_at_s = len(meters), now_s, -inf
                for start in range(0, len(meters), self._at_once):
                    self._from_utility[meters[start]] = meters[start : start + self._at_once]

    def has_confirmed(self, host: str) -> bool:
        return bool(self._confirmed[self._roster[host].start : self._roster[host].stop].any())

    def take(self, sender: str, reply: Schedules | HeldLoads, now_s: float) -> list[Outgoing]:
        """Returns the next request to that sender, if there is one."""
        self.heard_at_s, self._repeat_at_s = now_s, now_s + HEARTBEAT_S
        if isinstance(reply, Schedules):
            return self._take_schedules(sender, reply)
        if sender != UTILITY:
            raise BadMessage("only the utility holds answers")
        return self._take_held(reply)

    def _take_schedules(self, host: str, schedules: Schedules) -> list[Outgoing]:
        if (wanted := self._awaited.get(host)) is None:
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
        del self._awaited[host]
        return []

    def _take_held(self, held: HeldLoads) -> list[Outgoing]:
        if (meters := self._from_utility.get(held.first_meter)) is None:
            return []
        reached = unpack(held.answer, len(meters), dtype="<i4") > 0
        load_kw = unpack(held.load_kw, len(meters), self._homes.slots, dtype="<f4")
        states = np.where(reached, HomeState.UNSETTLED, HomeState.UNREACHED)
        self._states[meters.start : meters.stop] = states
        self._held_kw[meters.start] = load_kw[reached]
        del self._from_utility[meters.start]
        return self._held_request()

    def answers(self) -> Answers:
        """Once it is `done`."""
        states, missing = self._states, np.zeros(len(self._homes), dtype=bool)
        # Where settlement is not lossy, a commitment counts once the utility has accepted it.
        refused = (states == HomeState.SETTLED) & ~self._confirmed & ~self._settled_in_rounds
        states[refused] = HomeState.UNSETTLED
        for host in self._gone:
            missing[self._roster[host].start : self._roster[host].stop] = True
        held = (kw for _, kw in sorted(self._held_kw.items()))
        held_kw = np.vstack([np.zeros((0, self._homes.slots)), *held])
        return Answers(self._plan_kw, states, missing, held_kw, self._gone)

    def _asked(self, host: str) -> ScheduleRequest:
        wanted, first_meter = self._awaited[host], self._roster[host].start
        return ScheduleRequest(
            run=self._log.run,
            first_device=wanted.devices.start - int(self._homes.first_device[first_meter]),
            devices=min(len(wanted.devices), self._at_once),
            first_home=wanted.homes.start - first_meter,
            homes=min(len(wanted.homes), _STATES_AT_ONCE),
        )

    def _request(self, host: str) -> Outgoing:
        return Outgoing(self._topics.control(host), self._asked(host))

    def _held_request(self) -> list[Outgoing]:
        if (meters := next(iter(self._from_utility.values()), None)) is None:
            return []
        request = HeldRequest(run=self._log.run, first_meter=meters.start, meters=len(meters))
        return [Outgoing(self._topics.control(UTILITY), request)]
