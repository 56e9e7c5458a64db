import cvxpy as cp
import numpy as np
from scipy import sparse

from common.model.devices.cycle import Cycles
from observer.reference.devices.base import Model, summing


def model(devices: Cycles, hours: float) -> Model:
    """Relaxed: each possible start has a share of the run."""
    row, start = np.nonzero(devices.starts)
    share = cp.Variable(len(row), nonneg=True)
    option, lag = np.nonzero(devices.profile_kw[row, : devices.length.max()])
    place = row[option] * devices.starts.shape[1] + start[option] + lag
    shifted_kw = sparse.csr_array(
        (devices.profile_kw[row[option], lag], (place, option)), (devices.starts.size, len(row))
    )
    return Model(shifted_kw @ share, [summing(row, len(devices)) @ share == 1])
