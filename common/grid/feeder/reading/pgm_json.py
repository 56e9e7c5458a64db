"""Reads a power-grid-model input dataset in JSON, with rows as mappings or as compact lists."""

import math
from collections.abc import Iterator
from typing import Any

from common.errors import InputError
from common.grid.feeder.reading.elements import Bus, Cable, Elements, Load, Source, Transformer
from common.grid.feeder.reading.record import Record, from_size, id_text

# Each component that is a load, and whether its power is drawn (1) or given (-1).
_LOADS = {"sym_load": 1, "asym_load": 1, "sym_gen": -1, "asym_gen": -1}
_BRANCHES = ("transformer", "line", "link")
_WINDINGS = ("y", "yn", "d", "z", "zn")
_STATUSES = ("status", "from_status", "to_status")
# The format does not hold a frequency. Only the charging current of cables depends on it.
_HERTZ = 50


def is_pgm(document: dict[str, Any]) -> bool:
    return {"type", "data"} <= document.keys() or "node" in document


def read_pgm(document: dict[str, Any], place: str) -> Elements:
    elements = Elements(place)
    data = document.get("data", document)
    if document.get("type", "input") != "input" or not isinstance(data, dict):
        raise InputError(
            f"{place}: this power-grid-model dataset is not a single one of type 'input'. "
            "Give the file that describes the grid."
        )

    def in_service(component: str) -> Iterator[Record]:
        for record in _records(document, data, component, elements):
            if all(record.flag(status) for status in _STATUSES):
                yield record

    for node in in_service("node"):
        if node.index("id") in elements.buses:
            raise node.error("two nodes have this id")
        elements.buses[node.index("id")] = Bus(node.positive("u_rated"))
    for component in data:
        known = component in ("node", "source", "fault", *_BRANCHES, *_LOADS)
        for record in () if known or component.endswith("_sensor") else in_service(component):
            if component != "transformer_tap_regulator":
                raise elements.not_modelled(record.name)
            record.assume("it is ignored, so the tap stays as stored")
    for source in in_service("source"):
        elements.in_service(source.name, source.index("node"))
        elements.sources.append(_source(source))
    for component in _BRANCHES:
        for branch in in_service(component):
            ends = branch.index("from_node"), branch.index("to_node")
            elements.in_service(branch.name, *ends)
            if component == "transformer":
                elements.branches.append(_transformer(branch, ends))
            elif component == "line":
                elements.branches.append(_cable(branch, ends))
            else:
                elements.branches.append(Cable(branch.name, ends, 0, 0, length_m=0))
    for component, sign in _LOADS.items():
        for load in in_service(component):
            elements.in_service(load.name, load.index("node"))
            elements.loads.append(_load(load, component.startswith("sym"), sign))
    return elements


def _records(
    document: dict[str, Any], data: dict[str, Any], component: str, elements: Elements
) -> Iterator[Record]:
    rows = data.get(component, [])
    if not isinstance(rows, list):
        raise elements.error(repr(component), "expected a list of elements")
    for number, row in enumerate(rows, 1):
        try:
            if not isinstance(row, dict):
                row = dict(zip(document["attributes"][component], row, strict=True))
        except (KeyError, TypeError, ValueError):
            raise elements.error(
                f"{component} entry {number}", "it does not match the list under `attributes`"
            ) from None
        # The format spells infinity as text.
        values = {key: 1e100 if value in ("inf", "+inf") else value for key, value in row.items()}
        name = id_text(row["id"]) if "id" in row else f"entry {number}"
        yield Record(elements, f"{component} {name}", values)


def _source(source: Record) -> Source:
    return Source(
        source.name,
        source.index("node"),
        source.positive("u_ref"),
        source.positive("sk", 1e10),
        source.number("rx_ratio", 0.1),
        source.positive("z01_ratio", 1),
    )


def _cable(line: Record, ends: tuple[str, str]) -> Cable:
    farads, loss = line.number("c1", 0), line.number("tan1", 0)
    zero_shunt, shunt = (
        2 * math.pi * _HERTZ * c * complex(tan, 1)
        for c, tan in ((line.number("c0", farads), line.number("tan0", loss)), (farads, loss))
    )
    if not line.has("i_n"):
        line.assume("no i_n is given, so the loading has no limit")
    return Cable(
        line.name,
        ends,
        line.impedance("r1", "x1"),
        line.zero_sequence("r0", "x0"),
        line.positive("i_n", math.inf),
        shunt_siemens=(zero_shunt, shunt),
    )


def _transformer(record: Record, ends: tuple[str, str]) -> Transformer:
    rating_va, rated_v = record.positive("sn"), (record.positive("u1"), record.positive("u2"))
    nominal = record.number("tap_nom", 0)
    first, last = record.number("tap_min", nominal), record.number("tap_max", nominal)
    position = sorted([first, record.number("tap_pos", nominal), last])[1]
    rise_v = (position - nominal) * record.number("tap_size", 0) * (1 if last > first else -1)
    on_to_side = record.flag("tap_side", False)

    def at_tap(key: str) -> float:
        """It runs in a straight line from the nominal tap to each end."""
        value = record.number(key)
        if position == nominal:
            return value
        end, suffix = (last, "max") if (position > nominal) == (last > first) else (first, "min")
        share = (position - nominal) / (end - nominal or math.inf)
        return value + share * (record.number(f"{key}_{suffix}", value) - value)

    def winding(key: str) -> str:
        if (number := record.number(key)) not in range(len(_WINDINGS)):
            raise record.error(f"{key} is {number:g}, which is no kind of winding")
        return _WINDINGS[int(number)]

    def magnetising_pu(suffix: str) -> complex:
        iron_pu = record.number(f"p0{suffix}", 0) / rating_va
        return from_size(record.number(f"i0{suffix}", 0), iron_pu).conjugate()

    record.impedance("pk", "uk")
    record.positive("uk")
    positive_pu = from_size(at_tap("uk"), at_tap("pk") / rating_va)
    windings = winding("winding_from"), winding("winding_to")
    zero_pu = None
    if set(windings) == {"d", "yn"}:
        zero_pu = 1 / (1 / positive_pu + magnetising_pu("_zero_sequence"))
    from_ohm, to_ohm = (
        complex(record.number(f"r_grounding_{end}", 0), record.number(f"x_grounding_{end}", 0))
        for end in ("from", "to")
    )
    return Transformer(
        record.name,
        ends,
        rating_va,
        rated_v,
        (rated_v[0] + rise_v * (not on_to_side), rated_v[1] + rise_v * on_to_side),
        windings,
        round(record.number("clock")),
        positive_pu,
        zero_pu,
        magnetising_pu(""),
        (from_ohm, to_ohm),
    )


def _load(load: Record, balanced: bool, sign: int) -> Load:
    """A dataset may leave its powers to a later update, so one that is missing is zero."""
    if balanced:
        va = [complex(load.number("p_specified", 0), load.number("q_specified", 0)) / 3] * 3
    else:
        va = list(map(complex, load.by_phase("p_specified", 0), load.by_phase("q_specified", 0)))
    if not load.has("p_specified"):
        load.assume("no p_specified is given, so it is taken as 0")
    if load.number("type", 0):
        load.assume("it is taken to draw the same power at any voltage")
    kva = tuple(sign * one / 1e3 for one in va)
    return Load(load.name, load.index("node"), kva, balanced, generator=sign < 0)
