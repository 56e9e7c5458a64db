"""One run as the dashboard remembers it, in memory that does not grow with its rounds."""

from collections import deque

from common.loss.rules import describe_rules
from common.protocol.messages.observing import Ending, Progress, RoundRecord, State
from common.protocol.settings import RunSettings
from gridtide.dashboard.state.neighbourhood import Neighbourhood
from gridtide.dashboard.state.outcome_monitor import OutcomeMonitor
from gridtide.observer.run_log import RunLog

MOST_RECORDS = 10_000
RECENT_ROUNDS = 60
_KEPT_IN_FULL = 1_000
_MOST_MARKS = 30
_LONGEST_LABEL = 160


def loss_label(settings: RunSettings) -> str:
    label = describe_rules(settings.loss)
    return label if len(label) <= _LONGEST_LABEL else f"{label[:_LONGEST_LABEL]}…"


class WatchedRun:
    def __init__(
        self, name: str, neighbourhood: Neighbourhood, settings: RunSettings, revision: int
    ) -> None:
        scenario = neighbourhood.scenario
        self.log = RunLog(name, len(scenario.homes), scenario.grid.slots)
        self.monitor = OutcomeMonitor(neighbourhood, self.log, settings.fallback)
        self.settings = settings
        self.revision = revision
        self.recent: deque[RoundRecord] = deque(maxlen=RECENT_ROUNDS)
        self.marks = deque([(0, loss_label(settings))], maxlen=_MOST_MARKS)
        """Each loss setting of the run: the last round before it applied, and its label."""
        self._stride = 1

    @property
    def ending(self) -> Ending | None:
        """Held back until the schedules are in, so that a finished run has its final outcome."""
        return self.log.ending if self.monitor.has_seen_the_end else None

    @property
    def state(self) -> State:
        return "settling" if self.log.ending and not self.ending else self.log.state

    def revise(self, settings: RunSettings, revision: int) -> None:
        if settings.loss != self.settings.loss:
            # The meters have already answered the round that is open.
            last_round = self.log.rounds + (self.log.state == "running")
            if self.marks[-1][0] == last_round:
                self.marks.pop()
            self.marks.append((last_round, loss_label(settings)))
        self.settings, self.revision = settings, revision

    def take(self, progress: Progress) -> None:
        records = self.log.records
        known = len(records)
        self.log.take(progress)
        self.recent.extend(records[known:])
        if len(records) > MOST_RECORDS:
            self._stride *= 2
            self._downsample(_KEPT_IN_FULL)
        elif self._stride > 1:
            self._downsample(known - 1)

    def _downsample(self, start: int) -> None:
        """From `start` on, keep evenly spaced rounds and the latest."""
        records = self.log.records
        records[start:-1] = [each for each in records[start:-1] if each.round % self._stride == 0]
