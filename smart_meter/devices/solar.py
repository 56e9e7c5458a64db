"""-output <= p <= 0."""

from common.model.devices.solar import SolarPanels
from smart_meter.program import ProgramBuilder, Term


def add(program: ProgramBuilder, devices: SolarPanels) -> None:
    power = program.variables(*devices.power_range_kw())
    program.draws(Term(program.slots, power))
    program.curtails(power)
