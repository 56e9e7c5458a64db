"""Runs a job to its end: starts the services, and has a supervisor drive the loop of plans."""

import secrets
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from common.scenario.document import Scenario
from gridtide.observer.analysis.run_data import RollingData
from gridtide.observer.outcome import Outcome
from gridtide.observer.reference.optimum import check_arrivals, is_skipped
from gridtide.observer.results.result import Result, result_of
from gridtide.observer.run_log import RunLog
from gridtide.runtime.jobs import Job
from gridtide.runtime.launchers import Launcher, MqttLauncher
from gridtide.runtime.partition import Partition
from gridtide.simulation.baselines import lived_baselines
from gridtide.simulation.loop import Simulation
from gridtide.simulation.plan import Plan
from gridtide.simulation.supervisor import Supervisor

Stage = Callable[[str, float], None]
"""Hears what a run is working on, and the share of that which is done."""


class Runner:
    """For one run. `watch` sees the current plan's log ten times a second, and may raise."""

    def __init__(
        self,
        job: Job,
        watch: Callable[[RunLog], None] = lambda _: None,
        stage: Stage = lambda *_: None,
    ) -> None:
        self._job, self._watch, self._stage = job, watch, stage
        self._watched: Plan | None = None

    def run(self) -> Result:
        rolling = self._job.scenario.rolling
        if not rolling:
            check_arrivals(self._job.scenario)
        simulation = self.simulate()
        compared = self._compared(simulation) if rolling else None
        return result_of(simulation.run_data(self._job.settings, compared))

    def simulate(self) -> Simulation:
        """To the horizon's end."""
        job, deployment = self._job, self._job.deployment
        neighbourhood = deployment.neighbourhood or f"run-{secrets.token_hex(6)}"
        partition = Partition.load(job.scenario, deployment.hosts, neighbourhood)
        kind = Launcher if deployment.transport == "memory" else MqttLauncher
        with kind(job, partition) as launcher:
            # This solves the reference, while the services start up.
            simulation = Simulation(job.scenario, job.settings.seed, deployment.reference)
            launcher.run(
                Supervisor(
                    simulation,
                    job.settings,
                    partition.roster,
                    partition.topics,
                    partial(self._monitor, launcher),
                    audit=deployment.remote_hosts > 0,
                )
            )
        return simulation

    def _monitor(self, launcher: Launcher, plan: Plan, log: RunLog) -> None:
        launcher.check(log)
        self._watch(log)
        if plan is not self._watched:
            self._watched, grid, slot = plan, self._job.scenario.grid, plan.window.start
            self._stage(f"Planning at {grid.labels[slot]}", slot / grid.slots)

    def _compared(self, simulation: Simulation) -> RollingData:
        """What a rolling run is set against: its baselines, and the same run with no loss."""
        job, watch = self._job, partial(self._stage, "Living through the baselines")
        baselines = lived_baselines(job.scenario, job.settings.seed, watch)
        if is_skipped(job.scenario, job.deployment.reference):
            note = "that takes two more runs. --reference always makes them."
            return simulation.rolling_data(baselines, None, f"The excess is not split: {note}")
        rolling, lossless = job.scenario.rolling, simulation.outcome
        assert rolling is not None and lossless is not None
        if job.settings.loss or simulation.history.absences:
            lossless = self._without_loss(job.scenario, "Again with no loss")
        perfect = lossless
        if rolling.forecasts:
            knowing = replace(job.scenario, rolling=replace(rolling, forecasts={}))
            perfect = self._without_loss(knowing, "Again on perfect forecasts")
        return simulation.rolling_data(baselines, (perfect, lossless), "")

    def _without_loss(self, scenario: Scenario, title: str) -> Outcome:
        """In memory and in lockstep, which changes no lossless plan."""
        changes = {"loss": [], "clock": "lockstep", "pace": 0.0}
        settings = self._job.settings.model_copy(update=changes)
        local = {"transport": "memory", "hosts": 1, "remote_hosts": 0, "reference": "never"}
        job = Job(scenario, settings, self._job.deployment.model_copy(update=local))
        outcome = Runner(job, stage=lambda _, share: self._stage(title, share)).simulate().outcome
        assert outcome is not None
        return outcome
