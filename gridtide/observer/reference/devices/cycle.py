import cvxpy as cp
import numpy as np
from scipy import sparse

from common.model.devices.cycle import Cycles
from common.model.devices.shared.days import day_numbers
from gridtide.observer.reference.devices.base import Model, between, summing


def model(devices: Cycles, hours: float) -> Model:
    """Relaxed: each possible start has a share of the run."""
    row, start = np.nonzero(devices.starts)
    if not len(row):
        return Model(devices.running_kw.reshape(-1), [])
    share = cp.Variable(len(row), nonneg=True)
    option, lag = np.nonzero(devices.profile_kw[row, : devices.length.max()])
    place = row[option] * devices.starts.shape[1] + start[option] + lag
    inside = start[option] + lag < devices.starts.shape[1]
    shifted_kw = sparse.csr_array(
        (devices.profile_kw[row[option], lag][inside], (place[inside], option[inside])),
        (devices.starts.size, len(row)),
    )
    numbers = day_numbers(devices.starts, devices.starts_left)
    can_wait = (numbers == numbers[:, -1:]) & (devices.starts_left > devices.starts)[:, -1:]
    _, first, run = np.unique(
        row * numbers.shape[1] + numbers[row, start], return_index=True, return_inverse=True
    )
    runs = summing(run, len(first)) @ share
    constraints = between(runs, 1.0 * ~can_wait[row, start][first], np.ones(len(first)))
    return Model(shifted_kw @ share + devices.running_kw.reshape(-1), constraints)
