"""From a scenario's keys to a `Feeder`, and the check that its limits can hold."""

from collections.abc import Sequence

import numpy as np

from common.basics.arrays import Floats
from common.basics.wording import amount
from common.errors import InfeasibleError, InputError
from common.files.documents import read_document
from common.files.text import named_file
from common.grid.feeder.circuit import PHASES
from common.grid.feeder.feeder import Feeder
from common.grid.feeder.placing import ISLAND, Household, Placing
from common.grid.feeder.reading.elements import Elements
from common.grid.feeder.reading.pandapower_json import is_pandapower, read_pandapower
from common.grid.feeder.reading.pgm_json import is_pgm, read_pgm
from common.grid.feeder.reading.tree import radial_circuit
from common.grid.feeder.spec import FeederFile, FeederKeys
from common.values.sampler import Sampler

_ROUNDING = 1e-7


def build_feeder(keys: FeederKeys, households: Sequence[Household], sampler: Sampler) -> Feeder:
    """`sampler` is that of the `grid` key, and takes the notes."""
    place = f"{sampler.place}, feeder"
    from_file = isinstance(keys.feeder, FeederFile)
    elements = _read(keys.feeder, sampler, place) if from_file else keys.feeder.elements(place)
    circuit = radial_circuit(elements)
    reached = set(circuit.bus_names)
    for bus in elements.buses:
        if bus not in reached:
            if not from_file:
                raise InputError(f"{place}: bus {bus!r} {ISLAND}.")
            elements.assume(f"bus {bus}", "it is on an island with no load, and is left out")
    placing = Placing(elements, circuit)
    places = placing.place(households)
    factors, factor = np.unique(places.power_factor, return_inverse=True)
    shape = len(circuit), len(PHASES), len(factors)
    codes = np.ravel_multi_index((places.bus, places.phase, factor), shape)
    distinct, point = np.unique(codes, return_inverse=True)
    bus_of, phase_of, factor_of = np.unravel_index(distinct, shape)
    feeder = Feeder(
        circuit,
        placing.other_load_kva(),
        point,
        bus_of.copy(),
        phase_of.copy(),
        np.tan(np.arccos(factors[factor_of])),
        keys.min_voltage_pu,
        keys.max_voltage_pu,
        keys.max_loading,
    )
    total = f"{amount(feeder.other_load_kw)} kW in all"
    for name in placing.staying():
        elements.assume(name, f"no home replaces it, so it stays as other load, of {total}")
    sampler.notes.extend(elements.notes())
    return feeder


def _read(spec: FeederFile, sampler: Sampler, place: str) -> Elements:
    try:
        document = read_document(named_file(sampler.files.base_dir, spec.file))
    except InputError as problem:
        raise InputError(f"{place}: {problem}") from None
    place = f"{place} {spec.file}"
    if isinstance(document, dict) and is_pandapower(document):
        return read_pandapower(document, place)
    if isinstance(document, dict) and is_pgm(document):
        return read_pgm(document, place)
    raise InputError(
        f"{place}: this is neither a net from pandapower.to_json nor a power-grid-model dataset."
    )


def check_base_load(
    feeder: Feeder, loads_kw: Floats, slot_labels: Sequence[str], place: str
) -> None:
    """Refuse a limit that the base load breaks, unless devices could relieve it.

    `loads_kw` is [3, point, slot]: the base load, then the least and the most that devices allow.
    """
    base, *others = found = [feeder.operating_point(kw) for kw in loads_kw]
    solved = [
        (one.at_kw == kw).all(axis=0) & ~np.isnan(one.values[0])
        for one, kw in zip(found, loads_kw, strict=True)
    ]
    for slot in np.flatnonzero(~np.any(solved, axis=0))[:1]:
        excess = (base.values - feeder.most)[:, slot] / feeder.margin[:, 0]
        cause = "The loads that no home replaces are too much by themselves"
        if not np.isnan(excess).any():
            cause = f"The first limit to fail is {feeder.describe(int(excess.argmax()))}"
        raise InfeasibleError(
            f"{place}: the power flow does not converge at {slot_labels[slot]} with the base load "
            f"alone, of {amount(loads_kw[0][:, slot].sum() + feeder.other_load_kw)} kW. {cause}. "
            "Check the units of the loads and impedances."
        )
    broken = np.all([one.values > feeder.most + _ROUNDING for one in (base, *others)], axis=0)
    if broken.any():
        excess = np.where(broken, (base.values - feeder.most) / feeder.margin, 0)
        row, slot = divmod(int(excess.argmax()), excess.shape[1])
        value = feeder.against_limit(row, base.values[row, slot])
        raise InfeasibleError(
            f"{place}: the base load alone breaks a limit at {slot_labels[slot]}: "
            f"{feeder.describe(row)} is {value}. Relax the limit, or lighten the load."
        )
