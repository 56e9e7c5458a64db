import cvxpy as cp
import numpy as np

from common.model.devices.heat_pump import HeatPumps
from gridtide.observer.reference.devices.base import Model, previous, within


def model(devices: HeatPumps, hours: float) -> Model:
    present, resistance = devices.window, devices.resistance_c_per_kw[:, None]
    kw, apart_c = cp.Variable(present.shape, nonneg=True), cp.Variable(present.shape)
    indoor_c = devices.preferred_c + apart_c
    kept = np.exp(-hours * present / (resistance * devices.capacity_kwh_per_c[:, None]))
    sign = np.where(devices.cools, -1.0, 1.0)
    heat_kw = cp.multiply(sign[:, None] * devices.cop, kw) + devices.gains_kw
    steady_c = devices.outdoor_c + cp.multiply(resistance, heat_kw)
    before_c = previous(indoor_c, devices.initial_c)
    constraints = [
        kw <= present * devices.max_kw[:, None],
        indoor_c == cp.multiply(kept, before_c) + cp.multiply(1 - kept, steady_c),
        cp.multiply(sign, indoor_c[:, -1] - devices.final_c) >= 0,
        *within(indoor_c, devices.min_c, devices.max_c, present),
    ]
    weight = hours * devices.weight[:, None] * present
    cost = cp.sum(cp.multiply(weight, cp.square(apart_c))) if weight.any() else 0.0
    return Model(cp.vec(kw, order="C"), constraints, cost)
