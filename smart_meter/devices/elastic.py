"""weight * (preferred - p)^2 in each slot of the window, with p in its range."""

import numpy as np

from common.basics.arrays import Ints
from common.model.devices.elastic import Elastics
from smart_meter.program import Bound, ProgramBuilder, Term


def variant(devices: Elastics) -> Ints:
    return devices.discrete().astype(int)


def add(program: ProgramBuilder, devices: Elastics) -> None:
    weight, preferred = devices.weight[:, None] * devices.window, devices.preferred_kw
    program.constant += (weight * preferred**2).sum(axis=1)
    least, most = devices.power_range_kw()
    if not devices.discrete()[0]:
        power = program.variables(least, most, -2 * weight * preferred, 2 * weight)
        program.draws(Term(program.slots, power))
        return
    # Up to min_kw the cost is the chord from off, and beyond it the true curve.
    knee = np.minimum(devices.min_kw[:, None], most)
    ramp = program.variables(0.0, knee, weight * (knee - 2 * preferred))
    beyond = program.variables(0.0, most - knee, 2 * weight * (knee - preferred), 2 * weight)
    program.chooses(
        devices.window,
        off=[Bound(ramp, upper=0.0), Bound(beyond, upper=0.0)],
        on=[Bound(ramp, lower=knee)],
    )
    program.draws(Term(program.slots, ramp), Term(program.slots, beyond))
