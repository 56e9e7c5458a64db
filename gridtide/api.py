"""The public functions that carry out a run. `gridtide/__init__.py` lists all that is public."""

from os import PathLike
from typing import Any

from gridtide.inputs.loading import ScenarioLike
from gridtide.inputs.options import DEFAULTS, LossLike, RunOptions
from gridtide.runtime.jobs import plan_job
from gridtide.runtime.runner import Runner
from observer.results.result import Result


def run(
    scenario: ScenarioLike,
    *,
    method: str | dict[str, Any] | None = DEFAULTS.method,
    loss: LossLike | None = DEFAULTS.loss,
    rounds: int = DEFAULTS.rounds,
    deadline: int | None = DEFAULTS.deadline,
    tolerance: float = DEFAULTS.tolerance,
    seed: int = DEFAULTS.seed,
    clock: str = DEFAULTS.clock,
    pace: float | None = DEFAULTS.pace,
    transport: str = DEFAULTS.transport,
    broker: str | None = DEFAULTS.broker,
    hosts: int = DEFAULTS.hosts,
    remote_hosts: int = DEFAULTS.remote_hosts,
    neighbourhood: str | None = DEFAULTS.neighbourhood,
    reference: str = DEFAULTS.reference,
    out: str | PathLike[str] | None = DEFAULTS.out,
) -> Result:
    """Run a neighbourhood to its end. The keywords are the flags of `gridtide run`."""
    options = RunOptions(
        method=method,
        loss=loss,
        rounds=rounds,
        deadline=deadline,
        tolerance=tolerance,
        seed=seed,
        clock=clock,
        pace=pace,
        transport=transport,
        broker=broker,
        hosts=hosts,
        remote_hosts=remote_hosts,
        neighbourhood=neighbourhood,
        reference=reference,
        out=out,
    )
    result = Runner(plan_job(scenario, options)).run()
    if out is not None:
        result.save(out)
    return result
