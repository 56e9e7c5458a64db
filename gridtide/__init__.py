"""Gridtide's public API: the names in `__all__`, and nothing else in any of its packages."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gridtide import shadowing  # noqa: F401 (its check must run before `common` is imported)

# isort: split
from common.errors import GridtideError as GridtideError
from common.errors import InfeasibleError as InfeasibleError
from common.errors import InputError as InputError

if TYPE_CHECKING:  # `X as X` tells a type checker that the name is exported.
    from common.loss.user import LossModel as LossModel
    from common.loss.user import Messages as Messages
    from common.protocol.methods.user import Market as Market
    from common.protocol.methods.user import Method as Method
    from common.scenario.document import Scenario as Scenario
    from gridtide.api import run as run
    from gridtide.api import run_mesh as run_mesh
    from gridtide.api import schedule_homes as schedule_homes
    from gridtide.inputs.loading import load_scenario as load_scenario
    from gridtide.observer.home import HomeResult as HomeResult
    from gridtide.observer.results.result import Result as Result
    from gridtide.observer.wireless.result import MeshResult as MeshResult
    from gridtide.runtime.on_round import Round as Round
    from gridtide.stored import load_result as load_result
    from gridtide.studies.deadlines.result import CostOfLoss as CostOfLoss
    from gridtide.studies.deadlines.search import cost_of_loss as cost_of_loss
    from gridtide.studies.sweeps.result import SweepResult as SweepResult
    from gridtide.studies.sweeps.sweep import sweep as sweep
    from wireless_controller.power.solvers import allocate_power as allocate_power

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

# A type checker cannot read a computed `__all__`, and with `__getattr__` it would allow any name.
if not TYPE_CHECKING:
    __all__ = sorted(["GridtideError", "InfeasibleError", "InputError", *_MODULE_OF])

    def __dir__() -> list[str]:
        return __all__

    def __getattr__(name: str) -> Any:
        if name not in _MODULE_OF:
            raise AttributeError(f"module 'gridtide' has no attribute {name!r}")
        return getattr(import_module(_MODULE_OF[name]), name)
