"""Drives the loop of plans: asks for each plan, follows it, and collects its schedules."""

import secrets
from collections.abc import Callable, Iterable

from common.errors import GridtideError, InputError
from common.protocol.messages.base import BadMessage, Message
from common.protocol.messages.meters import Schedules
from common.protocol.messages.observing import HeldLoads, HomesRequest, Progress, Start
from common.protocol.peer import HEARTBEAT_S, Outgoing, Peer
from common.protocol.roster import Roster
from common.protocol.settings import RunSettings
from common.protocol.topics import ANY, UTILITY, Topics
from gridtide.observer.audit import audited, protocol_refusal
from gridtide.observer.collector import ScheduleCollector
from gridtide.observer.run_log import RunLog
from gridtide.simulation.loop import Simulation
from gridtide.simulation.plan import Plan, ReplanInputs

_POLL_INTERVAL_S = 0.1
_SCHEDULES_TIMEOUT_S = 30.0


class Supervisor(Peer):
    """`watch` is called as each plan begins and ten times a second, and may raise to end the run.

    `audit` checks the schedules of hosts that were started elsewhere.
    """

    def __init__(
        self,
        simulation: Simulation,
        settings: RunSettings,
        roster: Roster,
        topics: Topics,
        watch: Callable[[Plan, RunLog], None] = lambda *_: None,
        audit: bool = False,
    ) -> None:
        super().__init__(topics, [topics.progress(UTILITY), topics.schedules(ANY)])
        self._simulation, self._settings, self._roster = simulation, settings, roster
        self._watch, self._audit = watch, audit
        self._begin_plan()

    def _begin_plan(self) -> None:
        self._plan = plan = self._simulation.plan
        self.log = RunLog(secrets.token_hex(6), len(plan.scenario.homes), plan.scenario.grid.slots)
        self.collector: ScheduleCollector | None = None
        self._inputs, self._started = ReplanInputs(plan, self._roster, self.topics), False
        start = Start(
            run=self.log.run, settings=self._settings.as_data(), replan=self._inputs.for_utility()
        )
        self._start = Outgoing(self.topics.control(UTILITY), start)
        self._repeat_at_s = self.wake_at_s = -float("inf")

    def _end_plan(self, collector: ScheduleCollector) -> None:
        self._plan.check_feasible(self.log)
        answers = collector.answers()
        if self._audit:
            answers = audited(self._plan.scenario, self.log, answers)
        self._simulation.step(self.log, answers, self._settings.fallback)
        if self._simulation.over:
            self.finished = True
        else:
            self._begin_plan()

    def handle(self, kind: str, party: str, message: Message, now_s: float) -> Iterable[Outgoing]:
        replies: Iterable[Outgoing] = ()
        run, collector = self.log.run, self.collector
        match kind, message:
            case "progress", Progress() if message.run == run:
                replies = self._take_progress(message, now_s)
            case "progress", Progress() if not self._started:
                replies = [self._start]
            case "schedules" | "progress", Schedules() | HeldLoads() if (
                message.run == run and collector
            ):
                replies = collector.take(party, message, now_s)
            case "progress", HeldLoads():
                pass  # The answer to a request that was repeated.
            case "schedules", HomesRequest() if message.run == run:
                replies = [self._inputs.for_host(party, message, self.message_limit_bytes)]
            case _:
                raise BadMessage("it is not for this run, or does not belong on its topic")
        if self.collector is not None and self.collector.done and not self.finished:
            self._end_plan(self.collector)
        return replies

    def _take_progress(self, progress: Progress, now_s: float) -> list[Outgoing]:
        self._started, scenario = True, self._plan.scenario
        if progress.misfit_hosts and progress.state == "gathering":
            raise InputError(
                f"{', '.join(progress.misfit_hosts)} carries other homes or slots than this run "
                f"expects. Start it from the same scenario, with --hosts {len(self._roster)}."
            )
        if refusal := protocol_refusal(scenario, self._roster, progress.protocol_1_hosts):
            raise InputError(refusal)
        self.log.take(progress)
        if self.collector is None and self.log.ending is not None:
            self.collector = ScheduleCollector(
                self.log, scenario.homes, self._roster, self.topics, self.message_limit_bytes, now_s
            )
        return self.collector.requests(now_s) if self.collector else []

    def wake(self, now_s: float) -> Iterable[Outgoing]:
        self.wake_at_s = now_s + _POLL_INTERVAL_S
        self._watch(self._plan, self.log)
        self._plan.check_feasible(self.log)
        if self.collector is not None:
            if now_s - self.collector.heard_at_s > _SCHEDULES_TIMEOUT_S:
                _give_up_on_silent_hosts(self.collector, now_s)
            return self.collector.requests(now_s)
        if self._started or now_s < self._repeat_at_s:
            return ()
        self._repeat_at_s = now_s + HEARTBEAT_S
        return [self._start]


def _give_up_on_silent_hosts(collector: ScheduleCollector, now_s: float) -> None:
    if not (silent := collector.awaited_hosts()):
        raise GridtideError("The utility has stopped answering. Check the broker.")
    if hosts := list(filter(collector.has_confirmed, silent)):
        raise GridtideError(
            f"{', '.join(hosts)} confirmed its schedules but did not hand them over. Check that it "
            "is still running, and on the same scenario."
        )
    collector.give_up(silent, now_s)
