"""Reads what `pandapower.to_json` writes, as plain JSON. It imports nothing that the file names."""

import json
import math
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from common.errors import InputError
from common.grid.feeder.reading.elements import Bus, Cable, Elements, Load, Source, Transformer
from common.grid.feeder.reading.record import Record, from_size, id_text

# Each table of loads, and whether its power is drawn (1) or given (-1).
_LOADS = {"load": 1, "asymmetric_load": 1, "storage": 1, "sgen": -1, "asymmetric_sgen": -1}
_MODELLED = {"bus", "ext_grid", "line", "trafo", "switch", *_LOADS}
# A table with one of these columns holds elements that are connected to the grid.
_CONNECTIONS = {"bus", "from_bus", "hv_bus"}


def is_pandapower(document: dict[str, Any]) -> bool:
    return document.get("_class") == "pandapowerNet" or "ext_grid" in document


def read_pandapower(document: dict[str, Any], place: str) -> Elements:
    elements = Elements(place)
    net = _Net(document, elements)
    _read_buses(net, elements)
    for table in net.other_tables():
        for _, record in net.in_service(table):
            if table == "controller":
                record.assume("it is ignored, so taps and powers stay as stored")
            elif not _CONNECTIONS.isdisjoint(record.values):
                raise elements.not_modelled(record.name)
    for _, grid in net.in_service("ext_grid"):
        if elements.in_service(grid.name, bus := grid.index("bus")):
            elements.sources.append(Source(grid.name, bus, grid.positive("vm_pu", 1)))
    opened, couplers = set(), []
    for _, switch in net.in_service("switch"):
        kind, element = str(switch.values.get("et")), switch.index("element")
        if not switch.flag("closed"):
            opened.add((kind, element))
        elif kind == "b" and elements.in_service(switch.name, switch.index("bus"), element):
            couplers.append(_coupler(switch))
    hertz = Record(elements, "the net", net.content).positive("f_hz", 50)
    for index, trafo in net.in_service("trafo"):
        ends = trafo.index("hv_bus"), trafo.index("lv_bus")
        if elements.in_service(trafo.name, *ends) and ("t", index) not in opened:
            elements.branches.append(_transformer(trafo, ends))
    for index, line in net.in_service("line"):
        ends = line.index("from_bus"), line.index("to_bus")
        if elements.in_service(line.name, *ends) and ("l", index) not in opened:
            elements.branches.append(_cable(line, ends, hertz))
    elements.branches += couplers
    for table, sign in _LOADS.items():
        for _, load in net.in_service(table):
            if elements.in_service(load.name, load.index("bus")):
                elements.loads.append(_load(load, table, sign))
    return elements


class _Net:
    def __init__(self, document: dict[str, Any], elements: Elements) -> None:
        self._elements = elements
        content = _parsed(document.get("_object", document))
        if not isinstance(content, dict) or "bus" not in content:
            raise InputError(f"{elements.place}: this pandapower net has no table of buses.")
        self.content: dict[str, Any] = content

    def other_tables(self) -> list[str]:
        return [
            name
            for name, table in self.content.items()
            if isinstance(table, dict) and table.get("_class") == "DataFrame"
            if name not in _MODELLED and not name.startswith(("res_", "_"))
            if not table.get("is_multiindex") and table.get("orient", "split") == "split"
        ]

    def records(self, table: str) -> Iterator[tuple[str, Record]]:
        if (stored := self.content.get(table)) is None:
            return
        try:
            frame = _parsed(stored["_object"])
            indices = list(map(id_text, frame["index"]))
            rows = [dict(zip(frame["columns"], row, strict=True)) for row in frame["data"]]
            listed = dict(zip(indices, rows, strict=True))
        except (KeyError, TypeError, ValueError):
            raise self._elements.error(
                f"table {table!r}", "it is damaged. Write the file again with pandapower.to_json"
            ) from None
        if len(listed) < len(rows):
            raise self._elements.error(f"table {table!r}", "two of its rows have the same index")
        for index, values in listed.items():
            called = f" ({str(values['name'])[:60]!r})" if values.get("name") else ""
            yield index, Record(self._elements, f"{table} {index}{called}", values)

    def in_service(self, table: str) -> Iterator[tuple[str, Record]]:
        return ((index, one) for index, one in self.records(table) if one.flag("in_service"))


def _parsed(value: Any) -> Any:
    """A table, and in some versions the whole net, is JSON within a JSON string."""
    try:
        return json.loads(value) if isinstance(value, str) else value
    except (ValueError, RecursionError):
        return None


def _read_buses(net: _Net, elements: Elements) -> None:
    # Before version 3, positions had a table of their own.
    places = {index: one.values for index, one in net.records("bus_geodata")}
    for index, bus in net.records("bus"):
        if bus.has("name"):
            name = str(bus.values["name"])
            elements.bus_called[name] = None if name in elements.bus_called else index
        if not bus.flag("in_service"):
            elements.switched_off.add(index)
            continue
        position = math.nan, math.nan
        with suppress(KeyError, TypeError, ValueError, OverflowError):
            if index in places:
                x, y = places[index]["x"], places[index]["y"]
            else:
                x, y, *_ = _parsed(bus.values["geo"])["coordinates"]
            position = float(x), float(y)
        elements.buses[index] = Bus(1e3 * bus.positive("vn_kv"), position)


