"""From the options of a sweep to its runs, for the command and for `gridtide.sweep`."""

from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from gridtide.inputs.loading import ScenarioLike
from gridtide.inputs.options import DEFAULTS, LossLike, MethodLike, RunOptions
from gridtide.observer.results.folder import check_output_folder
from gridtide.runtime.jobs import Deployment
from gridtide.studies.sweeps.cluster import require_dask
from gridtide.studies.sweeps.result import SweepResult
from gridtide.studies.sweeps.sweep import Sweep
from gridtide.studies.sweeps.variations import Variation, given_variations, plan_cases


def plan_sweep(
    scenario: ScenarioLike, variations: Sequence[Variation], options: RunOptions, seeds: int
) -> Sweep:
    require_dask()
    when = Deployment.from_options(options).reference
    out = None if options.out is None else Path(options.out)
    if out is not None:
        check_output_folder(out, "sweep")
    cases = plan_cases(scenario, variations, options, seeds)
    unnamed = str(scenario) if isinstance(scenario, str | PathLike) else "scenario"
    name = next((case.scenario.name for case in cases if case.scenario), unnamed)
    return Sweep(name, variations, cases, range(options.seed, options.seed + seeds), when, out)


def sweep(
    scenario: ScenarioLike,
    vary: Mapping[str, Iterable[Any]] | Sequence[str] = (),
    *,
    seeds: int = 1,
    seed: int = DEFAULTS.seed,
    method: MethodLike | None = DEFAULTS.method,
    loss: LossLike | None = DEFAULTS.loss,
    rounds: int = DEFAULTS.rounds,
    deadline: int | None = DEFAULTS.deadline,
    tolerance: float = DEFAULTS.tolerance,
    reference: str = DEFAULTS.reference,
    scheduler: str | None = None,
    out: str | PathLike[str] | None = None,
) -> SweepResult:
    """Run every combination of some values, with seeds, on Dask, as `gridtide sweep` does.

    Args:
        scenario: As for `run`. To vary its own keys, give a path, a name or a dict.
        vary: For each key of `--vary`, a list of values, or a dict of them by their labels. Values
            of `method` and `loss` may be instances. A list of `KEY=A,B,C` texts works too.
        seeds: How many seeds each case gets.
        seed: The first of those.
        method: As for `run`.
        loss: As for `run`.
        rounds: As for `run`.
        deadline: As for `run`.
        tolerance: As for `run`.
        reference: As for `run`.
        scheduler: A Dask scheduler's address. Default: this machine's cores.
        out: A folder to save in as it goes. A sweep there is resumed, but a run with a user's
            method or loss model is always run again, since its code may have changed.

    Returns:
        A row for each case and seed. An infeasible case is a row with that `status`.

    Raises:
        InputError: The scenario, an option or one of the values cannot be used.
        GridtideError: Dask is missing or cannot be reached, or a run failed. The others are then
            saved in `out`.
    """
    options = RunOptions(
        seed=seed,
        method=method,
        loss=loss,
        rounds=rounds,
        deadline=deadline,
        tolerance=tolerance,
        reference=reference,
        out=out,
    )
    work = plan_sweep(scenario, given_variations(vary), options, seeds)
    work.run(scheduler)
    work.check_failures()
    return work.result()
