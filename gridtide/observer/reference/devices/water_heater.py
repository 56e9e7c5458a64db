import cvxpy as cp

from common.model.devices.water_heater import WaterHeaters
from gridtide.observer.reference.devices.base import Model, previous


def model(devices: WaterHeaters, hours: float) -> Model:
    present = devices.window
    kw, held_kwh = cp.Variable(present.shape, nonneg=True), cp.Variable(present.shape)
    kept = (1 - devices.loss_per_hour[:, None]) ** (hours * present)
    gained_kwh = hours * (cp.multiply(devices.cop, kw) - present * devices.draw_kw)
    constraints = [
        kw <= present * devices.max_kw[:, None],
        held_kwh == cp.multiply(kept, previous(held_kwh, devices.initial_kwh)) + gained_kwh,
        held_kwh >= devices.least_kwh,
        held_kwh <= devices.capacity_kwh[:, None],
        held_kwh[:, -1] >= devices.final_kwh,
    ]
    return Model(cp.vec(kw, order="C"), constraints)
