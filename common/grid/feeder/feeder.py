"""A circuit with its homes' connection points and its limits. It holds nothing of any device."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from common.basics.arrays import Floats, Ints, Mask
from common.grid.feeder.circuit import CABLE, PHASE_SHARES, PHASES, TRANSFORMER, Circuit, Phasors
from common.grid.rows import OperatingPoint

if TYPE_CHECKING:
    from common.grid.feeder.ac_flow import AcFlow, AcModel
    from common.grid.feeder.sweep import Sweep

_VOLTAGE_MARGIN_PU, _LOADING_MARGIN = 0.02, 0.2
# The shares of a load that are tried in turn, in a slot where it has no flow.
_LIGHTER = (0.7, 0.5, 0.35, 0.25, 0.1, 0.03, 0.01, 1e-3, 0.0)


class _Rows(NamedTuple):
    """The lowest voltages, then the highest, then the currents."""

    bus: Ints
    """Where the voltage is, or the bus that the branch feeds."""
    phase: Ints
    scale: Floats
    """From volts or amps to the row's value."""
    is_current: Mask


@dataclass(frozen=True, eq=False)
class Feeder:
    """Implements `LimitRows`. Its loads are points: each distinct bus, phase and power factor."""

    circuit: Circuit
    other_load_kva: Phasors
    """[bus, phase]: the loads and generators that belong to no home, the same in every slot."""
    point: Ints
    """Of each home."""
    point_bus: Ints
    point_phase: Ints
    """An index into `PHASES`."""
    point_kvar_per_kw: Floats
    min_voltage_pu: float
    max_voltage_pu: float
    max_loading: float

    @property
    def points(self) -> int:
        return len(self.point_bus)

    @property
    def other_load_kw(self) -> float:
        return float(self.other_load_kva.real.sum())

    def stored(self) -> dict[str, Any]:
        """One flat mapping of arrays, numbers and lists of text."""
        own = {field.name: getattr(self, field.name) for field in fields(self)}
        return {**vars(own.pop("circuit")), **own}

    @classmethod
    def from_stored(cls, stored: dict[str, Any]) -> "Feeder":
        own = dict(stored)
        return cls(Circuit(**{field.name: own.pop(field.name) for field in fields(Circuit)}), **own)

    def __reduce__(self) -> tuple[Any, ...]:
        return Feeder.from_stored, (self.stored(),)

    @cached_property
    def terminals(self) -> Mask:
        """[bus, phase]: where a home is connected, and so where the voltage is limited."""
        shares = np.zeros((len(self.circuit), 3))
        np.add.at(shares, self.point_bus, PHASE_SHARES[self.point_phase])
        return shares > 0

    @cached_property
    def loaded(self) -> Mask:
        """[bus, phase]: where there is a home or other load."""
        return np.asarray(self.terminals | (self.other_load_kva != 0))

    def ac_flow(self, load_kw: Floats) -> "AcFlow":
        """By power-grid-model, for loads as [point, slot]."""
        return self._ac_model.solve(self._load_va(load_kw, np.flatnonzero(self.loaded.any(axis=1))))

    @cached_property
    def most(self) -> Floats:
        voltage_pu = np.where(self._rows.scale < 0, -self.min_voltage_pu, self.max_voltage_pu)
        return np.where(self._rows.is_current, self.max_loading, voltage_pu)[:, None]

    @property
    def size(self) -> Floats:
        return np.ones((1, 1))

    @cached_property
    def margin(self) -> Floats:
        loading = _LOADING_MARGIN * self.max_loading
        return np.where(self._rows.is_current, loading, _VOLTAGE_MARGIN_PU)[:, None]

    def describe(self, row: int) -> str:
        rows, circuit = self._rows, self.circuit
        bus, phase = rows.bus[row], PHASES[rows.phase[row]]
        if rows.is_current[row]:
            return f"the loading of {circuit.branch_names[bus]} on phase {phase}"
        side = "lowest" if rows.scale[row] < 0 else "highest"
        return f"the {side} voltage at bus {circuit.bus_names[bus]!r} on phase {phase}"

    def against_limit(self, row: int, value: float) -> str:
        """Such as "0.9312 p.u., and min_voltage_pu is 0.94"."""
        if self._rows.is_current[row]:
            return f"{value:.1%}, and max_loading is {100 * self.max_loading:g}%"
        key = "min_voltage_pu" if value < 0 else "max_voltage_pu"
        return f"{abs(value):.4f} p.u., and {key} is {getattr(self, key):g}"

    def operating_point(self, load_kw: Floats) -> OperatingPoint:
        """The values are NaN in a slot where the other load alone has no flow."""
        sweep, rows = self._sweep, self._rows
        at_kw, load_va = load_kw.copy(), self._load_va(load_kw, sweep.buses)
        volts, amps, solved = sweep.flow(load_va)
        for share in _LIGHTER:
            if not len(failed := np.flatnonzero(~solved)):
                break
            at_kw[:, failed] = share * load_kw[:, failed]
            load_va[failed] = self._load_va(at_kw[:, failed], sweep.buses)
            volts[failed], amps[failed], solved[failed] = sweep.flow(load_va[failed])
        volts[~solved] = amps[~solved] = np.nan
        nodes = sweep.node_of[rows.bus]
        row_volts = volts[:, nodes, rows.phase]
        phasors = np.where(rows.is_current, amps[:, nodes, rows.phase], row_volts)

        def gradient(slot: int, chosen: Ints) -> Floats:
            # |current| has no derivative at zero. There, take the one in the direction of import.
            phasor = phasors[slot, chosen]
            phasor = np.where(
                abs(phasor * rows.scale[chosen]) > 1e-9, phasor, row_volts[slot, chosen]
            )
            weights = (rows.scale[chosen] * abs(phasor) / phasor)[:, None]
            weights = weights * PHASE_SHARES[rows.phase[chosen]]
            on_amps = weights * rows.is_current[chosen, None]
            per_va = sweep.derivatives(
                load_va[slot], volts[slot], nodes[chosen], weights - on_amps, on_amps
            )
            at_points = per_va[:, sweep.node_of[self.point_bus]]
            return np.asarray(np.einsum("rpk,pk->rp", at_points, self._va_per_kw).real.copy())

        return OperatingPoint(at_kw, np.ascontiguousarray((abs(phasors) * rows.scale).T), gradient)

    @cached_property
    def _va_per_kw(self) -> Phasors:
        """[point, phase]."""
        power = 1e3 * (1 + 1j * self.point_kvar_per_kw)
        return np.asarray(power[:, None] * PHASE_SHARES[self.point_phase])

    def _load_va(self, load_kw: Floats, buses: Ints) -> Phasors:
        """[slot, bus, phase] at these buses, which ascend and include every loaded one."""
        load_va = np.tile(1e3 * self.other_load_kva[buses], (load_kw.shape[1], 1, 1))
        own_va = load_kw[:, :, None] * self._va_per_kw[:, None]
        np.add.at(load_va.swapaxes(0, 1), np.searchsorted(buses, self.point_bus), own_va)
        return load_va

    @cached_property
    def _sweep(self) -> "Sweep":
        from common.grid.feeder.sweep import Sweep

        return Sweep(self.circuit, np.asarray(self.loaded.any(axis=1)))

    @cached_property
    def _ac_model(self) -> "AcModel":
        from common.grid.feeder.ac_flow import AcModel

        return AcModel(self.circuit, np.flatnonzero(self.loaded.any(axis=1)))

    @cached_property
    def _rows(self) -> _Rows:
        bus, phase = np.nonzero(self.terminals)
        per_volt = np.sqrt(3) / self.circuit.rated_v[bus]
        fed, conductor = self._weakest_conductors()
        return _Rows(
            np.concatenate([bus, bus, fed]),
            np.concatenate([phase, phase, conductor]),
            np.concatenate([-per_volt, per_volt, 1 / self.circuit.rating_a[fed]]),
            np.arange(2 * len(bus) + len(fed)) >= 2 * len(bus),
        )

    def _weakest_conductors(self) -> tuple[Ints, Ints]:
        """Of the conductors that carry the same loads, the one with the lowest rating."""
        circuit = self.circuit
        loads = self.loaded.astype(int)
        # A transformer spreads a load over the phases that feed it.
        feeds = circuit.sum_downstream(loads.sum(axis=1)) > 0
        np.add.at(loads, circuit.parent[feeds & (circuit.kind == TRANSFORMER)], 1)
        carried = circuit.sum_downstream(loads)
        first = np.tile(np.arange(len(circuit))[:, None], 3)
        for bus in np.flatnonzero(circuit.kind == CABLE).tolist():
            parent = circuit.parent[bus]
            first[bus] = np.where(carried[bus] == carried[parent], first[parent], bus)
        buses, phases = np.nonzero((carried > 0) & np.isfinite(circuit.rating_a)[:, None])
        order = np.argsort(circuit.rating_a[buses], kind="stable")
        _, weakest = np.unique((3 * first[buses, phases] + phases)[order], return_index=True)
        return buses[order[weakest]], phases[order[weakest]]
