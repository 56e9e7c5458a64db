"""Plays a scenario's rolling plans: as each run ends, the homes live on and the next is made."""

from dataclasses import replace
from functools import partial

import numpy as np

from common.errors import GridtideError
from common.scenario.document import Scenario
from gridtide.dashboard.state.baselines import BackgroundBaselines
from gridtide.dashboard.state.neighbourhood import Neighbourhood
from gridtide.dashboard.state.watched_run import WatchedRun
from gridtide.observer.analysis.baselines import uncoordinated_load_kw
from gridtide.simulation.baselines import lived_baselines
from gridtide.simulation.replan_inputs import ReplanInputs
from gridtide.simulation.rolling import RollingTimeline, foresight

# A finished plan stays in view for as long as this many rounds take.
_HELD_ROUNDS = 3


class Player:
    def __init__(self, scenario: Scenario, whole: Neighbourhood) -> None:
        """`whole` is what the services were started with."""
        self._scenario, self._whole, self._seed = scenario, whole, whole.settings.seed
        self._foresight = foresight(scenario, "auto")
        self.baselines = BackgroundBaselines(scenario, partial(lived_baselines, seed=self._seed))
        self.rewind()

    def rewind(self) -> None:
        self.timeline = timeline = RollingTimeline(self._scenario, self._seed)
        timeline.reference, timeline.why_no_reference = self._foresight
        self.load_kw = np.zeros(self._scenario.grid.slots)
        """The total load of the slots that have passed."""
        self.paused, self.trouble = False, ""
        self.last_run: WatchedRun | None = None
        """That of the plan before. It stays in view until the next has something to show."""
        self._ended_at_s: float | None = None
        self.plan = self._current_plan()
        """The one to run now. It stays the last, once the horizon is over."""

    @property
    def now(self) -> int:
        """The first slot that has not passed."""
        return int(self.timeline.living.window.start)

    @property
    def over(self) -> bool:
        return self.timeline.living.over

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
        timeline, before, self._ended_at_s = self.timeline, self.now, None
        try:
            timeline.record(run.log, run.monitor.latest.plans, None)
        except GridtideError as error:
            self.trouble = str(error)
            return False
        self.last_run = run
        if goes_on := timeline.move_on():
            self.plan = self._current_plan()
        self.load_kw[before : self.now] = timeline.living.load_kw(slice(before, self.now))
        return goes_on

    def _current_plan(self) -> Neighbourhood:
        whole, timeline = self._whole, self.timeline
        rest = timeline.remaining
        return replace(
            whole,
            scenario=rest,
            uncoordinated_kw=uncoordinated_load_kw(rest),
            timeline=timeline,
            replan_inputs=ReplanInputs(rest, timeline.warm_start(), whole.roster, whole.topics),
        )
