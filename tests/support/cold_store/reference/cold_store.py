import cvxpy as cp

from gridtide.observer.reference.devices.base import Model


def model(devices, hours):
    kw, temperature = (cp.Variable(devices.window.shape) for _ in range(2))
    before = cp.hstack([devices.initial_c[:, None], temperature[:, :-1]])
    constraints = [
        temperature
        == 0.8 * before + 0.2 * devices.outdoor_c - hours * cp.multiply(devices.cop, kw),
        temperature >= -10,
        temperature <= devices.max_c[:, None],
        kw >= 0,
        kw <= 2 * devices.window,
    ]
    cost = hours * devices.spoilage @ cp.sum(cp.square(temperature), axis=1)
    return Model(cp.vec(kw, order="C"), constraints, cost)
