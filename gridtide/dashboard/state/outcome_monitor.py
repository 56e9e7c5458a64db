"""Asks the meter hosts, as a run goes on, what every home would run if the day started now."""

from collections.abc import Iterable
from dataclasses import dataclass
from math import inf
from typing import NamedTuple

from common.protocol.messages.meters import Schedules
from common.protocol.messages.observing import HeldLoads, State
from common.protocol.peer import Outgoing
from gridtide.dashboard.state.neighbourhood import Neighbourhood
from gridtide.observer.collector import Answers, HomePlans, ScheduleCollector
from gridtide.observer.outcome import Outcome, outcome_of
from gridtide.observer.run_log import RunLog

# The rest between two collections grows with their size, so that they leave the hosts to the run.
_LEAST_REST_S = 0.25
_VALUES_PER_S = 300_000
_HOSTS_PER_S = 100
# A host that the utility still hears may be deep in a round. One that stayed silent all through
# the last collection is not waited for so long again.
_TIMEOUT_S, _REPEATED_TIMEOUT_S = 30.0, 2.0
# The history keeps rounds that are at least this factor apart.
_HISTORY_SPACING = 1.08


class Moment(NamedTuple):
    """How a run stands. The homes' plans change only when this does."""

    round: int
    """The latest round that the meters have been sent, which may still be open."""
    state: State
    absent_hosts: tuple[str, ...]

    @classmethod
    def of(cls, log: RunLog) -> "Moment":
        return cls(log.rounds + (log.state == "running"), log.state, tuple(log.absent_hosts))


@dataclass(frozen=True)
class Snapshot:
    moment: Moment
    """When the collection began."""
    answers: Answers
    plans: HomePlans
    """What the homes would run, given those answers."""
    outcome: Outcome


def rest_s(neighbourhood: Neighbourhood) -> float:
    homes = neighbourhood.scenario.homes
    values = (homes.device_count + len(homes)) * homes.slots
    return max(_LEAST_REST_S, values / _VALUES_PER_S + len(neighbourhood.roster) / _HOSTS_PER_S)


class OutcomeMonitor:
    """Of one run. The outcome, the home's chart, the download and a replan all read `latest`."""

    def __init__(self, neighbourhood: Neighbourhood, log: RunLog, fallback: str) -> None:
        self.latest: Snapshot | None = None
        self.history: list[tuple[int, float | None]] = []
        """The excess cost by round, evenly spaced on a log axis."""
        self._neighbourhood, self._log, self._fallback = neighbourhood, log, fallback
        self._collector: ScheduleCollector | None = None
        self._begun = Moment.of(log)
        self._timed_out: set[str] = set()
        self._rest_until_s = -inf

    @property
    def has_seen_the_end(self) -> bool:
        return self.latest is not None and self.latest.moment.state == "finished"

    def suspend(self) -> None:
        """With the utility or the broker away, a host's silence says nothing about the host."""
        self._collector = None

    def wake(self, now_s: float, limit_bytes: int) -> Iterable[Outgoing]:
        if self._collector is None:
            unchanged = self.latest and self.latest.moment == Moment.of(self._log)
            resting = now_s < self._rest_until_s and self._log.ending is None
            # Once a run has ended, the homes hold their plans whatever becomes of their hosts.
            if self.has_seen_the_end or unchanged or resting:
                return ()
            own, self._begun = self._neighbourhood, Moment.of(self._log)
            self._collector = ScheduleCollector(
                self._log, own.scenario.homes, own.roster, own.topics, limit_bytes, now_s
            )
        collector, silent = self._collector, self._collector.awaited_hosts()
        known = self._timed_out.issuperset(silent)
        if now_s - collector.heard_at_s > (_REPEATED_TIMEOUT_S if known else _TIMEOUT_S):
            self._timed_out.update(silent)
            collector.give_up(silent, now_s)
        if collector.done:
            self._finish(collector, now_s)
        return collector.requests(now_s)

    def take(self, sender: str, reply: Schedules | HeldLoads, now_s: float) -> Iterable[Outgoing]:
        if reply.run != self._log.run:
            return ()
        self._timed_out.discard(sender)
        if (collector := self._collector) is None:
            return ()
        further = collector.take(sender, reply, now_s)
        if collector.done:
            self._finish(collector, now_s)
        return further

    def _finish(self, collector: ScheduleCollector, now_s: float) -> None:
        own, log, answers = self._neighbourhood, self._log, collector.answers()
        plans = own.simulation.world.would_run(answers, self._fallback)
        outcome = outcome_of(own.scenario, plans, log.load_kw, own.plan.reference, log.lower_bound)
        self.latest = Snapshot(self._begun, answers, plans, outcome)
        self._collector, self._rest_until_s = None, now_s + rest_s(own)
        if self._begun.round:
            self._remember(self._begun.round, outcome.excess_cost)
        if not own.scenario.rolling:
            own.baselines.start()

    def _remember(self, round_number: int, excess_cost: float | None) -> None:
        rounds = [number for number, _ in self.history[-2:]]
        crowded = len(rounds) == 2 and rounds[1] < _HISTORY_SPACING * rounds[0]
        if crowded or round_number in rounds:
            self.history.pop()
        self.history.append((round_number, excess_cost))
