"""Runs a job to its end: a first plan, and another at each event and each step of `rolling`."""

import secrets
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial

from common.scenario.document import Scenario
from gridtide.observer.analysis.run_data import RollingData
from gridtide.observer.audit import audited
from gridtide.observer.outcome import Outcome
from gridtide.observer.reference.optimum import (
    check_arrivals,
    cost_ceiling,
    is_large,
    limit_too_low,
)
from gridtide.observer.reference.solution import Reference
from gridtide.observer.results.result import Result, result_of
from gridtide.observer.run_log import RunLog
from gridtide.runtime.jobs import Job
from gridtide.runtime.launchers import Launcher, launcher_for
from gridtide.runtime.partition import Partition
from gridtide.simulation.baselines import lived_baselines
from gridtide.simulation.replan_inputs import ReplanInputs
from gridtide.simulation.replanning import Timeline
from gridtide.simulation.rolling import RollingTimeline
from gridtide.simulation.supervisor import PlanOrder, Supervisor

Stage = Callable[[str, float], None]
"""Hears what a rolling run is working on, and the share of that which is done."""


class Runner:
    """For one run. `watch` sees the current plan's log ten times a second, and may raise."""

    def __init__(
        self,
        job: Job,
        watch: Callable[[RunLog], None] = lambda _: None,
        stage: Stage = lambda *_: None,
    ) -> None:
        self._job, self._watch, self._stage = job, watch, stage
        neighbourhood = job.deployment.neighbourhood or f"run-{secrets.token_hex(6)}"
        scenario, seed = job.scenario, job.settings.seed
        self._partition = Partition.load(scenario, job.deployment.hosts, neighbourhood)
        self.timeline = RollingTimeline(scenario, seed) if scenario.rolling else Timeline(scenario)
        self._reference: Reference | None = None

    def run(self) -> Result:
        job, timeline = self._job, self.timeline
        if not isinstance(timeline, RollingTimeline):
            check_arrivals(job.scenario)
            self.make_plans()
            return result_of(timeline.run_data(job.settings))
        timeline.find_foresight(job.deployment.reference)
        self.make_plans()
        return result_of(timeline.run_data(job.settings, self._comparisons(timeline)))

    def make_plans(self) -> Outcome:
        with launcher_for(self._job, self._partition) as launcher:
            order: PlanOrder | None = self._order(launcher)
            following = partial(self._following, launcher)
            # Rolling plans are many and quick to prepare, so one connection serves them all.
            chained = self._job.scenario.rolling is not None
            while order is not None:
                roster, topics = self._partition.roster, self._partition.topics
                scenario, settings, monitor, inputs = order
                supervisor = Supervisor(
                    scenario,
                    settings,
                    roster,
                    topics,
                    monitor,
                    inputs,
                    following if chained else None,
                )
                launcher.run(supervisor)
                order = None if chained else following(supervisor)
        assert self.timeline.outcome is not None
        return self.timeline.outcome

    def _order(self, launcher: Launcher) -> PlanOrder:
        timeline, partition = self.timeline, self._partition
        rest, grid = timeline.remaining, timeline.whole.grid
        if rest.rolling:
            self._stage(
                f"Planning at {grid.labels[timeline.first_slot]}", timeline.first_slot / grid.slots
            )
        # The services start up meanwhile, and the rounds begin only once this is done.
        self._reference = timeline.find_reference(self._job.deployment.reference)
        self._feasibility = _FeasibilityCheck(rest, self._reference, timeline.tolerates_overload)
        inputs = None
        if timeline.is_replan:
            inputs = ReplanInputs(rest, timeline.warm_start(), partition.roster, partition.topics)
        settings = timeline.settings_for_plan(self._job.settings)
        return PlanOrder(rest, settings, partial(self._monitor, launcher), inputs)

    def _following(self, launcher: Launcher, supervisor: Supervisor) -> PlanOrder | None:
        """Records the plan that has finished, and moves on to the next if there is one."""
        timeline = self.timeline
        self._feasibility.check(supervisor.log)
        assert supervisor.collector is not None
        homes = supervisor.collector.plans()
        if self._job.deployment.remote_hosts:
            homes = audited(timeline.remaining, supervisor.log, homes)
        timeline.record(supervisor.log, homes, self._reference)
        return self._order(launcher) if timeline.move_on() else None

    def _monitor(self, launcher: Launcher, log: RunLog) -> None:
        launcher.check(log)
        self._feasibility.check(log)
        self._watch(log)

    def _comparisons(self, timeline: RollingTimeline) -> RollingData:
        job, when = self._job, self._job.deployment.reference
        watch = partial(self._stage, "Living through the baselines")
        baselines = lived_baselines(job.scenario, job.settings.seed, watch)
        if when == "never" or (when == "auto" and is_large(job.scenario)):
            note = (
                "The excess is not split: that takes two more runs. --reference always makes them."
            )
            return timeline.rolling_data(baselines, None, [note])
        rolling, lossless = job.scenario.rolling, self.timeline.outcome
        assert rolling is not None and lossless is not None
        if job.settings.loss:
            lossless = self._without_loss(job.scenario, "Again with no loss")
        perfect = lossless
        if rolling.forecasts:
            knowing = replace(job.scenario, rolling=replace(rolling, forecasts={}))
            perfect = self._without_loss(knowing, "Again on perfect forecasts")
        return timeline.rolling_data(baselines, (perfect, lossless), [])

    def _without_loss(self, scenario: Scenario, title: str) -> Outcome:
        """In memory and in lockstep, which changes no lossless plan."""
        changes = {"loss": [], "clock": "lockstep", "pace": 0.0}
        settings = self._job.settings.model_copy(update=changes)
        local = {"transport": "memory", "hosts": 1, "remote_hosts": 0}
        job = Job(scenario, settings, self._job.deployment.model_copy(update=local))
        return Runner(job, stage=lambda _, share: self._stage(title, share)).make_plans()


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
