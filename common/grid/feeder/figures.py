"""What a result says of a feeder. Every figure is from the AC flow."""

from typing import Any, NamedTuple

import numpy as np

from common.basics.arrays import Floats
from common.basics.wording import count
from common.grid.feeder.circuit import PHASES
from common.grid.feeder.feeder import Feeder


class FeederRange(NamedTuple):
    """The homes' extreme voltages and the highest loading. None if there is no power flow."""

    min_voltage_pu: float | None = None
    max_voltage_pu: float | None = None
    max_loading: float | None = None


def feeder_figures(
    feeder: Feeder, load_kw: Floats, allowed: float
) -> tuple[FeederRange, list[str]]:
    """The figures, and a phrase for each limit that is exceeded by more than `allowed`."""
    flow, circuit = feeder.ac_flow(load_kw), feeder.circuit
    if unsolved := int((~flow.solved).sum()):
        # The flow fails in the most loaded slots, so the range of the others would understate it.
        return FeederRange(), [
            f"the feeder, whose power flow does not converge in {count(unsolved, 'slot')}"
        ]
    (buses, phases), voltage_pu = np.nonzero(feeder.terminals), flow.voltage_pu[:, feeder.terminals]
    lowest, highest, loading = voltage_pu.min(0), voltage_pu.max(0), flow.loading.max(0)

    def at(terminal: Any, value_pu: float) -> str:
        bus, phase = circuit.bus_names[buses[terminal]], PHASES[phases[terminal]]
        return f"with {value_pu:.3f} p.u. at bus {bus!r} on phase {phase}"

    low, high, most = float(lowest.min()), float(highest.max()), float(loading.max())
    branch = circuit.branch_names[int(loading.argmax())]
    # The worst comes first, with 0.01 p.u. of voltage ranked like 10% of loading.
    excesses = [
        (feeder.min_voltage_pu - low, 10, f"min_voltage_pu {at(lowest.argmin(), low)}"),
        (high - feeder.max_voltage_pu, 10, f"max_voltage_pu {at(highest.argmax(), high)}"),
        (most - feeder.max_loading, 1, f"max_loading with {most:.1%} on {branch}"),
    ]
    excesses.sort(key=lambda each: -each[0] * each[1])
    return FeederRange(low, high, most), [
        phrase for excess, _, phrase in excesses if excess > allowed
    ]
