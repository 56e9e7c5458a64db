"""Gridtide's public API: the names in `__all__`, and nothing else in any of its packages."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gridtide import shadowing  # noqa: F401 (it must look before `common` is imported)

# isort: split
from common.errors import GridtideError, InfeasibleError, InputError

if TYPE_CHECKING:
    from common.loss.user import LossModel, Messages
    from common.protocol.methods.user import Market, Method
    from common.scenario.document import Scenario
    from gridtide.api import run
    from gridtide.inputs.loading import load_scenario
    from gridtide.runtime.on_round import Round
    from observer.results.result import Result, load_result
    from wireless_controller.power.solvers import allocate_power

__all__ = [
    "GridtideError",
    "InfeasibleError",
    "InputError",
    "LossModel",
    "Market",
    "Messages",
    "Method",
    "Result",
    "Round",
    "Scenario",
    "allocate_power",
    "load_result",
    "load_scenario",
    "run",
]

# Loaded on first use, so that a meter never pays for cvxpy, plotly or the web stack.
_MODULE_OF: dict[str, str] = {
    "LossModel": "common.loss.user",
    "Market": "common.protocol.methods.user",
    "Messages": "common.loss.user",
    "Method": "common.protocol.methods.user",
    "Round": "gridtide.runtime.on_round",
    "Result": "observer.results.result",
    "Scenario": "common.scenario.document",
    "load_result": "observer.results.result",
    "load_scenario": "gridtide.inputs.loading",
    "run": "gridtide.api",
    "allocate_power": "wireless_controller.power.solvers",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'gridtide' has no attribute {name!r}")
    return getattr(import_module(_MODULE_OF[name]), name)
