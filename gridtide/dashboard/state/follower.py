"""The dashboard as a peer: it follows whichever run the utility is on."""

import asyncio
import secrets
from collections import deque
from collections.abc import Callable, Iterable
from time import monotonic
from typing import Any

from common.protocol.messages.base import BadMessage, Message
from common.protocol.messages.mesh import MeshProgress
from common.protocol.messages.meters import Announcement, Schedules, Settle
from common.protocol.messages.observing import (
    Adjust,
    HeldLoads,
    HomesRequest,
    Progress,
    Replan,
    Start,
)
from common.protocol.peer import HEARTBEAT_S, Outgoing, Peer
from common.protocol.settings import RunSettings, announced_settings
from common.protocol.topics import ANY, UTILITY, WIRELESS
from gridtide.dashboard.state.curves import earlier_curve
from gridtide.dashboard.state.mesh_monitor import MeshMonitor
from gridtide.dashboard.state.neighbourhood import Neighbourhood
from gridtide.dashboard.state.player import Player
from gridtide.dashboard.state.watched_run import WatchedRun
from gridtide.observer.audit import protocol_refusal


def _as_data(settings: RunSettings) -> dict[str, Any]:
    """Unlike the wire form, this tells that there is no deadline: removing one is a change."""
    return settings.as_data() | {"deadline": settings.deadline}


class RequestedChanges:
    """The user's changes to a run, resent until the utility's messages confirm them."""

    def __init__(self) -> None:
        self._changes: dict[str, Any] = {}
        """Settings that are requested and not yet announced, in their wire form."""
        self._fresh_run: str | None = None
        self._replan: Replan | None = None
        self.paused: bool | None = None
        """True or False while a pause or a resumption is requested."""
        self._chosen: set[str] = set()
        """The settings that the user has ever changed."""

    @property
    def pending(self) -> bool:
        return bool(self._changes or self._fresh_run or self.paused is not None)

    @property
    def wants_whole_run(self) -> bool:
        return self._fresh_run is not None and self._replan is None

    def change(self, changes: dict[str, Any], fresh_run: bool = False) -> None:
        self._changes |= changes
        self._chosen |= changes.keys()
        # The utility starts a run of one name only once, so later changes need a new name.
        if fresh_run or self._fresh_run:
            self._fresh_run, self.paused = secrets.token_hex(6), None
            self._replan = None

    def replan(self, replan: Replan | None) -> str:
        """Returns the name of the run that is asked for."""
        self._fresh_run, self.paused, self._replan = secrets.token_hex(6), None, replan
        return self._fresh_run

    def restore(self, forgotten: RunSettings, now: RunSettings) -> None:
        """The utility has restarted: ask again for whatever the user had chosen."""
        before, after = _as_data(forgotten), _as_data(now)
        chosen = {name: before[name] for name in self._chosen} | self._changes
        if after | chosen != after:
            self.change(chosen, fresh_run=True)

    def see_settings(self, run: str, settings: RunSettings) -> None:
        announced = _as_data(settings)
        if self._fresh_run in (None, run) and announced | self._changes == announced:
            self._changes, self._fresh_run = {}, None

    def see_state(self, state: str) -> None:
        if not self._fresh_run and (state == "finished" or (state == "paused") == self.paused):
            self.paused = None

    def request(self, settings: RunSettings) -> Start | Adjust:
        """What to send to a utility that has these `settings`."""
        if self._fresh_run:
            return Start(
                run=self._fresh_run,
                settings=settings.as_data() | self._changes,
                replan=self._replan,
            )
        changes = dict(self._changes)
        if "deadline" in changes:
            changes["deadline"] = changes["deadline"] or 0
        return Adjust(**changes, paused=self.paused)


_POLL_INTERVAL_S = 0.05
_CONNECTION_TIMEOUT_S = 4 * HEARTBEAT_S
# A utility that will begin a run by itself is idle for a moment too.
_IDLE_TIMEOUT_S = 1.5
_EARLIER_RUNS = 6


