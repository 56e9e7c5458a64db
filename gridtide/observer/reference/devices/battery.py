import cvxpy as cp
import numpy as np

from common.model.devices.battery import Batteries
from gridtide.observer.reference.devices.base import Model, previous


def model(devices: Batteries, hours: float) -> Model:
    """Relaxed, if there are losses: it may charge and discharge in one slot."""
    shape = devices.window.shape
    least_kw, most_kw = devices.power_range_kw()
    stored = cp.Variable(shape)
    before = previous(stored, devices.initial_kwh)
    if devices.lossy().any() or devices.wear_cost.any():
        charge, discharge = cp.Variable(shape, nonneg=True), cp.Variable(shape, nonneg=True)
        kw, constraints = charge - discharge, [charge <= most_kw, discharge <= -least_kw]
        taken_kwh = cp.multiply(hours / devices.discharge_efficiency[:, None], discharge)
        added_kwh = cp.multiply(hours * devices.charge_efficiency[:, None], charge)
        wear = hours * devices.wear_cost @ cp.sum(discharge, axis=1)
    else:
        kw = cp.Variable(shape)
        constraints = [kw >= least_kw, kw <= most_kw]
        taken_kwh, added_kwh, wear = -hours * kw, 0.0, 0.0
    constraints += [
        stored == before + added_kwh - taken_kwh - devices.driven_kwh(),
        stored <= devices.capacity_kwh[:, None],
        stored >= devices.least_stored_kwh(),
    ]
    if len(limited := np.flatnonzero(devices.usable_share < 1)):
        usable_kwh = cp.multiply(devices.usable_share[:, None], before)
        constraints.append((taken_kwh - usable_kwh)[limited] <= 0)
    return Model(cp.vec(kw, order="C"), constraints, wear)
