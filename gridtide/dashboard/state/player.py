"""Plays a scenario's rolling plans: as each run ends, the homes live on and the next is made."""

from functools import partial

from common.errors import GridtideError
from common.scenario.document import Scenario
from gridtide.dashboard.state.neighbourhood import BackgroundBaselines, Neighbourhood
from gridtide.dashboard.state.watched_run import WatchedRun
from gridtide.simulation.baselines import lived_baselines
from gridtide.simulation.loop import Simulation

# A finished plan stays in view for as long as this many rounds take.
_HELD_ROUNDS = 3


class Player:
    def __init__(self, scenario: Scenario, whole: Neighbourhood) -> None:
        """`whole` is what the services were started with."""
        self._scenario, self._whole, self._seed = scenario, whole, whole.settings.seed
        find = partial(lived_baselines, scenario, self._seed)
        self.baselines = BackgroundBaselines(scenario.supply, find)
        self.rewind()

    def rewind(self) -> None:
        foresight = self._whole.simulation.foresight
        self.simulation = Simulation(self._scenario, self._seed, "auto", foresight)
        self.paused, self.trouble = False, ""
        self.last_run: WatchedRun | None = None
        """That of the plan before. It stays in view until the next has something to show."""
        self._ended_at_s: float | None = None
        self.plan = self._whole.at(self.simulation)
        """The one to run now. It stays the last, once the horizon is over."""
        self.load_kw = 0 * self._scenario.supply.other_load_kw
        """The total load of the slots that have passed."""

    @property
    def now(self) -> int:
        return self.simulation.world.now

    @property
    def over(self) -> bool:
        return self.simulation.over

    def play(self, run: WatchedRun, now_s: float) -> bool:
        """Call while `run` is that of `plan`. True if there is a new plan to ask for."""
        self.baselines.start()
        if run.ending is None or self.over or self.paused or self.trouble:
            self._ended_at_s = None
            return False
        if self._ended_at_s is None:
            self._ended_at_s = now_s
        if now_s - self._ended_at_s < _HELD_ROUNDS * run.settings.pace:
            return False
        assert run.monitor.latest is not None
        before, self._ended_at_s = self.now, None
        try:
            self.simulation.step(run.log, run.monitor.latest.answers, run.settings.fallback)
        except GridtideError as error:
            self.trouble = str(error)
            return False
        self.last_run, lived = run, slice(before, self.now)
        self.load_kw[lived] = self.simulation.world.load_kw(lived)
        if not self.over:
            self.plan = self._whole.at(self.simulation)
        return not self.over
