"""State of charge: stored[t] = stored[t-1] + h * (charge * efficiency - discharge / efficiency)."""

import numpy as np

from common.basics.arrays import Ints
from common.model.devices.battery import Batteries
from smart_meter.program import Bound, ProgramBuilder, Term

_DISCHARGES, _LIMITED_DRAW, _LEAST_CHARGE = 1, 2, 4


def variant(devices: Batteries) -> Ints:
    discharges = devices.max_discharge_kw > 0
    needs = discharges * (_DISCHARGES + _LIMITED_DRAW * (devices.usable_share < 1))
    return np.asarray(needs + _LEAST_CHARGE * (devices.least_charge_kw() > 0))


def add(program: ProgramBuilder, devices: Batteries) -> None:
    slots, hours, needs = program.slots, program.slot_hours, int(variant(devices)[0])
    least_kw, most_kw = devices.power_range_kw()
    charge = program.variables(0.0, most_kw)
    power = [Term(slots, charge)]
    outflow_kwh = [Term(slots, charge, -hours * devices.charge_efficiency[:, None])]
    charging = [Bound(charge, devices.least_charge_kw()[:, None])]
    if needs & _DISCHARGES:
        discharge = program.variables(0.0, -least_kw, devices.wear_cost[:, None])
        program.stores(charge, discharge, devices.charge_efficiency * devices.discharge_efficiency)
        taken_kwh = Term(slots, discharge, hours / devices.discharge_efficiency[:, None])
        power.append(Term(slots, discharge, -1.0))
        outflow_kwh.append(taken_kwh)
        charging.append(Bound(discharge, upper=0.0))
    program.draws(*power)
    program.chooses(
        devices.window & devices.discrete()[:, None],
        off=[Bound(charge, upper=0.0)],
        on=charging,
        of_direction=not needs & _LEAST_CHARGE,
    )

    stored = program.variables(devices.least_stored_kwh(), devices.capacity_kwh[:, None])
    program.state(stored, devices.initial_kwh, outflow_kwh, inflow=-devices.driven_kwh())

    if needs & _LIMITED_DRAW:
        share = devices.usable_share[:, None]
        carried_in_kwh = np.outer(devices.initial_kwh, slots == 0)
        spare = program.variables(0.0, devices.capacity_kwh[:, None] + hours * most_kw + 1)
        usable = Term(slots[1:], stored[:-1], -share)
        program.in_each_slot([taken_kwh, Term(slots, spare), usable], share * carried_in_kwh)