class Follower(Peer):
    def __init__(self, neighbourhood: Neighbourhood, player: Player | None = None) -> None:
        self.player = player
        """With rolling plans, every run is one that this asks for."""
        topics = neighbourhood.topics
        progress = map(topics.progress, (UTILITY, WIRELESS))
        super().__init__(topics, [*progress, topics.presence(UTILITY), topics.schedules(ANY)])
        self.whole = self.neighbourhood = neighbourhood
        """`neighbourhood` is what the current run is about: after an event, what remains."""
        self._replans: dict[str, Neighbourhood] = {}
        self.run: WatchedRun | None = None
        self.earlier: deque[dict[str, Any]] = deque(maxlen=_EARLIER_RUNS)
        self.requested = RequestedChanges()
        self.mesh = MeshMonitor()
        self.connected = False
        """The utility has been heard lately."""
        self.mismatched = False
        """The utility's last message does not match this scenario."""
        self.refusal = ""
        """Why a meter that is present makes the run's figures wrong, if one does."""
        self._epoch = ""
        self._up_to_date = False
        self._idle_since_s: float | None = None
        self._heard_at_s = self._repeat_at_s = self.wake_at_s

    @property
    def settings(self) -> RunSettings:
        return self.run.settings if self.run else self.neighbourhood.settings

    def change(self, changes: dict[str, Any], fresh_run: bool = False) -> None:
        self.requested.change(changes, fresh_run)
        self._repeat_at_s = -float("inf")

    def restart(self, changes: dict[str, Any]) -> None:
        if self.player is not None:
            self.player.rewind()
        self.change(changes, fresh_run=True)

    def set_deadline(self, deadline: int | None) -> None:
        """One that the run has already reached applies to a fresh run."""
        reached = bool(deadline and self.run and self.run.log.rounds >= deadline)
        reached &= self.player is None  # The next rolling plan is fresh enough.
        self.change({"deadline": deadline}, fresh_run=reached)

    def replan(self, remaining: Neighbourhood) -> None:
        self._replans = {self.requested.replan(remaining.inputs.for_utility()): remaining}
        self._repeat_at_s = -float("inf")

    def pause(self, paused: bool) -> None:
        if self.player is not None:
            self.player.paused = paused
        self.requested.paused = paused
        self._repeat_at_s = -float("inf")

    def handle(self, kind: str, party: str, message: Message, now_s: float) -> Iterable[Outgoing]:
        match kind, message:
            case "progress", MeshProgress() if party == WIRELESS:
                self.mesh.take(message, now_s)
                return ()
            case "progress", Progress() if party == UTILITY:
                self._take_progress(message, now_s)
            case "presence", Announcement():
                self._take_announcement(message)
            case "presence", Settle():
                pass
            case "schedules" | "progress", Schedules() | HeldLoads():
                return self.run.monitor.take(party, message, now_s) if self.run else ()
            case "schedules", HomesRequest():
                if self.run is None or self.run.log.run != message.run:
                    return ()
                inputs = self.neighbourhood.inputs
                return [inputs.for_host(party, message, self.message_limit_bytes)]
            case _:
                raise BadMessage("it does not belong on its topic")
        self.connected, self._heard_at_s = True, now_s
        return ()

    def wake(self, now_s: float) -> list[Outgoing]:
        """Returns a list, since an HTTP request could change the state between two yields."""
        sent: list[Outgoing] = []
        self.wake_at_s = now_s + _POLL_INTERVAL_S
        self.connected = now_s - self._heard_at_s < _CONNECTION_TIMEOUT_S
        self.mesh.check_connection(now_s)
        if self.run is not None:
            player = self.player
            current = player is None or self.neighbourhood is player.plan
            if self.connected and current and not self.mismatched:
                sent += self.run.monitor.wake(now_s, self.message_limit_bytes)
                ready = not (self.requested.pending or self.refusal)
                if player and ready and player.play(self.run, now_s):
                    self.replan(player.plan)
            else:
                self.run.monitor.suspend()
        if self.connected and now_s >= self._repeat_at_s and (request := self._request(now_s)):
            self._repeat_at_s = now_s + HEARTBEAT_S
            sent.append(Outgoing(self.topics.control(UTILITY), request))
        return sent

    def _request(self, now_s: float) -> Message | None:
        if self._idle_since_s is not None:
            if now_s - self._idle_since_s < _IDLE_TIMEOUT_S:
                return None
            self.requested.change({}, fresh_run=True)
        elif not self._up_to_date:
            return Adjust()  # The answer is an announcement.
        if self.player is not None and self.requested.wants_whole_run:
            if self.player.over:
                self.player.rewind()
            self.replan(self.player.plan)
        return self.requested.request(self.settings) if self.requested.pending else None

    def _take_progress(self, progress: Progress, now_s: float) -> None:
        if progress.state != "idle":
            self._idle_since_s = None
        elif self._idle_since_s is None:
            self._idle_since_s = now_s
        run, scenario, roster = self.run, self.neighbourhood.scenario, self.whole.roster
        self.refusal = protocol_refusal(scenario, roster, progress.protocol_1_hosts)
        if run is None or run.log.run != progress.run:
            self._up_to_date = False
            return
        self._up_to_date = progress.revision == run.revision
        self.mismatched = True  # It stays so if `take` refuses the message.
        run.take(progress)
        self.mismatched = progress.hosts != len(roster)
        self.requested.see_state(progress.state)

    def _take_announcement(self, announcement: Announcement) -> None:
        method = {"method": announcement.user_method} if announcement.user_method else {}
        settings, run = announced_settings(announcement, **method), self.run
        settings = settings.with_seed_offset(-announcement.seed_offset)
        if run is not None and run.log.run == announcement.run:
            if announcement.revision <= run.revision:
                return
            run.revise(settings, announcement.revision)
        else:
            if run is not None and len(run.recent) > 1:
                self.earlier.append(earlier_curve(run, self.neighbourhood.optimum))
            self._switch_to(announcement)
            self.run = WatchedRun(
                announcement.run, self.neighbourhood, settings, announcement.revision
            )
        if run is not None and announcement.epoch != self._epoch:
            self.requested.restore(run.settings, settings)
        self.requested.see_settings(announcement.run, settings)
        self._epoch, self._up_to_date, self._idle_since_s = announcement.epoch, True, None

    def _switch_to(self, announcement: Announcement) -> None:
        self.neighbourhood = self._replans.get(announcement.run, self.whole)
        if (announcement.replan or self.player) and self.neighbourhood is self.whole:
            # A replan from before this dashboard started, or a run outside the rolling plans.
            self.change({}, fresh_run=True)


async def until(done: Callable[[], bool], timeout_s: float) -> None:
    """Lets an HTTP handler wait for a condition on the follower's state."""
    deadline_s = monotonic() + timeout_s
    while not done() and monotonic() < deadline_s:
        await asyncio.sleep(0.02)
