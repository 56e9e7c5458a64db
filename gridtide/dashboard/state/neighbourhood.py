"""What a run on the dashboard is about: one plan of a simulation, and the page's fixed choices."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from threading import Thread
from typing import NamedTuple

from common.loss.rules import LossProfile
from common.model.supply import Supply
from common.protocol.roster import Roster
from common.protocol.settings import RunSettings
from common.protocol.topics import Topics
from common.scenario.document import Scenario
from common.scenario.events import Event
from gridtide.observer.analysis.baselines import Baseline, BaselineFigures, baselines, uncoordinated
from gridtide.observer.collector import Answers
from gridtide.observer.reference.solution import optimum_of
from gridtide.observer.run_log import RunLog
from gridtide.simulation.loop import Simulation
from gridtide.simulation.plan import ReplanInputs


class BackgroundBaselines:
    """They are worked out in a thread, since `tariff_only` solves every home."""

    def __init__(self, supply: Supply, find: Callable[[], dict[str, Baseline]]) -> None:
        self.figures: dict[str, BaselineFigures] | None = None
        """Once they are ready."""
        self.found: dict[str, Baseline] = {}
        self._thread = Thread(target=self._compute, args=(supply, find), daemon=True)

    def start(self) -> None:
        """Only the first call counts."""
        if self._thread.ident is None:
            self._thread.start()

    def _compute(self, supply: Supply, find: Callable[[], dict[str, Baseline]]) -> None:
        self.found = found = find()
        self.figures = {name: baseline.measured(supply) for name, baseline in found.items()}


class FinishedPlan(NamedTuple):
    """A plan that has been negotiated, and that the homes have not lived yet."""

    simulation: Simulation
    log: RunLog
    answers: Answers
    fallback: str

    def then(self, events: list[Event]) -> Simulation:
        """A branch that has lived until these events, or with none to the horizon's end."""
        branch = self.simulation.branch(events)
        branch.step(self.log, self.answers, self.fallback)
        return branch


@dataclass(eq=False)
class Neighbourhood:
    simulation: Simulation
    roster: Roster
    topics: Topics
    settings: RunSettings
    """The run to ask for if the utility has none."""
    methods: dict[str, RunSettings]
    """For each method, a run with its own settings and pace."""
    profiles: dict[str, LossProfile]
    before_events: FinishedPlan | None = None
    """The plan that this one replaces, if the user's events called for it."""

    def __post_init__(self) -> None:
        self.plan = self.simulation.plan  # It stays, when rolling plans move the simulation on.
        self.inputs = ReplanInputs(self.plan, self.roster, self.topics)
        supply, homes = self.scenario.supply, self.scenario.homes
        self.uncoordinated_kw = uncoordinated(supply, homes).load_kw
        self.baselines = BackgroundBaselines(supply, lambda: baselines(supply, homes))
        """Not started for a rolling plan, since the player's cover the whole horizon."""

    def at(self, simulation: Simulation, before: FinishedPlan | None = None) -> "Neighbourhood":
        """The same street, for that simulation's current plan."""
        return replace(self, simulation=simulation, before_events=before)

    @property
    def scenario(self) -> Scenario:
        return self.plan.scenario

    @property
    def optimum(self) -> float | None:
        return optimum_of(self.plan.reference)
