"""A backward and forward sweep in symmetrical components, and its derivatives.

It solves the same equations as `ac_flow`, on the junctions alone, so it is quick enough for each
round. Importing this module loads numba.
"""

import numpy as np

from common.basics.arrays import Floats, Ints, Mask
from common.basics.kernels import kernel
from common.grid.feeder.circuit import SOURCE, Circuit, Phasors

_TURN = np.exp(2j * np.pi / 3)
_TO_PHASES = np.array([[1, 1, 1], [1, _TURN**2, _TURN], [1, _TURN, _TURN**2]])
_TO_SEQUENCES = np.linalg.inv(_TO_PHASES)
_SINE = np.sqrt(3) / 2
MAX_SWEEPS = 200
_FLOW_TOLERANCE, _DERIVATIVE_TOLERANCE = 1e-9, 1e-5


class Sweep:
    """The circuit between some of its buses, which are the nodes.

    With J the current injected at a node and below it, in each sequence, the node has the voltage
    `down * (its parent's) + impedance * J`, and adds `up * J` to its parent's J.
    """

    def __init__(self, circuit: Circuit, used: Mask) -> None:
        self.buses, self.node_of = circuit.junctions(used)
        down, up, impedance, below = _eliminated(circuit)
        parent = circuit.parent.copy()
        joined = np.ones(len(circuit), dtype=bool)
        joined[self.buses] = False
        for bus in np.flatnonzero((self.node_of >= 0) & (parent >= 0)).tolist():
            if joined[above := parent[bus]]:
                impedance[bus] += down[bus] * impedance[above] * up[bus]
                down[bus] *= down[above]
                up[bus] *= up[above]
                parent[bus] = parent[above]
        buses = self.buses
        self.parent: Ints = np.where(parent[buses] < 0, -1, self.node_of[parent[buses]])
        self._tree = self.parent, down[buses], up[buses], impedance[buses]
        self._below = below[buses]
        self._source_v = np.zeros((len(buses), 3), dtype=complex)
        phase_v = circuit.rated_v / np.sqrt(3)
        self._source_v[:, 1] = ((circuit.kind == SOURCE) * phase_v * down[:, 1])[buses]
        self._per_volt = 1 / phase_v[buses]

    def flow(self, load_va: Phasors) -> tuple[Phasors, Phasors, Mask]:
        """The volts, the amps that each node's branch delivers, and the slots that are solved.

        They are [slot, node, phase], as are the loads, which draw constant power.
        """
        none, at = np.zeros((len(load_va), 3), dtype=complex), np.zeros(len(load_va), dtype=int)
        volts, injected, solved = _iterate(
            *self._tree, self._per_volt, self._source_v, load_va, at, none, none, False
        )
        amps = (self._below * (volts @ _TO_SEQUENCES) - injected) @ _TO_PHASES
        return volts, amps, solved

    def derivatives(
        self, load_va: Phasors, volts: Phasors, nodes: Ints, on_volts: Phasors, on_amps: Phasors
    ) -> Phasors:
        """[row, node, phase]: a row changes by the real part of this times a change in VA.

        In one slot. A row is the real part of weights, [row, phase], times the volts and amps at
        one node. The circuit is reciprocal, so the adjoint equations are those of the same circuit,
        with a current injected for a voltage row, and a voltage in series for a current row.
        """
        in_series = on_amps @ _TO_SEQUENCES
        injected = on_volts @ _TO_SEQUENCES + self._below[nodes] * in_series
        slope = (load_va / volts**2)[None]
        no_source = np.zeros_like(self._source_v)
        adjoint, _, _ = _iterate(
            *self._tree, self._per_volt, no_source, slope, nodes, injected, -in_series, True
        )
        np.conjugate(adjoint, out=adjoint)
        adjoint *= -1 / volts
        return adjoint


