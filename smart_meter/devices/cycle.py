"""p = the profile, shifted to each start and weighted by its share. The shares sum to 1."""

import numpy as np

from common.basics.arrays import Ints
from common.model.devices.cycle import Cycles
from smart_meter.program import Bound, ProgramBuilder, Term


def variant(devices: Cycles) -> Ints:
    return devices.length


def add(program: ProgramBuilder, devices: Cycles) -> None:
    share, slots = program.variables(0.0, devices.starts), program.slots
    program.in_total(share, np.ones(len(devices)))
    program.chooses(
        devices.starts,
        off=[Bound(share, upper=0.0)],
        on=[Bound(share, lower=1.0)],
        slots_on=np.ones((len(devices), 2)),
    )
    program.draws(
        *(
            Term(slots[lag:], share[: len(slots) - lag], devices.profile_kw[:, lag, None])
            for lag in range(devices.length[0])
        )
    )