def _coupler(switch: Record) -> Cable:
    ohm = max(switch.number("z_ohm", 0), 0)
    return Cable(switch.name, (switch.index("bus"), switch.index("element")), ohm, ohm, length_m=0)


def _cable(line: Record, ends: tuple[str, str], hertz: float) -> Cable:
    km, parallel = line.positive("length_km"), line.positive("parallel", 1)
    positive = line.impedance("r_ohm_per_km", "x_ohm_per_km")
    zero = line.zero_sequence("r0_ohm_per_km", "x0_ohm_per_km")
    nf, us = line.number("c_nf_per_km", 0), line.number("g_us_per_km", 0)
    zero_shunt, shunt = (
        km * parallel * complex(1e-6 * g, 2e-9 * math.pi * hertz * c)
        for g, c in ((line.number("g0_us_per_km", 0), line.number("c0_nf_per_km", nf)), (us, nf))
    )
    if not line.has("max_i_ka"):
        line.assume("no max_i_ka is given, so the loading has no limit")
    return Cable(
        line.name,
        ends,
        positive * km / parallel,
        None if zero is None else zero * km / parallel,
        1e3 * line.positive("max_i_ka", math.inf) * line.positive("df", 1) * parallel,
        1e3 * km,
        (zero_shunt, shunt),
    )


def _transformer(trafo: Record, ends: tuple[str, str]) -> Transformer:
    rating_va = 1e6 * trafo.positive("sn_mva")
    high_v, low_v = 1e3 * trafo.positive("vn_hv_kv"), 1e3 * trafo.positive("vn_lv_kv")
    group = str(trafo.values["vector_group"]) if trafo.has("vector_group") else "Dyn"
    windings = re.fullmatch(r"(d|yn?|zn?)(d|yn?|zn?)(\d{0,2})", group.strip().lower())
    if windings is None:
        raise trafo.error(f"{group[:60]!r} is not a vector group such as Dyn")
    if not trafo.has("vector_group"):
        trafo.assume("no vector group is given, so it is taken as Dyn")
    zero_pu = None
    if trafo.number("vk0_percent", 0):
        zero_pu = _short_circuit_pu(trafo, "vk0_percent", "vkr0_percent")
    else:
        trafo.assume(
            "no zero-sequence impedance is given, so it is taken as "
            f"{'a tenth of ' if windings[2] == 'zn' else ''}the positive one",
        )
    iron_pu = 1e3 * trafo.number("pfe_kw", 0) / rating_va
    return Transformer(
        trafo.name,
        ends,
        rating_va * trafo.positive("parallel", 1),
        (high_v, low_v),
        (high_v * _tap(trafo, "hv"), low_v * _tap(trafo, "lv")),
        (windings[1], windings[2]),
        round(trafo.number("shift_degree", 30 * int(windings[3] or 0)) / 30),
        _short_circuit_pu(trafo, "vk_percent", "vkr_percent"),
        zero_pu,
        from_size(trafo.number("i0_percent", 0) / 100, iron_pu).conjugate(),
        (0, complex(trafo.number("rn_ohm", 0), trafo.number("xn_ohm", 0))),
        trafo.positive("df", 1),
    )


def _short_circuit_pu(trafo: Record, size: str, real: str) -> complex:
    given = trafo.impedance(real, size)
    if given.real > given.imag:
        raise trafo.error(f"{real} is {given.real:g}, which is more than {size}, {given.imag:g}")
    return from_size(given.imag, given.real) / 100


def _tap(trafo: Record, side: str) -> float:
    """The factor on one winding's voltage."""
    factor = 1.0
    for tap in "tap", "tap2":
        neutral = trafo.number(f"{tap}_neutral", 0)
        steps = trafo.number(f"{tap}_pos", neutral) - neutral
        if not steps or trafo.values.get(f"{tap}_side") != side:
            continue
        changer = trafo.values.get(f"{tap}_changer_type", "Ratio")
        if not changer:
            trafo.assume(f"{tap}_pos is ignored, as in pandapower, without a {tap}_changer_type")
            continue
        tabled = ("tap_dependency_table", "tap_dependent_impedance", f"{tap}_phase_shifter")
        if (
            changer != "Ratio"
            or trafo.number(f"{tap}_step_degree", 0)
            or any(trafo.flag(key, False) for key in tabled)
        ):
            raise trafo.error("Gridtide does not model a tap that shifts the phase or has a table")
        factor *= 1 + steps * trafo.number(f"{tap}_step_percent") / 100
    return factor


def _load(load: Record, table: str, sign: int) -> Load:
    balanced = not table.startswith("asymmetric")
    scale = 1e3 * sign * load.number("scaling", 1)
    if balanced:
        kva = [complex(load.number("p_mw"), load.number("q_mvar", 0)) / 3] * 3
    else:
        kva = [complex(load.number(f"p_{k}_mw"), load.number(f"q_{k}_mvar", 0)) for k in "abc"]
        if load.values.get("type") == "delta":
            raise load.error("Gridtide does not model an unbalanced load between phases (delta)")
    if any(key.startswith("const_") and load.number(key, 0) for key in load.values):
        load.assume("it is taken to draw the same power at any voltage")
    return Load(
        load.name,
        load.index("bus"),
        tuple(scale * one for one in kva),
        balanced,
        generator=not table.endswith("load"),
        home=id_text(load.values["name"]) if load.has("name") else None,
    )
