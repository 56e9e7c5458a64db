"""Gridtide's public API: the names in `__all__`, and nothing else in any of its packages."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gridtide import shadowing  # noqa: F401 (its check must run before `common` is imported)

# isort: split
from common.errors import GridtideError, InfeasibleError, InputError

if TYPE_CHECKING:
    from common.loss.user import LossModel, Messages
    from common.protocol.methods.user import Market, Method
    from common.scenario.document import Scenario
    from gridtide.api import run, run_mesh, schedule_homes
    from gridtide.inputs.loading import load_scenario
    from gridtide.observer.home import HomeResult
    from gridtide.observer.results.result import Result
    from gridtide.observer.wireless.result import MeshResult
    from gridtide.runtime.on_round import Round
    from gridtide.stored import load_result
    from gridtide.studies.deadlines.result import CostOfLoss
    from gridtide.studies.deadlines.search import cost_of_loss
    from gridtide.studies.sweeps.result import SweepResult
    from gridtide.studies.sweeps.sweep import sweep
    from wireless_controller.power.solvers import allocate_power

__all__ = [
    "CostOfLoss",
    "GridtideError",
    "HomeResult",
    "InfeasibleError",
    "InputError",
    "LossModel",
    "Market",
    "MeshResult",
    "Messages",
    "Method",
    "Result",
    "Round",
    "Scenario",
    "SweepResult",
    "allocate_power",
    "cost_of_loss",
    "load_result",
    "load_scenario",
    "run",
    "run_mesh",
    "schedule_homes",
    "sweep",
]

# Loaded on first use, so that a meter never pays for cvxpy, plotly or the web stack.
_MODULE_OF: dict[str, str] = {
    "CostOfLoss": "gridtide.studies.deadlines.result",
    "HomeResult": "gridtide.observer.home",
    "LossModel": "common.loss.user",
    "Market": "common.protocol.methods.user",
    "MeshResult": "gridtide.observer.wireless.result",
    "Messages": "common.loss.user",
    "Method": "common.protocol.methods.user",
    "Result": "gridtide.observer.results.result",
    "Round": "gridtide.runtime.on_round",
    "Scenario": "common.scenario.document",
    "SweepResult": "gridtide.studies.sweeps.result",
    "allocate_power": "wireless_controller.power.solvers",
    "cost_of_loss": "gridtide.studies.deadlines.search",
    "load_result": "gridtide.stored",
    "load_scenario": "gridtide.inputs.loading",
    "run": "gridtide.api",
    "run_mesh": "gridtide.api",
    "schedule_homes": "gridtide.api",
    "sweep": "gridtide.studies.sweeps.sweep",
}


def __dir__() -> list[str]:
    return __all__


if not TYPE_CHECKING:  # With a module `__getattr__`, a type checker would allow any name.

    def __getattr__(name: str) -> Any:
        if name not in _MODULE_OF:
            raise AttributeError(f"module 'gridtide' has no attribute {name!r}")
        return getattr(import_module(_MODULE_OF[name]), name)
