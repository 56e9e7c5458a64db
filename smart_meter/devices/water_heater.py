"""A thermal state with no cost of its own."""

import numpy as np

from common.model.devices.water_heater import WaterHeaters
from smart_meter.devices.thermal import add_thermal
from smart_meter.program import ProgramBuilder


def add(program: ProgramBuilder, devices: WaterHeaters) -> None:
    add_thermal(program, devices, np.zeros(len(devices)))
