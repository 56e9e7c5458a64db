"""The result of a run."""

import json
from dataclasses import dataclass, field, fields
from os import PathLike
from typing import Any, Literal

import numpy as np

from common.arrays import Floats, Mask
from common.errors import GridtideError
from common.messages import RoundRecord, unpack
from common.scenario.document import Scenario
from common.settings import RunSettings
from observer.reference import Reference
from observer.run_log import RunLog

RESULT_FORMAT = 1


@dataclass(frozen=True, eq=False)
class Evidence:
    """Everything behind a result's figures, for its files and its report."""

    scenario: Scenario
    settings: RunSettings
    reference: Reference | None
    records: list[RoundRecord]
    plan_kw: Floats
    silent: Mask


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A finished run. Its attributes are the keys of `result.json`."""

    format: int
    scenario: str
    status: Literal["converged", "round_limit", "incomplete"]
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
    _evidence: Evidence = field(kw_only=True)

    def to_dict(self) -> dict[str, Any]:
        """What `result.json` holds."""
        public = (entry.name for entry in fields(self) if not entry.name.startswith("_"))
        return {name: getattr(self, name) for name in public}

    def to_json(self) -> str:
        return json.dumps(self.to_dict(), indent=2, allow_nan=False)

    def save(self, folder: str | PathLike[str]) -> None:
        """Write the result's files, replacing any earlier result there."""
        from observer.result_files import write_result

        write_result(self, self._evidence, folder)

    def __repr__(self) -> str:
        return (
            f"<Result of {self.scenario!r}: {self.status} after {self.rounds} rounds, "
            f"objective {self.objective}>"
        )


def load_factor(load_kw: Floats) -> float | None:
    """The mean load over the peak, if there is a peak."""
    return float(load_kw.mean() / load_kw.max()) if load_kw.max() > 0 else None


def build_result(log: RunLog, evidence: Evidence) -> Result:
    """The figures come from the schedules themselves, and must agree with what was settled."""
    scenario, outcome, latest = evidence.scenario, log.outcome, log.latest
    assert outcome is not None
    supply, reference = scenario.supply, evidence.reference
    load_kw, gross_kw, discomfort = supply.other_load_kw.copy(), 1.0, 0.0
    for start, rows, homes in scenario.homes.chunks():
        committed = ~evidence.silent[start : start + len(homes)]
        net_kw = homes.net_kw(evidence.plan_kw[rows])[committed]
        load_kw += net_kw.sum(axis=0)
        gross_kw += np.abs(net_kw).sum(axis=0).max()
        discomfort += float(homes.discomfort(evidence.plan_kw[rows])[committed].sum())
    if np.abs(load_kw - unpack(outcome.load_kw, -1)).max() > 1e-6 * gross_kw:
        raise GridtideError(
            "The load that the utility settled is not the sum of this scenario's homes. Check that "
            "every meter host was started from the same scenario and data files."
        )
    complete = outcome.status != "incomplete"
    return Result(
        format=RESULT_FORMAT,
        scenario=scenario.name,
        status=outcome.status,
        method=evidence.settings.method.name,
        rounds=latest.round if latest else 0,
        objective=supply.cost(load_kw) + discomfort if complete else None,
        supply_cost=supply.cost(load_kw) if complete else None,
        discomfort=discomfort if complete else None,
        lower_bound=latest.lower_bound if latest else None,
        optimum=reference.objective if reference and reference.exact else None,
        price=log.price.tolist(),
        average_price=unpack(outcome.findings.get("average_price", b""), -1).tolist() or None,
        load_kw=load_kw.tolist(),
        peak_kw=float(load_kw.max()),
        load_factor=load_factor(load_kw),
        limit_excess_kw=float(supply.excess_kw(load_kw).max()),
        messages={"sent": latest.sent if latest else 0, "lost": outcome.lost},
        dropped_messages=log.dropped,
        silent_meters=[scenario.homes.names[int(home)] for home in np.flatnonzero(evidence.silent)],
        seconds=outcome.seconds,
        seed=evidence.settings.seed,
        settings=evidence.settings.as_data(),
        _evidence=evidence,
    )
