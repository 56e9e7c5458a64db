"""p = the profile, shifted to each start and weighted by its share. A day's shares sum to 1."""

import numpy as np

from common.basics.arrays import Ints
from common.model.devices.cycle import Cycles
from smart_meter.program import Bound, ProgramBuilder, Term


def variant(devices: Cycles) -> Ints:
    return devices.length


def add(program: ProgramBuilder, devices: Cycles) -> None:
    share, slots = program.variables(0.0, devices.starts), program.slots
    for day in devices.days():
        most = np.asarray(day.allowed.any(axis=1), dtype=float)
        least = most * (day.later == 0)
        program.in_a_day(share, day, least, most)
        program.chooses(
            day.spread(len(slots)),
            off=[Bound(share, upper=0.0)],
            on=[Bound(share, lower=1.0)],
            slots_on=np.column_stack([least, most]),
        )
    terms = [
        Term(slots[lag:], share[: len(slots) - lag], devices.profile_kw[:, lag, None])
        for lag in slots[: devices.length[0]]
    ]
    if devices.running_kw.any():
        terms.append(Term(slots, program.variables(devices.running_kw, devices.running_kw)))
    program.draws(*terms)
