"""The result of a run."""

import json
from dataclasses import MISSING, dataclass, fields
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import numpy as np

from common.arrays import Floats, Mask
from common.errors import GridtideError, InputError
from common.files.documents import read_document
from common.messages.observing import RoundRecord
from common.messages.packing import unpack
from common.scenario.document import Scenario
from common.settings import RunSettings
from common.versions import refuse_newer
from observer.baselines import best_flat_price, load_factor, uncoordinated
from observer.bills import Accounts, draw_up_accounts
from observer.reference import Reference, optimum_of
from observer.run_log import RunLog
from observer.sensitivity import sensitivities
from observer.theory import constant_step_bounds, has_constant_step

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


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """A finished run. Its attributes are the keys of `result.json`.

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
    _evidence: Evidence | None = None
    _accounts: Accounts | None = None

    def to_dict(self) -> dict[str, Any]:
        """What `result.json` holds."""
        return {key: getattr(self, key) for key in _KEYS}

    def to_json(self) -> str:
        return json.dumps(self.to_dict(), indent=2, allow_nan=False)

    def save(self, folder: str | PathLike[str]) -> None:
        """Write the result's files, replacing any earlier result there."""
        from observer.result_files import write_result

        if self._evidence is None or self._accounts is None:
            raise InputError("A loaded result holds no schedules to save. Copy its folder instead.")
        write_result(self, self._evidence, self._accounts, folder)

    def __repr__(self) -> str:
        return (
            f"<Result of {self.scenario!r}: {self.status} after {self.rounds} rounds, "
            f"objective {self.objective}>"
        )


_KEYS = [entry.name for entry in fields(Result) if not entry.name.startswith("_")]


def load_result(folder: str | PathLike[str]) -> Result:
    """The figures of a saved run, from its folder or its `result.json`."""
    path = Path(folder) / "result.json" if Path(folder).is_dir() else Path(folder)
    document = read_document(path)
    refuse_newer(document, RESULT_FORMAT, path)
    stored = document if isinstance(document, dict) else {}
    required = (entry.name for entry in fields(Result) if entry.default is MISSING)
    if missing := [key for key in required if key not in stored]:
        raise InputError(
            f"{path} has no {missing[0]!r}, so it is not the result of a run. Name a folder that "
            "`gridtide run --out` wrote."
        )
    return Result(**{key: stored[key] for key in _KEYS if key in stored})


def build_result(log: RunLog, evidence: Evidence) -> Result:
    """The figures come from the schedules themselves, and must agree with what was settled."""
    scenario, outcome, latest = evidence.scenario, log.outcome, log.latest
    assert outcome is not None
    supply, homes, reference = scenario.supply, scenario.homes, evidence.reference
    accounts = draw_up_accounts(homes, evidence.plan_kw, evidence.silent, log.price)
    load_kw, gross_kw = accounts.homes_kw + supply.other_load_kw, accounts.gross_kw
    if np.abs(load_kw - unpack(outcome.load_kw, -1)).max() > 1e-6 * gross_kw:
        raise GridtideError(
            "The load that the utility settled is not the sum of this scenario's homes. Check that "
            "every meter host was started from the same scenario and data files."
        )
    complete = outcome.status != "incomplete"
    supply_cost, discomfort = supply.cost(load_kw), float(accounts.discomfort.sum())
    objective = supply_cost + discomfort if complete else None
    optimum = optimum_of(reference)
    findings = {name: unpack(values, -1) for name, values in outcome.findings.items()}
    payments = {
        "homes": float(accounts.bill.sum()),
        "other_load": supply.slot_hours * float(log.price @ supply.other_load_kw),
    }
    theory = None
    if has_constant_step(evidence.settings):
        theory = constant_step_bounds(
            scenario, evidence.records, findings, load_kw, gross_kw, objective, optimum
        )
    return Result(
        format=RESULT_FORMAT,
        scenario=scenario.name,
        status=outcome.status,
        stop_reason="stalled" if outcome.stalled else None,
        method=evidence.settings.method.name,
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
        limit_excess_kw=float(supply.excess_kw(load_kw).max()),
        messages={"sent": latest.sent if latest else 0, "lost": outcome.lost},
        dropped_messages=log.dropped,
        silent_meters=[homes.names[int(home)] for home in np.flatnonzero(evidence.silent)],
        seconds=outcome.seconds,
        seed=evidence.settings.seed,
        settings=evidence.settings.as_data(),
        baselines={
            "flat_price": best_flat_price(supply, homes).figures(supply),
            "uncoordinated": uncoordinated(supply, homes).figures(supply),
        },
        bills=accounts.listed_bills(homes),
        payments=payments,
        utility_profit=sum(payments.values()) - supply_cost if complete else None,
        sensitivities=(
            sensitivities(supply, homes, evidence.plan_kw, load_kw, log.price) if complete else None
        ),
        theory=theory,
        _evidence=evidence,
        _accounts=accounts,
    )
