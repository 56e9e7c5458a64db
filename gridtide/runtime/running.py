"""Runs one neighbourhood to its end."""

import secrets
from itertools import groupby
from os import PathLike
from typing import Any

from common.scenario.document import Scenario
from gridtide.inputs.loading import LossLike, ScenarioLike
from gridtide.runtime.jobs import Job, plan_job
from gridtide.runtime.launching import Watch, launched
from gridtide.runtime.partition import Partition
from observer.reference.optimum import cost_ceiling, find_reference, limit_too_low
from observer.reference.solution import Reference
from observer.results.result import Result, result_of
from observer.supervision.audit import audit_schedules
from observer.supervision.replan_inputs import ReplanInputs
from observer.supervision.replanning import Timeline
from observer.supervision.run_log import RunLog
from observer.supervision.supervisor import Supervisor


def run(
    scenario: ScenarioLike,
    *,
    method: str | dict[str, Any] | None = None,
    loss: LossLike | None = None,
    rounds: int = 5000,
    tolerance: float = 1e-4,
    seed: int = 0,
    clock: str = "lockstep",
    pace: float | None = None,
    transport: str = "mqtt",
    broker: str | None = None,
    hosts: int = 1,
    remote_hosts: int = 0,
    neighbourhood: str | None = None,
    reference: str = "auto",
    out: str | PathLike[str] | None = None,
) -> Result:
    """Run a neighbourhood to its end. The keywords are the flags of `gridtide run`."""
    result = carry_out(plan_job(**locals()))
    if out is not None:
        result.save(out)
    return result


def carry_out(job: Job, watch: Watch = lambda _: None) -> Result:
    """`watch` sees the run's log ten times a second."""
    scenario, deployment = job.scenario, job.deployment
    neighbourhood = deployment.neighbourhood or f"run-{secrets.token_hex(6)}"
    partition = Partition.load(scenario, deployment.hosts, neighbourhood)
    roster, topics = partition.roster, partition.topics
    timeline = Timeline(scenario)
    with launched(job, partition) as (supervise, check_services):

        def plan_what_remains() -> None:
            rest = timeline.remaining
            # The services start up meanwhile, and the rounds begin only once this is done.
            reference = find_reference(rest, deployment.reference)
            check_bound = _infeasibility_check(rest, reference)

            def look(log: RunLog) -> None:
                check_services(log)
                check_bound(log)
                watch(log)

            settings, replan_inputs = job.settings, None
            if timeline.is_replan:
                replan_inputs = ReplanInputs(rest, timeline.last_price(), roster, topics)
                # Rounds count from 1 again, so the same seed would lose the same messages again.
                seed = (settings.seed + len(timeline.plans)) % 2**63
                settings = settings.model_copy(update={"seed": seed})
            supervisor = Supervisor(rest, settings, roster, topics, look, replan_inputs)
            supervise(supervisor)
            check_bound(supervisor.log)
            assert supervisor.collector is not None
            if deployment.remote_hosts:
                audit_schedules(rest, supervisor.log, supervisor.collector.plan_kw)
            timeline.record(supervisor.log, supervisor.collector.plan_kw, reference)

        plan_what_remains()
        for _, events in groupby(scenario.events, key=lambda event: event.slot):
            if timeline.silent.any():  # What those homes did in the past is unknown.
                break
            timeline.advance(list(events))
            plan_what_remains()
    return result_of(timeline, job.settings)


def _infeasibility_check(scenario: Scenario, reference: Reference | None) -> Watch:
    """Without a central solve, a limit that cannot be held shows as a bound that runs away."""
    ceiling: float | None = None

    def check(log: RunLog) -> None:
        nonlocal ceiling
        latest = log.latest
        if (reference and reference.exact) or not latest or not latest.limit_excess_kw:
            return
        ceiling = cost_ceiling(scenario) if ceiling is None else ceiling
        if latest.lower_bound is not None and latest.lower_bound > ceiling:
            raise limit_too_low(scenario)

    return check
