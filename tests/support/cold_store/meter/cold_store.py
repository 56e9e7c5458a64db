import numpy as np

from smart_meter.program import Bound, Term


def add(program, devices):
    power = program.variables(*devices.power_range_kw())
    program.draws(Term(program.slots, power))
    program.chooses(
        devices.window & devices.discrete()[:, None],
        off=[Bound(power, upper=0.0)],
        on=[Bound(power, lower=devices.min_kw[:, None])],
    )
    curvature = 2 * devices.spoilage[:, None]
    temperature = program.variables(-10.0, devices.max_c[:, None], curvature=curvature)
    cooling = Term(program.slots, power, program.slot_hours * devices.cop)
    retention = np.full(len(devices), 0.8)
    program.state(temperature, devices.initial_c, [cooling], retention, 0.2 * devices.outdoor_c)
