"""Gridtide's public API: the names in `__all__`, and nothing else in any of its packages."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from common.errors import GridtideError, InfeasibleError, InputError

if TYPE_CHECKING:
    from wireless_controller.power.solvers import allocate_power

__all__ = [
    "GridtideError",
    "InfeasibleError",
    "InputError",
    "allocate_power",
]

# Loaded on first use, so that a meter never pays for cvxpy, plotly or the web stack.
_HOMES: dict[str, str] = {
    "allocate_power": "wireless_controller.power.solvers",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'gridtide' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
