"""What the dashboard knows before it hears anything."""

from dataclasses import dataclass

from common.arrays import Floats
from common.loss.rules import LossProfile
from common.roster import Roster
from common.scenario.document import Scenario
from common.settings import RunSettings
from common.topics import Topics
from observer.briefing import Briefing
from observer.reference import Reference, optimum_of
from observer.replanning import Timeline


@dataclass(frozen=True)
class Neighbourhood:
    scenario: Scenario
    roster: Roster
    topics: Topics
    reference: Reference | None
    uncoordinated_kw: Floats
    settings: RunSettings
    """The run to ask for if the utility has none."""
    methods: dict[str, RunSettings]
    """For each method, a run with its own settings and pace."""
    profiles: dict[str, LossProfile]
    timeline: Timeline | None = None
    """After an event: the day so far. `scenario` then holds just the slots that remain."""
    briefing: Briefing | None = None

    @property
    def optimum(self) -> float | None:
        return optimum_of(self.reference)
