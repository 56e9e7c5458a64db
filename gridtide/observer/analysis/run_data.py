"""The data of a finished run, from which its figures, files and report are made."""

from dataclasses import dataclass, field
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from common.basics.arrays import Floats, Ints
from common.model.control.homes import Shortfall
from common.protocol.messages.observing import Status
from common.protocol.settings import RunSettings
from common.scenario.document import Scenario
from gridtide.observer.analysis.baselines import Baseline, baselines
from gridtide.observer.outcome import Outcome, OutcomeFigures
from gridtide.observer.reference.solution import Reference
from gridtide.observer.run_log import RunLog

# A study runs one scenario many times, and its baselines take as long as a short run.
_known_baselines: WeakKeyDictionary[Scenario, dict[str, Baseline]] = WeakKeyDictionary()


@dataclass(frozen=True)
class PlanSummary:
    """One plan, with the figures of its own slots."""

    slot: int
    start: str
    event: str | None
    status: Status
    rounds: int
    objective: float | None
    lower_bound: float | None
    optimum: float | None
    outcome: OutcomeFigures


@dataclass(frozen=True)
class Absence:
    """A stretch of a run in which a host was gone. Its rounds are numbered as in `rounds.csv`."""

    host: str
    homes: int
    first_round: int
    last_round: int
    first_plan: str
    """The start of the first plan that it missed some or all of."""
    last_plan: str


@dataclass(frozen=True)
class RollingData:
    """What only a rolling run has."""

    missed_plans: int
    shortfalls: list[Shortfall]
    baselines: dict[str, Baseline]
    """Each is simulated over the same days, with the same forecasts."""
    lossless: tuple[Outcome, Outcome] | None
    """The outcomes of the same run with no loss: on perfect forecasts, and on its own."""
    notes: list[str]


@dataclass(frozen=True)
class Accounts:
    """Each home's totals, with its bill at the final prices: equation (2.78) of the thesis."""

    gross_kw: float
    """An upper bound on the homes' summed absolute load in a slot, to scale rounding tolerances."""
    energy_kwh: Floats
    bill: Floats
    """With the fees."""
    discomfort: Floats
    fees: Floats


@dataclass(frozen=True, eq=False)
class RunData:
    scenario: Scenario
    """With its events applied."""
    settings: RunSettings
    reference: Reference | None
    log: RunLog
    """All the plans, as one run."""
    plan_kw: Floats
    states: Ints
    """Each home's `HomeState`."""
    outcome: Outcome
    plans: list[PlanSummary] | None = None
    """With events or rolling plans."""
    rolling: RollingData | None = None
    absences: list[Absence] = field(default_factory=list)

    def price_of(self, homes: slice) -> Floats:
        """The final price of some homes: [slot], or with a grid [home, slot]."""
        network, log = self.scenario.supply.network, self.log
        if network is None or log.congestion_price is None:
            return log.price
        return log.price + log.congestion_price[network.zone[homes]]

    @property
    def baselines(self) -> dict[str, Baseline]:
        if self.rolling:
            return self.rolling.baselines
        if self.scenario not in _known_baselines:
            _known_baselines[self.scenario] = baselines(self.scenario.supply, self.scenario.homes)
        return _known_baselines[self.scenario]

    @cached_property
    def accounts(self) -> Accounts:
        """A home pays its price for its net load, which may be an export, and its fees."""
        homes = self.scenario.homes
        gross_kw, (energy_kwh, bill, discomfort, fees) = 1.0, np.zeros((4, len(homes)))
        for start, rows, chunk in homes.chunks():
            own, plan_kw = slice(start, start + len(chunk)), self.plan_kw[rows]
            net_kw = chunk.net_kw(plan_kw)
            price = np.broadcast_to(self.price_of(own), net_kw.shape)
            gross_kw += np.abs(net_kw).sum(axis=0).max()
            energy_kwh[own] = homes.slot_hours * net_kw.sum(axis=1)
            fees[own] = chunk.fees(plan_kw)
            bill[own] = fees[own] + homes.slot_hours * np.einsum("hs,hs->h", net_kw, price)
            discomfort[own] = chunk.discomfort(plan_kw)
        return Accounts(gross_kw, energy_kwh, bill, discomfort, fees)
