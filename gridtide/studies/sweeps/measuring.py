"""One run of a study. It needs no file, so that it can run on any worker."""

import hashlib
import pickle
from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from time import perf_counter
from typing import Any

import numpy as np

from common.errors import InfeasibleError
from common.model.columns import Columns
from common.protocol.settings import RunSettings
from common.scenario.document import Scenario
from gridtide.inputs.options import RunOptions
from gridtide.observer.reference.optimum import When, find_reference
from gridtide.observer.reference.solution import optimum_of
from gridtide.observer.results.result import Result
from gridtide.runtime.jobs import Deployment, Job
from gridtide.runtime.runner import Runner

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
    "outcome_objective",
    "measured_against",
    "excess_cost",
    "overload_kwh",
    "mismatch_kw",
    "homes_settled",
    "homes_unsettled",
    "homes_unreached",
    "tariff_only_objective",
    "tariff_only_feasible",
    "flat_price_overload_kwh",
    "tariff_only_overload_kwh",
    "uncoordinated_overload_kwh",
    "grid_limits_broken",
    "grid_limit_excess_kw",
    "min_voltage_pu",
    "max_voltage_pu",
    "max_loading",
    "homes_unmet",
)


@dataclass(frozen=True)
class Prepared:
    """What all the runs of a scenario share."""

    scenario: Scenario
    optimum: float | None = None
    infeasible: str = ""
    reference: When = "never"
    """When each run solves centrally itself: after events, the optimum depends on its own past."""
    bound: float | None = None
    """The central solve's objective, which is only a lower bound if it relaxed on/off choices."""


def pack_scenario(scenario: Scenario) -> bytes:
    """Its arrays, without the document that they were read and drawn from."""
    # The method and the loss go with a run's settings, where Dask can pickle a notebook's class.
    unused = ("homes", "population", "events", "loss", "method")
    spec = scenario.spec.model_copy(update=dict.fromkeys(unused, ()))
    return pickle.dumps(replace(scenario, spec=spec, readings=[], loss=[]), protocol=5)


def prepare(packed: bytes, reference: When) -> Prepared:
    scenario = pickle.loads(packed)
    if scenario.events or scenario.rolling:
        return Prepared(scenario, reference=reference)
    try:
        found = find_reference(scenario, reference)
    except InfeasibleError as error:
        return Prepared(scenario, infeasible=str(error))
    return Prepared(scenario, optimum_of(found), bound=found.objective if found else None)


def measure(prepared: Prepared, settings: RunSettings) -> Figures:
    """The run's `COLUMNS`, and its `seconds`."""
    if prepared.infeasible:
        return without_result("infeasible", prepared.infeasible)
    started_s = perf_counter()
    try:
        result = run_in_memory(prepared.scenario, settings, prepared.reference)
    except InfeasibleError as error:
        return without_result("infeasible", str(error))
    optimum = prepared.optimum if result.optimum is None else result.optimum
    objective, against = result.objective, optimum
    assert result.outcome is not None
    if against is None:
        bounds = prepared.bound, result.outcome["measured_against"]
        against = max((bound for bound in bounds if bound is not None), default=None)
    return {
        **{key: getattr(result, key) for key in _OF_THE_RESULT},
        "optimum": optimum,
        "gap": (objective - optimum) / abs(optimum) if optimum and objective is not None else None,
        **{f"messages_{key}": count for key, count in result.messages.items()},
        **{
            f"{name}_{key}": figures[key]
            for name, figures in result.baselines.items()
            for key in ("objective", "feasible", "overload_kwh")
        },
        "error": None,
        "stop_reason": result.stop_reason,
        "fees": result.fees,
        **outcome_figures(prepared.scenario, result, against),
        **shortfall_figures(result.outcome),
        "seconds": perf_counter() - started_s,
    }


def run_in_memory(scenario: Scenario, settings: RunSettings, reference: When = "never") -> Result:
    deployment = Deployment.from_options(RunOptions(transport="memory", reference=reference))
    return Runner(Job(scenario, settings, deployment)).run()


def outcome_figures(scenario: Scenario, result: Result, against: float | None) -> Figures:
    """A result's outcome as columns, measured against a cost that was found once for many runs."""
    outcome = result.outcome
    assert outcome is not None
    return {
        "outcome_objective": outcome["objective"],
        "measured_against": against,
        "excess_cost": excess_cost(scenario, outcome["objective"], result.load_kw, against),
        "overload_kwh": outcome["overload_kwh"],
        "mismatch_kw": outcome["mismatch_kw"],
        **{f"homes_{state}": count for state, count in outcome["homes"].items()},
    }


def shortfall_figures(day: Figures) -> Figures:
    """What else makes an outcome or a baseline cheap. None without a grid, or rolling plans."""
    grid, unmet = day.get("grid") or {}, day.get("unmet") or {}
    return {
        "grid_limits_broken": len(grid["broken"]) if grid else None,
        "grid_limit_excess_kw": grid.get("limit_excess_kw"),
        **{key: grid.get(key) for key in ("min_voltage_pu", "max_voltage_pu", "max_loading")},
        "homes_unmet": unmet.get("homes"),
    }


def excess_cost(
    scenario: Scenario, objective: float, load_kw: list[float], against: float | None
) -> float | None:
    if against is None:
        return None
    return (objective - against) / scenario.supply.cost_scale(against, np.array(load_kw))


def with_every_column(stored: Figures) -> Figures | None:
    """A stored run, unless it was stored with no outcome and its other figures do not give one."""
    if "overload_kwh" not in stored and stored["status"] != "infeasible":
        if stored["objective"] is None or stored["limit_excess_kw"]:
            return None
        stored = stored | {
            "outcome_objective": stored["objective"],
            "measured_against": stored["optimum"],
            "excess_cost": stored["gap"],
            "overload_kwh": 0.0,
            "homes_unsettled": 0,
            "homes_unreached": 0,
        }
    return dict.fromkeys(COLUMNS) | stored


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
    """What a scenario does not use is left out, so that a new key changes no stored digest."""
    homes = scenario.homes
    supply = (getattr(scenario.supply, key.name) for key in fields(scenario.supply))
    yield from (_as_array(value) for value in supply if value is not None)
    yield from (homes.base_load_kw, *_columns(homes.connection), homes.first_device)
    for kind, table in homes.tables.items():
        yield from (np.array([kind], dtype="S"), homes.devices_of[kind], *_columns(table))
    if scenario.rolling is not None:
        yield _as_array(scenario.rolling)
    for event in scenario.events:
        yield np.array([repr((event.slot, *event.supply_changes))], dtype="S")
        yield from event.supply_changes.values()
        if arrival := event.arrival:
            yield np.array([repr((arrival.home, arrival.kind))], dtype="S")
            yield from _columns(arrival.table)


def _as_array(value: Any) -> np.ndarray[Any, Any]:
    """An array of objects would hold only their addresses."""
    array = np.asarray(value)
    return (
        np.frombuffer(pickle.dumps(value, protocol=5), np.uint8) if array.dtype == object else array
    )


def _columns(table: Columns) -> Iterator[np.ndarray[Any, Any]]:
    for name, column in table.columns().items():
        if name not in table.NEUTRAL:
            yield column
        elif (column != table.NEUTRAL[name]).any():
            yield from (np.array([name], dtype="S"), column)
