"""A scenario's baselines, worked out in the background: `tariff_only` solves every home."""

from collections.abc import Callable
from threading import Thread

from common.scenario.document import Scenario
from gridtide.observer.analysis.baselines import Baseline, BaselineFigures, baselines

Finder = Callable[[Scenario], dict[str, Baseline]]


def _at_once(scenario: Scenario) -> dict[str, Baseline]:
    return baselines(scenario.supply, scenario.homes)


class BackgroundBaselines:
    def __init__(self, scenario: Scenario | None, find: Finder = _at_once) -> None:
        """With no scenario there are none."""
        self.figures: dict[str, BaselineFigures] | None = None
        """Once they are ready."""
        self.found: dict[str, Baseline] = {}
        self._thread = scenario and Thread(target=self._compute, args=(scenario, find), daemon=True)

    def start(self) -> None:
        """Only the first call counts."""
        if self._thread and self._thread.ident is None:
            self._thread.start()

    def _compute(self, scenario: Scenario, find: Finder) -> None:
        supply = scenario.supply
        self.found = found = find(scenario)
        self.figures = {name: baseline.measured(supply) for name, baseline in found.items()}