def _eliminated(circuit: Circuit) -> tuple[Phasors, Phasors, Phasors, Phasors]:
    """[bus, sequence]: `down`, `up`, `impedance`, and the admittance of all that a bus feeds."""
    lag = np.exp(-1j * np.pi / 6 * circuit.clock)
    through = circuit.ratio[:, None] * np.stack([circuit.passes_zero_sequence, lag, 1 / lag], 1)
    series, end = circuit.series_ohm[:, [0, 1, 1]], circuit.shunt_siemens[:, [0, 1, 1]] / 2
    below = np.zeros_like(series)
    for bus, parent in reversed(list(enumerate(circuit.parent.tolist()))):
        if parent >= 0:
            far = below[bus] + end[bus]
            below[parent] += abs(through[bus]) ** 2 * (end[bus] + far / (1 + series[bus] * far))
    divider = 1 / (1 + series * (below + end))
    return divider * through, divider * through.conj(), divider * series, below


@kernel
def _iterate(
    parent: Ints,
    down: Phasors,
    up: Phasors,
    impedance: Phasors,
    per_volt: Floats,
    source_v: Phasors,
    loads: Phasors,
    at: Ints,
    injected_at: Phasors,
    in_series_at: Phasors,
    adjoint: bool,
) -> tuple[Phasors, Phasors, Mask]:
    """For each case: the phase voltages, J in sequences (of a flow only), and whether it settled.

    A load injects `-conj(load / V)` in a flow, and `load * conj(V)` in the adjoint.
    """
    cases, nodes = len(at), len(parent)
    volts = np.zeros((cases, nodes, 3), dtype=np.complex128)
    injected = np.zeros((1 if adjoint else cases, nodes, 3), dtype=np.complex128)
    sequences = np.zeros((nodes, 3), dtype=np.complex128)
    solved = np.zeros(cases, dtype=np.bool_)
    tolerance = (_DERIVATIVE_TOLERANCE if adjoint else _FLOW_TOLERANCE) ** 2
    for case in range(cases):
        own = 0 if adjoint else case
        v, j, load = volts[case], injected[own], loads[own]
        for sweep in range(MAX_SWEEPS):
            for node in range(nodes):
                a, b, c = load[node, 0], load[node, 1], load[node, 2]
                va, vb, vc = v[node, 0], v[node, 1], v[node, 2]
                if sweep == 0 or (a == 0 and b == 0 and c == 0):
                    j[node, 0] = j[node, 1] = j[node, 2] = 0
                    continue
                if adjoint:
                    a, b, c = a * va.conjugate(), b * vb.conjugate(), c * vc.conjugate()
                else:
                    a = a.conjugate() * va * (-1 / (va.real**2 + va.imag**2))
                    b = b.conjugate() * vb * (-1 / (vb.real**2 + vb.imag**2))
                    c = c.conjugate() * vc * (-1 / (vc.real**2 + vc.imag**2))
                even, odd = a - 0.5 * (b + c), 1j * _SINE * (b - c)
                j[node, 0] = (a + b + c) * (1 / 3)
                j[node, 1], j[node, 2] = (even + odd) * (1 / 3), (even - odd) * (1 / 3)
            for k in range(3):
                j[at[case], k] += injected_at[case, k]
            for node in range(nodes - 1, -1, -1):
                if parent[node] >= 0:
                    for k in range(3):
                        j[parent[node], k] += up[node, k] * j[node, k]
            change = size = 0.0
            for node in range(nodes):
                for k in range(3):
                    value = impedance[node, k] * j[node, k]
                    if parent[node] >= 0:
                        value += down[node, k] * sequences[parent[node], k]
                    else:
                        value += source_v[node, k]
                    if node == at[case]:
                        value += in_series_at[case, k]
                    sequences[node, k] = value
                a, b, c = sequences[node, 0], sequences[node, 1], sequences[node, 2]
                even, odd = a - 0.5 * (b + c), 1j * _SINE * (b - c)
                for k, value in enumerate((a + b + c, even - odd, even + odd)):
                    step = value - v[node, k]
                    change += (step.real**2 + step.imag**2) * per_volt[node] ** 2
                    size += (value.real**2 + value.imag**2) * per_volt[node] ** 2
                    v[node, k] = value
            if sweep and change <= tolerance * size:
                solved[case] = True
                break
    return volts, injected, solved
