"""The data of a finished run, from which its figures, files and report are made."""

from dataclasses import dataclass, field

from common.basics.arrays import Floats, Ints
from common.model.control.homes import Shortfall
from common.protocol.messages.observing import RoundRecord, Status
from common.protocol.settings import RunSettings
from common.scenario.document import Scenario
from gridtide.observer.analysis.baselines import Baseline
from gridtide.observer.outcome import Outcome, OutcomeFigures
from gridtide.observer.reference.solution import Reference
from gridtide.observer.run_log import RunLog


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

    @property
    def records(self) -> list[RoundRecord]:
        return self.log.records

    def price_of(self, homes: slice) -> Floats:
        """The final price of some homes: [slot], or with a grid [home, slot]."""
        return self.log.price_of(self.scenario.supply.network, homes)
