"""sum(p) * h = energy, with p in its range."""

import numpy as np

from common.model.devices.deferrable import Deferrables
from smart_meter.program import Bound, ProgramBuilder, Term


def add(program: ProgramBuilder, devices: Deferrables) -> None:
    power = program.variables(*devices.power_range_kw())
    program.in_total(power, devices.energy_kwh / program.slot_hours)
    hours = program.slot_hours
    program.chooses(
        devices.window & devices.discrete()[:, None],
        off=[Bound(power, upper=0.0)],
        on=[Bound(power, lower=devices.min_kw[:, None])],
        slots_on=np.column_stack([devices.fewest_slots(hours), devices.most_slots(hours)]),
    )
    program.draws(Term(program.slots, power))
