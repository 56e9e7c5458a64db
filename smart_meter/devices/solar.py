"""-output <= p <= 0."""

from common.model.devices.solar import SolarPanels
from smart_meter.program import ProgramBuilder, Term


def add(program: ProgramBuilder, devices: SolarPanels) -> None:
    program.draws(Term(program.slots, program.variables(*devices.power_range_kw())))
