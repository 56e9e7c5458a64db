"""What a result says of a feeder. Every figure is from the AC flow."""

from typing import Any

import numpy as np

from common.basics.arrays import Floats
from common.basics.wording import count
from common.grid.feeder.circuit import PHASES
from common.grid.feeder.feeder import Feeder

NO_FIGURES = {"min_voltage_pu": None, "max_voltage_pu": None, "max_loading": None}


def feeder_figures(
    feeder: Feeder, load_kw: Floats, allowed: float
) -> tuple[dict[str, Any], list[str]]:
    """The figures, and a phrase for each limit that is exceeded by more than `allowed`."""
    flow, circuit = feeder.ac_flow(load_kw), feeder.circuit
    if unsolved := int((~flow.solved).sum()):
        # The worst slots have no figures, and those of the others would flatter the day.
        return NO_FIGURES, [
            f"the feeder, whose power flow does not converge in {count(unsolved, 'slot')}"
        ]
    (buses, phases), voltage_pu = np.nonzero(feeder.terminals), flow.voltage_pu[:, feeder.terminals]
    lowest, highest, loading = voltage_pu.min(0), voltage_pu.max(0), flow.loading.max(0)

    def at(terminal: Any, value_pu: float) -> str:
        bus, phase = circuit.bus_names[buses[terminal]], PHASES[phases[terminal]]
        return f"with {value_pu:.3f} p.u. at bus {bus!r} on phase {phase}"

    low, high, most = float(lowest.min()), float(highest.max()), float(loading.max())
    branch = circuit.branch_names[int(loading.argmax())]
    # A hundredth of the voltage counts for as much as a tenth of the loading.
    excesses = [
        (feeder.min_voltage_pu - low, 10, f"min_voltage_pu {at(lowest.argmin(), low)}"),
        (high - feeder.max_voltage_pu, 10, f"max_voltage_pu {at(highest.argmax(), high)}"),
        (most - feeder.max_loading, 1, f"max_loading with {most:.1%} on {branch}"),
    ]
    excesses.sort(key=lambda each: -each[0] * each[1])
    figures = dict(zip(NO_FIGURES, (low, high, most), strict=True))
    return figures, [phrase for excess, _, phrase in excesses if excess > allowed]
