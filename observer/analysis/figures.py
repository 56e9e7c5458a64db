"""The figures of a finished run, computed from the homes' schedules."""

import json
from dataclasses import dataclass, field, fields
from typing import Any, Literal

import numpy as np

from common.basics.arrays import Floats, Mask
from common.errors import GridtideError
from common.protocol.messages.observing import RoundRecord
from common.protocol.messages.packing import unpack
from common.protocol.settings import RunSettings
from common.scenario.document import Scenario
from observer.analysis.baselines import best_flat_price, load_factor, uncoordinated
from observer.analysis.bills import Accounts
from observer.analysis.sensitivity import sensitivities
from observer.analysis.theory import constant_step_bounds, has_constant_step
from observer.reference.solution import Reference, optimum_of
from observer.supervision.run_log import RunLog

RESULT_FORMAT = 1


@dataclass(frozen=True, eq=False)
class RunData:
    """A run's inputs, rounds and schedules: the source of its figures, files and report."""

    scenario: Scenario
    settings: RunSettings
    reference: Reference | None
    records: list[RoundRecord]
    plan_kw: Floats
    silent: Mask
    plans: list[dict[str, Any]] | None = None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RunFigures:
    """The keys of a run's `result.json`.

    Give any new one a default, so that stored results still open.
    """

    format: int
    scenario: str
    status: Literal["converged", "round_limit", "incomplete"]
    stop_reason: Literal["stalled"] | None = None
    """Set if the rounds ended early, because on/off schedules had stopped improving."""
    method: str
    rounds: int
    objective: float | None
    supply_cost: float | None
    discomfort: float | None
    lower_bound: float | None
    optimum: float | None
    price: list[float]
    average_price: list[float] | None
    load_kw: list[float]
    peak_kw: float
    load_factor: float | None
    limit_excess_kw: float
    messages: dict[str, int]
    dropped_messages: int
    silent_meters: list[str]
    seconds: float
    seed: int
    settings: dict[str, Any]
    baselines: dict[str, dict[str, Any]]
    bills: dict[str, float] | None
    payments: dict[str, float]
    utility_profit: float | None
    sensitivities: list[dict[str, Any]] | None
    theory: dict[str, Any] | None
    plans: list[dict[str, Any]] | None = None
    """After events: the first plan and each replan, with the figures of its own slots."""
    notes: list[str] = field(default_factory=list)
    """A sentence for each thing that was assumed or looks wrong."""

    def to_dict(self) -> dict[str, Any]:
        """What `result.json` holds."""
        return {key: getattr(self, key) for key in RESULT_KEYS}

    def to_json(self) -> str:
        return json.dumps(self.to_dict(), indent=2, allow_nan=False)


RESULT_KEYS = [entry.name for entry in fields(RunFigures)]


def compute_figures(log: RunLog, run_data: RunData, accounts: Accounts) -> RunFigures:
    """The figures come from the schedules themselves, and must agree with what was settled."""
    scenario, ending, latest = run_data.scenario, log.ending, log.latest
    assert ending is not None
    supply, homes, reference = scenario.supply, scenario.homes, run_data.reference
    load_kw, gross_kw = accounts.homes_kw + supply.other_load_kw, accounts.gross_kw
    if np.abs(load_kw - unpack(ending.load_kw, -1)).max() > 1e-6 * gross_kw:
        raise GridtideError(
            "The load that the utility settled is not the sum of this scenario's homes. Check that "
            "every meter host was started from the same scenario and data files."
        )
    complete = ending.status != "incomplete"
    supply_cost, discomfort = supply.cost(load_kw), float(accounts.discomfort.sum())
    objective = supply_cost + discomfort if complete else None
    optimum = optimum_of(reference)
    findings = {name: unpack(values, -1) for name, values in ending.findings.items()}
    payments = {
        "homes": float(accounts.bill.sum()),
        "other_load": supply.slot_hours * float(log.price @ supply.other_load_kw),
    }
    theory = None
    if has_constant_step(run_data.settings):
        theory = constant_step_bounds(
            scenario, run_data.records, findings, load_kw, gross_kw, objective, optimum
        )
    return RunFigures(
        format=RESULT_FORMAT,
        scenario=scenario.name,
        status=ending.status,
        stop_reason="stalled" if ending.stalled else None,
        method=run_data.settings.method.name,
        rounds=latest.round if latest else 0,
        objective=objective,
        supply_cost=supply_cost if complete else None,
        discomfort=discomfort if complete else None,
        lower_bound=latest.lower_bound if latest else None,
        optimum=optimum,
        price=log.price.tolist(),
        average_price=findings["average_price"].tolist() if "average_price" in findings else None,
        load_kw=load_kw.tolist(),
        peak_kw=float(load_kw.max()),
        load_factor=load_factor(load_kw),
        limit_excess_kw=supply.limits.largest_excess_kw(load_kw),
        messages={"sent": latest.sent if latest else 0, "lost": ending.lost},
        dropped_messages=log.dropped,
        silent_meters=[homes.names[int(home)] for home in np.flatnonzero(run_data.silent)],
        seconds=ending.seconds,
        seed=run_data.settings.seed,
        settings=run_data.settings.as_data(),
        baselines={
            "flat_price": best_flat_price(supply, homes).figures(supply),
            "uncoordinated": uncoordinated(supply, homes).figures(supply),
        },
        bills=accounts.listed_bills(homes),
        payments=payments,
        utility_profit=sum(payments.values()) - supply_cost if complete else None,
        sensitivities=(
            sensitivities(supply, homes, run_data.plan_kw, load_kw, log.price) if complete else None
        ),
        theory=theory,
        plans=run_data.plans,
        notes=list(scenario.notes),
    )
