"""The public functions that carry out a run. `gridtide/__init__.py` lists all that is public."""

from numbers import Integral
from os import PathLike
from typing import TYPE_CHECKING

from common.errors import InputError
from gridtide.inputs.loading import ScenarioLike
from gridtide.inputs.options import DEFAULTS, LossLike, MethodLike, RunOptions
from gridtide.observer.results.result import Result
from gridtide.runtime.jobs import plan_job
from gridtide.runtime.on_round import OnRound
from gridtide.runtime.runner import Runner

if TYPE_CHECKING:
    from gridtide.observer.home import HomeResult
    from gridtide.observer.wireless.result import MeshResult


def run(
    scenario: ScenarioLike,
    *,
    method: MethodLike | None = DEFAULTS.method,
    loss: LossLike | None = DEFAULTS.loss,
    rounds: int = DEFAULTS.rounds,
    deadline: int | None = DEFAULTS.deadline,
    fallback: str | None = DEFAULTS.fallback,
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
    on_round: OnRound | None = None,
) -> Result:
    """Run a neighbourhood to its end, as `gridtide run` does, and print nothing.

    Args:
        scenario: A `Scenario`, or whatever `load_scenario` takes.
        method: A name, a dict with `name` and settings, or a `Method`. Default: the scenario's.
        loss: A rate, a profile's name or file, an installed model's name, a rule as a dict, a
            `LossModel`, or a list of the last two. Default: the scenario's.
        rounds: The most rounds to run.
        deadline: The day starts after this many rounds, whatever each home has heard.
        fallback: What a home with no plan runs: `uncoordinated`, `even` or `tariff`. Default: the
            scenario's, else `uncoordinated`.
        tolerance: The run stops when this relative gap is proved. 0 runs all the rounds.
        seed: Fixes which messages are lost.
        clock: `lockstep` or `realtime`.
        pace: A round's length in seconds.
        transport: `mqtt`, or `memory` for no broker and no child process.
        broker: An `mqtt://` or `mqtts://` URL. Default: an embedded broker.
        hosts: How many meter hosts share the homes.
        remote_hosts: How many of those join by themselves.
        neighbourhood: The run's name on the broker.
        reference: When to solve centrally too: `always`, `never` or `auto`.
        out: A folder to save the result in.
        on_round: Called with each `Round` as it closes, and over MQTT from another thread. If it
            returns True the prices end there, and the homes settle. What it raises is raised here.

    Returns:
        The figures and tables, whether or not the run converged: see its `status`.

    Raises:
        InputError: The scenario or an option cannot be used.
        InfeasibleError: No schedule can satisfy the scenario.
        GridtideError: A service, the broker, or a user's method or loss model failed.
    """
    result = Runner(plan_job(scenario, RunOptions.among(locals()), on_round)).run()
    if out is not None:
        result.save(out)
    return result


def schedule_homes(
    scenario: ScenarioLike, *, solver: str = "auto", out: str | PathLike[str] | None = None
) -> "HomeResult":
    """Schedule each home alone against the tariff, with no utility, as `gridtide home` does.

    Args:
        scenario: A `Scenario`, or whatever `load_scenario` takes.
        solver: `exact` (mixed-integer), `dual` (the thesis's method), or `auto`, which uses both.
        out: A folder to save the result in.

    Returns:
        The schedules, their cost, and a proved bound on the best cost.

    Raises:
        InputError: The scenario or an option cannot be used.
        InfeasibleError: No schedule can satisfy some home.
    """
    from gridtide.observer.home import home_result
    from gridtide.runtime.home import plan_homes, run_homes

    result = home_result(run_homes(*plan_homes(scenario, solver, out)))
    if out is not None:
        result.save(out)
    return result


def run_mesh(
    mesh: str | PathLike[str],
    *,
    solver: str | None = None,
    iterations: int | None = None,
    design: str | PathLike[str] | None = None,
    slots: int | None = None,
    load: float | None = None,
    prices: str | None = None,
    seed: int = 0,
    out: str | PathLike[str] | None = None,
) -> "MeshResult":
    """Design a wireless mesh, then run it with random traffic, as `gridtide wireless` does.

    Args:
        mesh: A mesh file, or the name of a shipped one. It sets each option that is left as None.
        solver: The power solver, as for `allocate_power`.
        iterations: Iterations of the offline phase.
        design: A saved `design.json`, in place of the offline phase.
        slots: Slots of the online phase.
        load: Scales every flow's traffic.
        prices: The online prices: `adaptive` or `stored`.
        seed: Seeds fading and traffic.
        out: A folder to save the result in.

    Returns:
        The figures of both phases, and of each node, link and flow.

    Raises:
        InputError: The mesh, the design or an option cannot be used.
    """
    from gridtide.observer.wireless.result import mesh_result
    from gridtide.runtime import wireless

    if not isinstance(mesh, str | PathLike):
        raise InputError(f"A mesh is a path or a shipped name, not a {type(mesh).__name__}.")
    if not isinstance(seed, Integral) or int(seed) < 0:
        raise InputError(f"The seed is {seed!r}. Give a whole number from 0.")
    online = {"slots": slots, "load": load, "prices": prices}
    planned, saved = wireless.plan_mesh(mesh, solver, iterations, design, out, **online)
    result = mesh_result(wireless.run_mesh(planned, design=saved, seed=int(seed)))
    if out is not None:
        result.save(out)
    return result
