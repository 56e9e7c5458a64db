"""A scenario's baselines, worked out in the background: `tariff_only` solves every home."""

from collections.abc import Callable
from threading import Thread
from typing import Any

from common.scenario.document import Scenario
from gridtide.observer.analysis.baselines import Baseline, baselines

Finder = Callable[[Scenario], dict[str, Baseline]]


def _at_once(scenario: Scenario) -> dict[str, Baseline]:
    return baselines(scenario.supply, scenario.homes)


class BackgroundBaselines:
    def __init__(self, scenario: Scenario, find: Finder = _at_once) -> None:
        self.figures: dict[str, dict[str, Any]] | None = None
        """As in `result.json`, once they are ready."""
        self.found: dict[str, Baseline] = {}
        self._scenario, self._find = scenario, find
        self._thread = Thread(target=self._compute, daemon=True)

    def start(self) -> None:
        """Only the first call counts."""
        if self._thread.ident is None:
            self._thread.start()

    def _compute(self) -> None:
        supply = self._scenario.supply
        self.found = found = self._find(self._scenario)
        self.figures = {name: baseline.figures(supply) for name, baseline in found.items()}
