"""Orders a feeder's elements from its sources outward, and refuses a loop."""

import math
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from common.grid.feeder.circuit import CABLE, SOURCE, TRANSFORMER, ZIGZAG_SHARE, Circuit
from common.grid.feeder.reading.elements import Cable, Elements, Source, Transformer

MAX_BUSES = 200_000
# How far a winding's voltage may be from that of its bus, as a factor.
_MISMATCH = 1.5
# A neutral like the phase conductors, and no return through the earth: Z0 = Z1 + 3 Zn.
_ZERO_SEQUENCE_RATIO = 4
# The least impedance. It keeps the flow's equations regular, and drops 0.1 mV at 1,000 A.
_SWITCH_OHM = 1e-7
# The short-circuit power of a source that holds its voltage.
_STIFF_VA = 1e13


class _Branch(NamedTuple):
    """The columns of `Circuit` that describe a branch."""

    kind: int
    series_ohm: tuple[complex, complex]
    shunt_siemens: tuple[complex, complex] = (0, 0)
    ratio: float = 1.0
    clock: int = 0
    passes_zero_sequence: bool = True
    rating_a: float = math.inf
    length_m: float = 0.0


def radial_circuit(elements: Elements) -> Circuit:
    """Of the buses that a source reaches."""
    if not elements.sources:
        raise elements.error("its source", "there is none in service")
    if len(elements.buses) > MAX_BUSES:
        raise elements.error(f"{len(elements.buses):,} buses", f"the limit is {MAX_BUSES:,}")
    _refuse_loops(elements)
    touching = defaultdict(list)
    for branch in reversed(elements.branches):
        for near, far in branch.ends, branch.ends[::-1]:
            touching[near].append((far, branch))
    waiting: list[tuple[str, Source | Cable | Transformer, int]]
    waiting = [(source.bus, source, -1) for source in reversed(elements.sources)]
    buses: list[str] = []
    names, parents, branches = [], [], []
    while waiting:
        bus, feeding, parent = waiting.pop()
        waiting += [(far, one, len(buses)) for far, one in touching[bus] if one is not feeding]
        buses.append(bus)
        names.append(feeding.name)
        parents.append(parent)
        if isinstance(feeding, Source):
            branches.append(_source(feeding, elements))
        elif isinstance(feeding, Cable):
            branches.append(_cable(feeding, elements))
        else:
            branches.append(_transformer(feeding, feeding.ends.index(bus), elements))
    types = int, complex, complex, float, int, bool, float, float
    columns: dict[str, Any] = {
        name: np.array(column, dtype=dtype)
        for name, dtype, column in zip(
            _Branch._fields, types, zip(*branches, strict=True), strict=True
        )
    }
    return Circuit(
        bus_names=buses,
        branch_names=names,
        parent=np.array(parents),
        rated_v=np.array([elements.buses[bus].rated_v for bus in buses]),
        position=np.array([elements.buses[bus].position for bus in buses]),
        **columns,
    )


def _refuse_loops(elements: Elements) -> None:
    """In the file's order, so the branch that is named is the last of its loop to be listed."""
    joined_to = {bus: bus for bus in elements.buses}

    def group(bus: str) -> str:
        while joined_to[bus] != bus:
            joined_to[bus] = joined_to[joined_to[bus]]
            bus = joined_to[bus]
        return bus

    for branch in elements.branches:
        one, other = map(group, branch.ends)
        if one == other:
            raise elements.error(
                branch.name,
                f"it closes a loop, since buses {branch.ends[0]!r} and {branch.ends[1]!r} are "
                "joined without it. A feeder must be radial: open the loop, and give branches "
                "that run side by side as one",
            )
        joined_to[one] = other
    fed_by: dict[str, Source] = {}
    for source in elements.sources:
        if (first := fed_by.setdefault(group(source.bus), source)) is not source:
            raise elements.error(
                source.name,
                f"it feeds the same buses as {first.name}, which makes a loop. A feeder must be "
                "radial: remove one, or open a branch between them",
            )


def _source(source: Source, elements: Elements) -> _Branch:
    if not 0.5 <= source.voltage_pu <= 1.5:
        raise elements.error(
            source.name, f"its voltage is {source.voltage_pu:g} p.u., and should be near 1"
        )
    angle = complex(source.r_over_x, 1)
    short_circuit_va = min(source.short_circuit_va, _STIFF_VA)
    ohm = elements.buses[source.bus].rated_v ** 2 / short_circuit_va * angle / abs(angle)
    return _Branch(SOURCE, (source.zero_over_positive * ohm, ohm), ratio=source.voltage_pu)


def _cable(cable: Cable, elements: Elements) -> _Branch:
    one, other = (elements.buses[bus].rated_v for bus in cable.ends)
    if not math.isclose(one, other, rel_tol=1e-6):
        raise elements.error(
            cable.name, f"it joins buses of {one:g} V and {other:g} V, which takes a transformer"
        )
    if (zero_ohm := cable.zero_ohm) is None:
        zero_ohm = _ZERO_SEQUENCE_RATIO * cable.positive_ohm
        elements.assume(
            cable.name,
            f"no zero-sequence impedance is given, so it is taken as {_ZERO_SEQUENCE_RATIO} times "
            "the positive one, as with a neutral like the phases. Only unbalanced load feels it",
        )
    zero, positive = (max(ohm, _SWITCH_OHM, key=abs) for ohm in (zero_ohm, cable.positive_ohm))
    return _Branch(
        CABLE,
        (zero, positive),
        cable.shunt_siemens,
        rating_a=cable.rating_a,
        length_m=cable.length_m,
    )


def _transformer(transformer: Transformer, far: int, elements: Elements) -> _Branch:
    """`far` is the end that it feeds."""
    near = 1 - far
    for bus, volts in zip(transformer.ends, transformer.tapped_v, strict=True):
        if not 1 / _MISMATCH < volts / (bus_v := elements.buses[bus].rated_v) < _MISMATCH:
            raise elements.error(
                transformer.name,
                f"its winding of {volts:g} V is on bus {bus!r}, of {bus_v:g} V",
            )
    windings = transformer.windings[near], transformer.windings[far]
    passes = windings == ("yn", "yn")
    clock = (transformer.clock if far else -transformer.clock) % 12
    earthed = windings == ("d", "yn") or (windings[1] == "zn" and windings[0] != "zn")
    if not (earthed or (passes and clock == 0)):
        raise elements.error(
            transformer.name,
            f"Gridtide does not model the vector group {windings[0].upper()}{windings[1]}{clock}. "
            "It models Dyn, Yzn, Dzn and YNyn0, which give the homes an earthed neutral",
        )
    ratio = transformer.tapped_v[far] / transformer.tapped_v[near]
    base_ohm = transformer.tapped_v[far] ** 2 / transformer.rating_va
    usual_pu = transformer.positive_pu * (ZIGZAG_SHARE if windings[1] == "zn" else 1)
    zero_pu = transformer.zero_pu or usual_pu
    earthing_ohm = (
        transformer.earthing_ohm[far] + passes * ratio**2 * transformer.earthing_ohm[near]
    )
    shunt = transformer.magnetising_pu / base_ohm
    rating_a = transformer.rating_va / math.sqrt(3) / transformer.rated_v[far]
    return _Branch(
        TRANSFORMER,
        (zero_pu * base_ohm + 3 * earthing_ohm, transformer.positive_pu * base_ohm),
        (shunt, shunt),
        ratio,
        clock,
        passes,
        transformer.derating * rating_a,
    )
