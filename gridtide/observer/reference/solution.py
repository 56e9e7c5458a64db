"""The central solution. It has its own module, so that using one does not import cvxpy."""

from dataclasses import dataclass

from common.basics.arrays import Floats


@dataclass(frozen=True)
class Reference:
    objective: float
    price: Floats
    load_kw: Floats
    exact: bool
    """False if the homes may be unable to run its plan. The objective is then a lower bound."""


def optimum_of(reference: Reference | None) -> float | None:
    """The optimal objective, if the central solve has found it and not just a bound."""
    return reference.objective if reference and reference.exact else None
