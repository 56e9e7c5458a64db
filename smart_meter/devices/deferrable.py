"""sum(p) * h = energy, with p in its range."""

from common.devices.deferrable import Deferrables
from smart_meter.program import ProgramBuilder, Term


def add(program: ProgramBuilder, devices: Deferrables) -> None:
    power = program.variables(*devices.power_range_kw())
    program.in_total(power, devices.energy_kwh / program.slot_hours)
    program.draws(Term(program.slots, power))
