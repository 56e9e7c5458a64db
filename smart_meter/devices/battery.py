"""State of charge: stored[t] = stored[t-1] + h * (charge * efficiency - discharge / efficiency)."""

import numpy as np

from common.basics.arrays import Ints
from common.model.devices.battery import Batteries
from smart_meter.program import Bound, ProgramBuilder, Term

_SPLIT_POWER, _LIMITED_DRAW = 1, 2


def variant(devices: Batteries) -> Ints:
    split_power = devices.lossy() | devices.discrete() | (devices.wear_cost > 0)
    return np.asarray(_SPLIT_POWER * split_power + _LIMITED_DRAW * (devices.usable_share < 1))


def add(program: ProgramBuilder, devices: Batteries) -> None:
    slots, hours, needs = program.slots, program.slot_hours, int(variant(devices)[0])
    least_kw, most_kw = devices.power_range_kw()
    if needs & _SPLIT_POWER:
        charge = program.variables(0.0, most_kw)
        discharge = program.variables(0.0, -least_kw, devices.wear_cost[:, None])
        program.draws(Term(slots, charge), Term(slots, discharge, -1.0))
        program.chooses(
            devices.window & devices.discrete()[:, None],
            off=[Bound(charge, upper=0.0)],
            on=[Bound(discharge, upper=0.0), Bound(charge, devices.least_charge_kw()[:, None])],
        )
        taken_kwh = Term(slots, discharge, hours / devices.discharge_efficiency[:, None])
        outflow_kwh = [taken_kwh, Term(slots, charge, -hours * devices.charge_efficiency[:, None])]
    else:
        power = program.variables(least_kw, most_kw)
        program.draws(Term(slots, power))
        taken_kwh = Term(slots, power, -hours)
        outflow_kwh = [taken_kwh]

    stored = program.variables(devices.least_stored_kwh(), devices.capacity_kwh[:, None])
    program.state(stored, devices.initial_kwh, outflow_kwh, inflow=-devices.driven_kwh())

    if needs & _LIMITED_DRAW:
        share = devices.usable_share[:, None]
        carried_in_kwh = np.outer(devices.initial_kwh, slots == 0)
        spare = program.variables(0.0, devices.capacity_kwh[:, None] + hours * most_kw + 1)
        usable = Term(slots[1:], stored[:-1], -share)
        program.in_each_slot([taken_kwh, Term(slots, spare), usable], share * carried_in_kwh)
