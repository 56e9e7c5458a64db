"""The unbalanced AC power flow by power-grid-model, from which every reported figure comes."""

from typing import Any, NamedTuple

import numpy as np
from power_grid_model import (
    CalculationMethod,
    ComponentType,
    DatasetType,
    LoadGenType,
    PowerGridModel,
    WindingType,
    initialize_array,
)

from common.basics.arrays import Floats, Ints, Mask
from common.grid.feeder.circuit import CABLE, SOURCE, TRANSFORMER, ZIGZAG_SHARE, Circuit, Phasors

_MAX_ITERATIONS = 200
# The library takes a capacitance, and this frequency turns it back into the same susceptance.
_HERTZ = 50.0
# Buses times slots in one call, which bounds the memory of its output.
_CHUNK_VALUES = 1_000_000


class AcFlow(NamedTuple):
    """NaN in each slot that is not solved."""

    voltage_pu: Floats
    """[slot, bus, phase]."""
    loading: Floats
    """[slot, bus]: of the branch that feeds the bus, on its worst phase."""
    solved: Mask


class AcModel:
    """A circuit with a load of constant power at each of some buses."""

    def __init__(self, circuit: Circuit, load_buses: Ints) -> None:
        self._circuit = circuit
        self._load_ids = 2 * len(circuit) + np.arange(len(load_buses))
        self._input = {
            ComponentType.node: _table("node", np.arange(len(circuit)), u_rated=circuit.rated_v),
            ComponentType.source: _sources(circuit),
            ComponentType.line: _lines(circuit),
            ComponentType.transformer: _transformers(circuit),
            ComponentType.asym_load: _table(
                "asym_load",
                self._load_ids,
                node=load_buses,
                status=1,
                type=LoadGenType.const_power,
                p_specified=0,
                q_specified=0,
            ),
        }

    def solve(self, load_va: Phasors) -> AcFlow:
        """For loads as [slot, load, phase]."""
        # One for each call, since the dashboard's threads may call at once.
        model = PowerGridModel(self._input, system_frequency=_HERTZ)
        size = max(_CHUNK_VALUES // len(self._circuit), 1)
        parts = [self._batch(model, load_va[at : at + size]) for at in range(0, len(load_va), size)]
        return AcFlow(*map(np.concatenate, zip(*parts, strict=True)))

    def _batch(self, model: PowerGridModel, load_va: Phasors) -> AcFlow:
        circuit, slots = self._circuit, len(load_va)
        loads = initialize_array(DatasetType.update, ComponentType.asym_load, load_va.shape[:2])
        loads["id"] = self._load_ids
        loads["p_specified"], loads["q_specified"] = load_va.real, load_va.imag
        output: Any = model.calculate_power_flow(
            symmetric=False,
            calculation_method=CalculationMethod.iterative_current,
            max_iterations=_MAX_ITERATIONS,
            update_data={ComponentType.asym_load: loads},
            continue_on_batch_error=True,
            output_component_types={
                ComponentType.node: ["u_pu"],
                ComponentType.line: ["i_from", "i_to"],
                ComponentType.transformer: ["i_to"],
            },
        )
        amps = np.zeros((slots, len(circuit)))
        for kind, component in (CABLE, "line"), (TRANSFORMER, "transformer"):
            if (buses := circuit.kind == kind).any():
                ends = list(output[ComponentType(component)].values())
                amps[:, buses] = np.max(ends, axis=(0, 3))
        voltage_pu = output[ComponentType.node]["u_pu"]
        solved = np.isfinite(voltage_pu).all(axis=(1, 2))
        if model.batch_error is not None:
            solved[model.batch_error.failed_scenarios] = False
        voltage_pu[~solved] = amps[~solved] = np.nan
        return AcFlow(voltage_pu, amps / circuit.rating_a, solved)


def _table(component: str, ids: Ints, **columns: Any) -> Any:
    table = initialize_array(DatasetType.input, ComponentType(component), len(ids))
    for name, column in {"id": ids, **columns}.items():
        table[name] = column
    return table


def _branches(component: str, circuit: Circuit, buses: Ints, **columns: Any) -> Any:
    ends = {"from_node": circuit.parent[buses], "to_node": buses, "from_status": 1, "to_status": 1}
    return _table(component, len(circuit) + buses, **ends, **columns)


def _sources(circuit: Circuit) -> Any:
    buses = np.flatnonzero(circuit.kind == SOURCE)
    zero, positive = circuit.series_ohm[buses].T
    return _table(
        "source",
        len(circuit) + buses,
        node=buses,
        status=1,
        u_ref=circuit.ratio[buses],
        sk=circuit.rated_v[buses] ** 2 / abs(positive),
        rx_ratio=positive.real / positive.imag,
        z01_ratio=abs(zero / positive),
    )


def _lines(circuit: Circuit) -> Any:
    buses = np.flatnonzero(circuit.kind == CABLE)
    columns: dict[str, Floats] = {}
    for sequence in 0, 1:
        series, shunt = circuit.series_ohm[buses, sequence], circuit.shunt_siemens[buses, sequence]
        # A conductance is given as a share of the susceptance, which therefore cannot be zero.
        susceptance = np.where(shunt.imag == 0, 1e-9 * shunt.real, shunt.imag)
        columns |= {
            f"r{sequence}": series.real,
            f"x{sequence}": series.imag,
            f"c{sequence}": susceptance / (2 * np.pi * _HERTZ),
            f"tan{sequence}": shunt.real / np.where(susceptance == 0, 1, susceptance),
        }
    return _branches("line", circuit, buses, **columns)


def _transformers(circuit: Circuit) -> Any:
    """Windings are chosen to fit the clock, and an earthing impedance to fit the zero sequence."""
    buses = np.flatnonzero(circuit.kind == TRANSFORMER)
    volts, clock = circuit.rated_v[buses], circuit.clock[buses]
    rating_va = np.sqrt(3) * volts * circuit.rating_a[buses]
    base_ohm = volts**2 / rating_va
    (zero, positive), shunt = circuit.series_ohm[buses].T, circuit.shunt_siemens[buses, 1]
    passes = circuit.passes_zero_sequence[buses]
    zigzag = ~passes & (clock % 2 == 0)
    earthing_ohm = (zero - np.where(zigzag, ZIGZAG_SHARE, 1) * positive) / 3
    return _branches(
        "transformer",
        circuit,
        buses,
        u1=volts / circuit.ratio[buses],
        u2=volts,
        sn=rating_va,
        uk=abs(positive) / base_ohm,
        pk=positive.real / base_ohm * rating_va,
        i0=abs(shunt) * base_ohm,
        p0=shunt.real * volts**2,
        winding_from=np.where(passes, WindingType.wye_n, WindingType.delta),
        winding_to=np.where(zigzag, WindingType.zigzag_n, WindingType.wye_n),
        clock=clock,
        r_grounding_to=earthing_ohm.real,
        x_grounding_to=earthing_ohm.imag,
        **dict.fromkeys(("tap_side", "tap_pos", "tap_min", "tap_max", "tap_nom", "tap_size"), 0),
    )
