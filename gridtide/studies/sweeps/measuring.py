"""One run of a study. It needs no file, so that it can run on any worker."""

import hashlib
import pickle
from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from time import perf_counter
from typing import Any

import numpy as np

from common.errors import InfeasibleError
from common.protocol.settings import RunSettings
from common.scenario.document import Scenario
from gridtide.inputs.options import RunOptions
from gridtide.runtime.jobs import Deployment, Job
from gridtide.runtime.runner import Runner
from observer.reference.optimum import When, find_reference
from observer.reference.solution import optimum_of

Figures = dict[str, Any]

_OF_THE_RESULT = (
    "status",
    "rounds",
    "objective",
    "supply_cost",
    "discomfort",
    "lower_bound",
    "peak_kw",
    "load_factor",
    "limit_excess_kw",
    "utility_profit",
)
COLUMNS = (
    *_OF_THE_RESULT,
    "optimum",
    "gap",
    "messages_sent",
    "messages_lost",
    "flat_price_objective",
    "flat_price_feasible",
    "uncoordinated_objective",
    "uncoordinated_feasible",
    "error",
    "stop_reason",
    "fees",
)


@dataclass(frozen=True)
class Prepared:
    """What all the runs of a scenario share."""

    scenario: Scenario
    optimum: float | None = None
    infeasible: str = ""
    reference: When = "never"
    """When each run solves centrally itself: after events, the optimum depends on its own past."""


def pack_scenario(scenario: Scenario) -> bytes:
    """Its arrays, without the document that they were read and drawn from."""
    spec = scenario.spec.model_copy(update={"homes": [], "population": [], "events": []})
    return pickle.dumps(replace(scenario, spec=spec, readings=[]), protocol=5)


def prepare(packed: bytes, reference: When) -> Prepared:
    scenario = pickle.loads(packed)
    if scenario.events:
        return Prepared(scenario, reference=reference)
    try:
        found = find_reference(scenario, reference)
    except InfeasibleError as error:
        return Prepared(scenario, infeasible=str(error))
    return Prepared(scenario, optimum_of(found))


def measure(prepared: Prepared, settings: RunSettings) -> Figures:
    """The run's `COLUMNS`, and its `seconds`."""
    if prepared.infeasible:
        return without_result("infeasible", prepared.infeasible)
    started_s = perf_counter()
    in_memory = Deployment.from_options(
        RunOptions(transport="memory", reference=prepared.reference)
    )
    try:
        result = Runner(Job(prepared.scenario, settings, in_memory)).run()
    except InfeasibleError as error:
        return without_result("infeasible", str(error))
    optimum = prepared.optimum if result.optimum is None else result.optimum
    objective = result.objective
    return {
        **{key: getattr(result, key) for key in _OF_THE_RESULT},
        "optimum": optimum,
        "gap": (objective - optimum) / abs(optimum) if optimum and objective is not None else None,
        **{f"messages_{key}": count for key, count in result.messages.items()},
        **{
            f"{name}_{key}": figures[key]
            for name, figures in result.baselines.items()
            for key in ("objective", "feasible")
        },
        "error": None,
        "stop_reason": result.stop_reason,
        "fees": result.fees,
        "seconds": perf_counter() - started_s,
    }


def without_result(status: str, error: str) -> Figures:
    return dict.fromkeys((*COLUMNS, "seconds")) | {"status": status, "error": error}


def scenario_digest(scenario: Scenario) -> str:
    """Changes with anything that a run depends on, the content of data files included."""
    digest = hashlib.sha256(repr((scenario.grid, scenario.homes.names.runs)).encode())
    for array in _arrays(scenario):
        digest.update(f"{array.dtype}{array.shape}".encode())
        digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()


def _arrays(scenario: Scenario) -> Iterator[np.ndarray[Any, Any]]:
    homes = scenario.homes
    yield from (np.asarray(getattr(scenario.supply, key.name)) for key in fields(scenario.supply))
    connection = homes.connection.in_use()
    yield from (homes.base_load_kw, connection.pop("export_limit_kw"), homes.first_device)
    for name, column in connection.items():
        yield from (np.array([name], dtype="S"), column)
    for kind, table in homes.tables.items():
        yield from (np.array([kind], dtype="S"), homes.devices_of[kind], *table.columns().values())
    for event in scenario.events:
        yield np.array([repr((event.slot, *event.supply_changes))], dtype="S")
        yield from event.supply_changes.values()
        if arrival := event.arrival:
            yield np.array([repr((arrival.home, arrival.kind))], dtype="S")
            yield from arrival.table.columns().values()
