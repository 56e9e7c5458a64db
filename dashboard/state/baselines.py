"""A scenario's baselines, worked out in the background: `tariff_only` solves every home."""

from threading import Thread
from typing import Any

from common.scenario.document import Scenario
from observer.analysis.baselines import Baseline, baselines


class BackgroundBaselines:
    def __init__(self, scenario: Scenario) -> None:
        self.figures: dict[str, dict[str, Any]] | None = None
        """As in `result.json`, once they are ready."""
        self.found: dict[str, Baseline] = {}
        self._scenario = scenario
        self._thread = Thread(target=self._compute, daemon=True)

    def start(self) -> None:
        """Only the first call counts."""
        if self._thread.ident is None:
            self._thread.start()

    def _compute(self) -> None:
        supply, homes = self._scenario.supply, self._scenario.homes
        self.found = found = baselines(supply, homes)
        self.figures = {name: baseline.figures(supply) for name, baseline in found.items()}
