"""x[t] = retention * x[t-1] + drift + per_kw * p, at a cost of weight * (x - setpoint)^2."""

import numpy as np

from common.basics.arrays import Floats
from common.model.devices.shared.thermal import ThermalTable
from smart_meter.program import ProgramBuilder, Term


def add_thermal(program: ProgramBuilder, devices: ThermalTable, weight: Floats) -> None:
    hours, slots = program.slot_hours, program.slots
    power = program.variables(*devices.power_range_kw())
    program.draws(Term(slots, power))
    retention, drift, per_kw = devices.present_balance(hours)
    dynamics = devices.dynamics(hours)
    # A missing bound becomes one that no schedule reaches, since the solver needs finite bounds.
    lower = np.maximum(dynamics.lower, dynamics.values(dynamics.least_change) - 1)
    upper = np.minimum(dynamics.upper, dynamics.values(dynamics.most_change) + 1)
    # The variable is the distance from the setpoint, so that the cost has no large constant.
    origin = np.broadcast_to(devices.setpoint(), lower.shape)
    curvature = 2 * weight[:, None] * devices.window
    apart = program.variables(lower - origin, upper - origin, curvature=curvature)
    origin_before = np.pad(origin, ((0, 0), (1, 0)))[:, :-1]
    inflow = drift + retention * origin_before - origin
    program.state(apart, dynamics.initial, [Term(slots, power, -per_kw)], retention, inflow)
