"""Small feeders in each format, and a power flow that shares nothing with the product's."""

import json
from pathlib import Path

import numpy as np

from common.basics.validation import validate
from common.files.series.reader import SeriesReader
from common.grid.feeder.building import build_feeder
from common.grid.feeder.placing import Household
from common.grid.feeder.spec import FeederKeys, PlaceKeys
from common.grid.network import add_rows
from common.scenario.horizon import HorizonSpec
from common.values.sampler import Sampler

CABLE = {
    "r_ohm_per_km": 0.64,
    "x_ohm_per_km": 0.08,
    "r0_ohm_per_km": 2.1,
    "x0_ohm_per_km": 0.4,
}
# From, to, metres and amps. Bus 2 only joins two cables, and bus 6 is a dead end.
SPANS = [(1, 2, 60, 200), (2, 3, 90, 140), (3, 4, 120, 100), (5, 3, 80, 100), (4, 6, 30, 50)]
HOMES = [
    {"id": "h1", "bus": 4, "phase": "a"},
    {"id": "h2", "bus": 4, "phase": "b", "power_factor": 0.9},
    {"id": "h3", "bus": 5, "phase": "c"},
    {"id": "h4", "bus": 3, "phase": "abc"},
]


def written():
    return {
        "transformer": {"rating_kva": 100, "impedance": "4%", "resistance": "1.5%"},
        "source_voltage_pu": 1.02,
        "cable_types": {"main": dict(CABLE)},
        "cables": [
            {"from": one, "to": other, "length_m": metres, "rating_a": amps, "type": "main"}
            for one, other, metres, amps in SPANS
        ],
    }


def pandapower_tables():
    """The same feeder, as a list of rows for each table."""
    trafo = {"hv_bus": 0, "lv_bus": 1, "sn_mva": 0.1, "vn_hv_kv": 20, "vn_lv_kv": 0.4}
    trafo |= {"vk_percent": 4, "vkr_percent": 1.5, "vk0_percent": 4, "vkr0_percent": 1.5}
    return {
        "bus": [{"vn_kv": 0.4 if bus else 20, "name": f"Bus {bus}"} for bus in range(7)],
        "ext_grid": [{"bus": 0, "vm_pu": 1.02}],
        "trafo": [trafo | {"vector_group": "Dyn", "shift_degree": 150}],
        "line": [
            {"from_bus": one, "to_bus": other, "length_km": metres / 1e3, "max_i_ka": amps / 1e3}
            | CABLE
            for one, other, metres, amps in SPANS
        ],
    }


def pandapower(tables):
    def frame(rows):
        columns = list(dict.fromkeys(key for row in rows for key in row))
        data = [[row.get(key) for key in columns] for row in rows]
        split = {"columns": columns, "index": list(range(len(rows))), "data": data}
        return {"_module": "pandas.core.frame", "_class": "DataFrame", "_object": json.dumps(split)}

    content = {name: frame(rows) for name, rows in tables.items()}
    return {"_module": "pandapower.auxiliary", "_class": "pandapowerNet", "_object": content}


def pgm_components():
    closed = {"from_status": 1, "to_status": 1}
    transformer = {"id": 10, "from_node": 0, "to_node": 1, **closed, "u1": 2e4, "u2": 400}
    transformer |= {"sn": 1e5, "uk": 0.04, "pk": 1500, "i0": 0, "p0": 0, "clock": 5}
    transformer |= {"winding_from": 2, "winding_to": 1, "tap_side": 0, "tap_pos": 0}
    transformer |= {"tap_min": -2, "tap_max": 2, "tap_nom": 0, "tap_size": 500}
    return {
        "node": [{"id": bus, "u_rated": 400 if bus else 2e4} for bus in range(7)],
        "source": [{"id": 11, "node": 0, "status": 1, "u_ref": 1.02, "sk": 1e13}],
        "transformer": [transformer],
        "line": [
            {"id": 20 + at, "from_node": one, "to_node": other, **closed, "i_n": amps}
            | dict(
                zip(("r1", "x1", "r0", "x0"), (v * m / 1e3 for v in CABLE.values()), strict=True)
            )
            | dict.fromkeys(("c1", "tan1", "c0", "tan0"), 0)
            for at, (one, other, m, amps) in enumerate(SPANS)
        ],
    }


def pgm(components, compact=False):
    attributes = {name: list(rows[0]) for name, rows in components.items() if compact}
    if compact:
        components = {name: [[*row.values()] for row in rows] for name, rows in components.items()}
    header = {"version": "1.0", "type": "input", "is_batch": False}
    return header | {"attributes": attributes, "data": components}


def in_file(folder, document):
    (folder / "feeder.json").write_text(json.dumps(document))
    return {"file": str(folder / "feeder.json")}


def point_kw(feeder, home_kw):
    return add_rows(feeder.point, home_kw, feeder.points)


def build(feeder, homes=HOMES, notes=None, **limits):
    """A home with a `count` is a group."""
    grid = HorizonSpec().grid()
    sampler = Sampler(grid, SeriesReader(Path(), grid), "s", notes=[] if notes is None else notes)
    households = []
    for home in map(dict, homes):
        name, count = home.pop("id", None), home.pop("count", None)
        members = None if count is None else np.arange(count)
        own = Sampler(grid, sampler.files, f"home {name!r}", members, notes=sampler.notes)
        households.append(Household(validate(PlaceKeys, home, "s"), own, name))
    return build_feeder(
        validate(FeederKeys, {"feeder": feeder, **limits}, "s"), households, sampler
    )


def nodal_flow(home_kw):
    """Of `written()` and `HOMES`, by phase: volts per unit at buses 1 to 6, and the loadings."""
    positive, zero = 0.64 + 0.08j, 2.1 + 0.4j
    per_km = positive * np.eye(3) + (zero - positive) / 3
    transformer_ohm = (0.015 + 1j * np.sqrt(0.04**2 - 0.015**2)) * 400**2 / 1e5
    emf = 1.02 * 400 / np.sqrt(3) * np.exp(-2j * np.pi / 3 * np.arange(3))
    admittance = np.zeros((6, 3, 6, 3), dtype=complex)
    admittance[0, :, 0] = np.eye(3) / transformer_ohm
    for one, other, metres, _ in SPANS:
        for row, column, sign in (
            (one, one, 1),
            (other, other, 1),
            (one, other, -1),
            (other, one, -1),
        ):
            admittance[row - 1, :, column - 1] += sign * np.linalg.inv(per_km * metres / 1e3)
    va = np.zeros((6, 3), dtype=complex)
    for home, kw in zip(HOMES, home_kw, strict=True):
        factor = home.get("power_factor", 1)
        for phase in home["phase"]:
            size = 1e3 * kw / factor / len(home["phase"])
            va[home["bus"] - 1, "abc".index(phase)] += size * np.exp(1j * np.arccos(factor))
    volts = np.tile(emf, (6, 1))
    for _ in range(25):
        amps = -np.conj(va / volts)
        amps[0] += emf / transformer_ohm
        volts = np.linalg.solve(admittance.reshape(18, 18), amps.ravel()).reshape(6, 3)
    loading = [abs((emf - volts[0]) / transformer_ohm) / (1e5 / 400 / np.sqrt(3))]
    for one, other, metres, rating in SPANS:
        drop = volts[one - 1] - volts[other - 1]
        loading.append(abs(np.linalg.solve(per_km * metres / 1e3, drop)) / rating)
    return abs(volts) * np.sqrt(3) / 400, np.array(loading)
