"""A thermal state, with discomfort away from the preferred temperature."""

from common.model.devices.heat_pump import HeatPumps
from smart_meter.devices.thermal import add_thermal
from smart_meter.program import ProgramBuilder


def add(program: ProgramBuilder, devices: HeatPumps) -> None:
    add_thermal(program, devices, devices.weight)
