"""The dashboard's fixed inputs: the scenario, its reference solution and the default settings."""

from dataclasses import dataclass

from common.basics.arrays import Floats
from common.loss.rules import LossProfile
from common.protocol.roster import Roster
from common.protocol.settings import RunSettings
from common.protocol.topics import Topics
from common.scenario.document import Scenario
from gridtide.dashboard.state.baselines import BackgroundBaselines
from gridtide.observer.reference.solution import Reference, optimum_of
from gridtide.simulation.replan_inputs import ReplanInputs
from gridtide.simulation.replanning import Timeline


@dataclass(frozen=True)
class Neighbourhood:
    scenario: Scenario
    roster: Roster
    topics: Topics
    reference: Reference | None
    uncoordinated_kw: Floats
    baselines: BackgroundBaselines
    settings: RunSettings
    """The run to ask for if the utility has none."""
    methods: dict[str, RunSettings]
    """For each method, a run with its own settings and pace."""
    profiles: dict[str, LossProfile]
    timeline: Timeline | None = None
    """After an event: the day so far. `scenario` then holds just the slots that remain."""
    replan_inputs: ReplanInputs | None = None

    @property
    def optimum(self) -> float | None:
        return optimum_of(self.reference)
