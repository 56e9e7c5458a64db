"""Runs a job to its end: one plan for the whole horizon, then one after each slot with events."""

import secrets
from collections.abc import Callable
from functools import cached_property, partial
from itertools import groupby

from common.protocol.settings import RunSettings
from common.scenario.document import Scenario
from gridtide.runtime.jobs import Job
from gridtide.runtime.launchers import Launcher, launcher_for
from gridtide.runtime.partition import Partition
from observer.reference.optimum import check_arrivals, cost_ceiling, limit_too_low
from observer.reference.solution import Reference
from observer.results.result import Result, result_of
from observer.supervision.audit import audited
from observer.supervision.replan_inputs import ReplanInputs
from observer.supervision.replanning import Timeline
from observer.supervision.run_log import RunLog
from observer.supervision.supervisor import Supervisor


class Runner:
    """For one run. `watch` sees the current plan's log ten times a second, and may raise."""

    def __init__(self, job: Job, watch: Callable[[RunLog], None] = lambda _: None) -> None:
        self._job, self._watch = job, watch
        neighbourhood = job.deployment.neighbourhood or f"run-{secrets.token_hex(6)}"
        self._partition = Partition.load(job.scenario, job.deployment.hosts, neighbourhood)
        self._timeline = Timeline(job.scenario)

    def run(self) -> Result:
        job, timeline = self._job, self._timeline
        check_arrivals(job.scenario)
        with launcher_for(job, self._partition) as launcher:
            self._plan_remaining_slots(launcher)
            for _, events in groupby(job.scenario.events, key=lambda event: event.slot):
                timeline.advance(list(events))
                self._plan_remaining_slots(launcher)
        return result_of(timeline, job.settings)

    def _plan_remaining_slots(self, launcher: Launcher) -> None:
        timeline, deployment = self._timeline, self._job.deployment
        roster, topics = self._partition.roster, self._partition.topics
        rest = timeline.remaining
        # The services start up meanwhile, and the rounds begin only once this is done.
        reference = timeline.find_reference(deployment.reference)
        feasibility = _FeasibilityCheck(rest, reference, timeline.past_was_disturbed)
        replan_inputs = None
        if timeline.is_replan:
            replan_inputs = ReplanInputs(rest, timeline.last_prices(), roster, topics)
        monitor = partial(self._monitor, launcher, feasibility)
        supervisor = Supervisor(rest, self._next_settings(), roster, topics, monitor, replan_inputs)
        launcher.run(supervisor)
        feasibility.check(supervisor.log)
        assert supervisor.collector is not None
        homes = supervisor.collector.plans()
        if deployment.remote_hosts:
            homes = audited(rest, supervisor.log, homes)
        timeline.record(supervisor.log, homes, reference)

    def _next_settings(self) -> RunSettings:
        """Rounds count from 1 in each plan, so the same seed would lose the same messages again."""
        settings = self._job.settings
        if not self._timeline.is_replan:
            return settings
        seed = (settings.seed + len(self._timeline.plans)) % 2**63
        return settings.model_copy(update={"seed": seed})

    def _monitor(self, launcher: Launcher, feasibility: "_FeasibilityCheck", log: RunLog) -> None:
        launcher.check(log)
        feasibility.check(log)
        self._watch(log)


class _FeasibilityCheck:
    """With no exact central solve, an infeasible limit shows as a lower bound above any cost."""

    def __init__(self, scenario: Scenario, reference: Reference | None, excused: bool) -> None:
        self._scenario = scenario
        self._needless = excused or (reference is not None and reference.exact)

    @cached_property
    def _cost_ceiling(self) -> float:
        return cost_ceiling(self._scenario)

    def check(self, log: RunLog) -> None:
        latest = log.latest
        if (
            self._needless
            or not latest
            or not (latest.limit_excess_kw or self._scenario.supply.network)
        ):
            return
        if latest.lower_bound is not None and latest.lower_bound > self._cost_ceiling:
            raise limit_too_low(self._scenario)
