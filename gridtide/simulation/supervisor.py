"""The observer of a single run: starts it, logs its progress, and collects its schedules."""

import secrets
from collections.abc import Callable, Iterable
from typing import NamedTuple

from common.errors import GridtideError, InputError
from common.protocol.messages.base import BadMessage, Message
from common.protocol.messages.meters import Schedules
from common.protocol.messages.observing import HomesRequest, Progress, Start
from common.protocol.peer import HEARTBEAT_S, Outgoing, Peer
from common.protocol.roster import Roster
from common.protocol.settings import RunSettings
from common.protocol.topics import ANY, UTILITY, Topics
from common.scenario.document import Scenario
from gridtide.observer.audit import protocol_refusal
from gridtide.observer.collector import ScheduleCollector
from gridtide.observer.run_log import RunLog
from gridtide.simulation.replan_inputs import ReplanInputs

_POLL_INTERVAL_S = 0.1
_SCHEDULES_TIMEOUT_S = 30.0


class PlanOrder(NamedTuple):
    scenario: Scenario
    settings: RunSettings
    watch: Callable[[RunLog], None]
    replan_inputs: ReplanInputs | None


class Supervisor(Peer):
    """`watch` is called ten times a second, and may raise to end the run.

    `following` is called as each plan finishes, and may order another.
    """

    def __init__(
        self,
        scenario: Scenario,
        settings: RunSettings,
        roster: Roster,
        topics: Topics,
        watch: Callable[[RunLog], None] = lambda _: None,
        replan_inputs: ReplanInputs | None = None,
        following: Callable[["Supervisor"], PlanOrder | None] | None = None,
    ) -> None:
        super().__init__(topics, [topics.progress(UTILITY), topics.schedules(ANY)])
        self._roster, self._following = roster, following
        self._begin(PlanOrder(scenario, settings, watch, replan_inputs))

    def _begin(self, order: PlanOrder) -> None:
        scenario, settings, watch, replan_inputs = order
        self.log = RunLog(secrets.token_hex(6), len(scenario.homes), scenario.grid.slots)
        self.collector: ScheduleCollector | None = None
        self._scenario, self._watch = scenario, watch
        self._start = Outgoing(
            self.topics.control(UTILITY),
            Start(
                run=self.log.run,
                settings=settings.as_data(),
                replan=replan_inputs.replan if replan_inputs else None,
            ),
        )
        self._replan_inputs, self._started = replan_inputs, False
        self._repeat_at_s = self._heard_at_s = self.wake_at_s = -float("inf")

    def _end_plan(self) -> None:
        if self._following and (order := self._following(self)):
            self._begin(order)
        else:
            self.finished = True

    def handle(self, kind: str, party: str, message: Message, now_s: float) -> Iterable[Outgoing]:
        replies: Iterable[Outgoing] = ()
        match kind, message:
            case "progress", Progress() if message.run == self.log.run:
                self._started = True
                if message.misfit_hosts and message.state == "gathering":
                    raise InputError(
                        f"{', '.join(message.misfit_hosts)} carries other homes or slots than this "
                        "run expects. Start it from the same scenario, with "
                        f"--hosts {len(self._roster)}."
                    )
                homes = self._scenario.homes
                if refusal := protocol_refusal(
                    self._scenario, self._roster, message.protocol_1_hosts
                ):
                    raise InputError(refusal)
                self.log.take(message)
                if self.collector is not None:
                    self.collector.give_up(message.absent_hosts)
                elif self.log.ending is not None:
                    self.collector = ScheduleCollector(
                        self.log, homes, self._roster, self.topics, self.message_limit_bytes
                    )
                    replies = list(self.collector.requests())
                    self._repeat_at_s, self._heard_at_s = now_s + HEARTBEAT_S, now_s
            case "progress", Progress() if not self._started:
                replies = [self._start]
            case "schedules", Schedules() if message.run == self.log.run and self.collector:
                replies = self.collector.take(party, message)
                self._repeat_at_s, self._heard_at_s = now_s + HEARTBEAT_S, now_s
            case "schedules", HomesRequest() if message.run == self.log.run and self._replan_inputs:
                replies = [self._replan_inputs.answer(party, message, self.message_limit_bytes)]
            case _:
                raise BadMessage("it is not for this run, or does not belong on its topic")
        if self.collector is not None and not self.collector.awaited and not self.finished:
            self._end_plan()
        return replies

    def wake(self, now_s: float) -> Iterable[Outgoing]:
        self.wake_at_s = now_s + _POLL_INTERVAL_S
        self._watch(self.log)
        if now_s < self._repeat_at_s:
            return ()
        self._repeat_at_s = now_s + HEARTBEAT_S
        if self.collector is None:
            return () if self._started else [self._start]
        if now_s - self._heard_at_s > _SCHEDULES_TIMEOUT_S:
            if hosts := list(filter(self.collector.has_confirmed, self.collector.awaited)):
                raise GridtideError(
                    f"{', '.join(hosts)} confirmed its schedules but did not hand them over. Check "
                    "that it is still running, and on the same scenario."
                )
            self.collector.give_up(list(self.collector.awaited))
            self._end_plan()
            return ()
        return list(self.collector.requests())
