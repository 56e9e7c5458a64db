"""The dashboard as a peer: it follows whichever run the utility is on."""

from collections import deque
from collections.abc import Iterable, Iterator
from typing import Any

from common.protocol.messages.base import BadMessage, Message
from common.protocol.messages.mesh import MeshProgress
from common.protocol.messages.meters import Announcement, Schedules, Settle
from common.protocol.messages.observing import Adjust, HomesRequest, Progress
from common.protocol.peer import HEARTBEAT_S, Outgoing, Peer
from common.protocol.settings import RunSettings, settings_from_wire
from common.protocol.topics import ANY, UTILITY, WIRELESS
from dashboard.state.curves import earlier_curve
from dashboard.state.mesh_watch import MeshWatch
from dashboard.state.neighbourhood import Neighbourhood
from dashboard.state.plans import PlanDesk
from dashboard.state.steering import Steering
from dashboard.state.watched_run import WatchedRun
from observer.supervision.run_log import RunLog

_LOOK_EVERY_S = 0.05
_SILENCE_S = 4 * HEARTBEAT_S
# A utility that will begin a run by itself is idle for a moment too.
_IDLE_PATIENCE_S = 1.5
_EARLIER_RUNS = 6


class Follower(Peer):
    def __init__(self, neighbourhood: Neighbourhood) -> None:
        topics = neighbourhood.topics
        progress = map(topics.progress, (UTILITY, WIRELESS))
        super().__init__(topics, [*progress, topics.presence(UTILITY), topics.schedules(ANY)])
        self.whole = self.neighbourhood = neighbourhood
        """`neighbourhood` is what the current run is about: after an event, what remains."""
        self._replans: dict[str, Neighbourhood] = {}
        self.run: WatchedRun | None = None
        self.earlier: deque[dict[str, Any]] = deque(maxlen=_EARLIER_RUNS)
        self.steering = Steering()
        self.mesh = MeshWatch()
        self.plans = PlanDesk(neighbourhood)
        self.connected = False
        """The utility has been heard lately."""
        self.mismatched = False
        """What the utility last said does not fit this scenario."""
        self._epoch = ""
        self._up_to_date = False
        self._idle_since_s: float | None = None
        self._heard_at_s = self._repeat_at_s = self.wake_at_s

    @property
    def settings(self) -> RunSettings:
        return self.run.settings if self.run else self.neighbourhood.settings

    def change(self, changes: dict[str, Any], fresh_run: bool = False) -> None:
        self.steering.change(changes, fresh_run)
        self._repeat_at_s = -float("inf")

    def replan(self, remaining: Neighbourhood) -> None:
        assert remaining.briefing is not None
        self._replans = {self.steering.replan(remaining.briefing.replan): remaining}
        self._repeat_at_s = -float("inf")

    def pause(self, paused: bool) -> None:
        self.steering.pause(paused)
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
            case "schedules", Schedules():
                return self.plans.take(party, message, now_s)
            case "schedules", HomesRequest():
                briefing = self.neighbourhood.briefing
                current = self.run is not None and self.run.log.run == message.run
                return [briefing.answer(party, message)] if briefing and current else ()
            case _:
                raise BadMessage("it does not belong on its topic")
        self.connected, self._heard_at_s = True, now_s
        return ()

    def wake(self, now_s: float) -> Iterator[Outgoing]:
        self.wake_at_s = now_s + _LOOK_EVERY_S
        self.connected = now_s - self._heard_at_s < _SILENCE_S
        self.mesh.look(now_s)
        yield from self.plans.requests(now_s)
        if self.connected and now_s >= self._repeat_at_s and (request := self._request(now_s)):
            self._repeat_at_s = now_s + HEARTBEAT_S
            yield Outgoing(self.topics.control(UTILITY), request)

    def _request(self, now_s: float) -> Message | None:
        if self._idle_since_s is not None:
            if now_s - self._idle_since_s < _IDLE_PATIENCE_S:
                return None
            self.steering.change({}, fresh_run=True)
        elif not self._up_to_date:
            return Adjust()  # The answer is an announcement.
        return self.steering.request(self.settings) if self.steering.pending else None

    def _take_progress(self, progress: Progress, now_s: float) -> None:
        if progress.state != "idle":
            self._idle_since_s = None
        elif self._idle_since_s is None:
            self._idle_since_s = now_s
        run = self.run
        if run is None or run.log.run != progress.run:
            self._up_to_date = False
            return
        self._up_to_date = progress.revision == run.revision
        self.mismatched = True
        run.take(progress)
        self.mismatched = progress.hosts != len(self.whole.roster)
        self.steering.see_state(progress.state)

    def _take_announcement(self, announcement: Announcement) -> None:
        settings, run = settings_from_wire(announcement.settings), self.run
        if run is not None and run.log.run == announcement.run:
            if announcement.revision <= run.revision:
                return
            run.revise(settings, announcement.revision)
        else:
            if run is not None and len(run.recent) > 1:
                self.earlier.append(earlier_curve(run, self.neighbourhood.optimum))
            self._turn_to(announcement)
            scenario = self.neighbourhood.scenario
            log = RunLog(announcement.run, len(scenario.homes), scenario.grid.slots)
            self.run = WatchedRun(log, settings, announcement.revision)
        if run is not None and announcement.epoch != self._epoch:
            self.steering.restore(run.settings, settings)
        self.steering.see_settings(announcement.run, settings)
        self._epoch, self._up_to_date, self._idle_since_s = announcement.epoch, True, None

    def _turn_to(self, announcement: Announcement) -> None:
        neighbourhood = self._replans.get(announcement.run, self.whole)
        if neighbourhood is not self.neighbourhood:
            self.neighbourhood, self.plans = neighbourhood, PlanDesk(neighbourhood)
        if announcement.replan and neighbourhood is self.whole:
            # A replan from before this dashboard started: only a whole day can be followed.
            self.change({}, fresh_run=True)
