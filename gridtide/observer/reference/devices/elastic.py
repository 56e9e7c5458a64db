import cvxpy as cp
import numpy as np

from common.model.devices.elastic import Elastics
from gridtide.observer.reference.devices.base import Model, variables_where


def model(devices: Elastics, hours: float) -> Model:
    power, kw, row = variables_where(devices.window)
    weight, preferred = hours * devices.weight[row], devices.preferred_kw[devices.window]
    constraints = [power >= devices.floor_kw()[row], power <= devices.max_kw[row]]
    # (preferred - p)^2 is expanded, which spares the solver a variable and a row for each p.
    linear_part = weight @ preferred**2 - 2 * (weight * preferred) @ power
    if not devices.discrete().any():
        return Model(kw, constraints, weight @ cp.square(power) + linear_part)
    # Relaxed: below min_kw, p^2 gives way to its chord from off, min_kw * p.
    knee = np.where(devices.interruptible, devices.min_kw, 0.0)[row]
    beyond = cp.Variable(len(row), nonneg=True)
    squares = (weight * knee) @ (power + beyond) + weight @ cp.square(beyond)
    return Model(kw, [*constraints, beyond >= power - knee], squares + linear_part)
