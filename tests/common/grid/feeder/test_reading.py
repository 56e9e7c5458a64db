import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from common.errors import InputError
from common.grid.feeder.circuit import PHASES
from tests.support import feeders
from tests.support.feeders import HOMES, build, in_file, point_kw

LOAD_KW = np.array([[9.0], [4], [-5], [11]])


def from_tables(folder, tables, homes=HOMES, notes=None):
    return build(in_file(folder, feeders.pandapower(tables)), homes, notes)


def places(feeder):
    buses = feeder.circuit.bus_names
    return [buses[feeder.point_bus[at]] + PHASES[feeder.point_phase[at]] for at in feeder.point]


def with_loads():
    tables = feeders.pandapower_tables()
    none = dict.fromkeys(("p_a_mw", "p_b_mw", "p_c_mw"), 0)
    tables["asymmetric_load"] = [
        none | {"name": "mill", "bus": 4, "p_b_mw": 0.002},
        none | {"name": "barn", "bus": 5, "p_a_mw": 0.001, "p_c_mw": 0.004},
    ]
    tables["load"] = [
        {"name": "inn", "bus": 3, "p_mw": 0.016, "scaling": 0.5},
        {"name": "shut", "bus": 3, "p_mw": 1, "in_service": False},
    ]
    tables["sgen"] = [{"name": "roof", "bus": 3, "p_mw": 0.016}]
    return tables


def test_switches_parallel_lines_and_taps_give_the_feeder_that_they_amount_to(tmp_path):
    tables, notes = feeders.pandapower_tables(), []
    first = tables["line"][0]
    tables["bus"] += [{"vn_kv": 0.4}, {"vn_kv": 0.4}, {"vn_kv": 0.4, "in_service": False}]
    tables["line"] += [
        first | {"from_bus": 4, "to_bus": 5},
        first | {"from_bus": 1, "to_bus": 5, "in_service": False},
        first | {"to_bus": 9},
    ]
    first |= {"from_bus": 7, "parallel": 2, "length_km": 0.12, "max_i_ka": 0.125, "df": 0.8}
    tables["switch"] = [
        {"bus": 4, "element": 5, "et": "l", "closed": False},
        {"bus": 1, "element": 7, "et": "b", "closed": True},
        {"bus": 1, "element": 8, "et": "b", "closed": False},
    ]
    tap = {"tap_side": "hv", "tap_neutral": 3, "tap_pos": 1, "tap_step_percent": 2.5}
    tables["trafo"][0] |= tap
    tables["ext_grid"][0]["vm_pu"] *= 0.95
    tables["shunt"] = [{"bus": 3, "in_service": False}]
    feeder = from_tables(tmp_path, tables, notes=notes)
    flow = feeder.ac_flow(point_kw(feeder, LOAD_KW))
    buses = [feeder.circuit.bus_names.index(str(bus)) for bus in range(1, 7)]
    voltage_pu, loading = feeders.nodal_flow(LOAD_KW[:, 0])
    assert flow.voltage_pu[0, buses] == pytest.approx(voltage_pu, abs=1e-6)
    assert flow.loading[0, buses] == pytest.approx(loading.max(axis=1), abs=1e-6)
    assert [note.split(", ", 2)[2] for note in notes] == [
        "bus 8: it is on an island with no load, and is left out."
    ]


def test_missing_zero_sequence_data_is_assumed_and_noted(tmp_path):
    tables, notes = feeders.pandapower_tables(), []
    for line in tables["line"]:
        del line["r0_ohm_per_km"], line["x0_ohm_per_km"]
    del tables["trafo"][0]["vk0_percent"], tables["trafo"][0]["vector_group"]
    zero, positive = from_tables(tmp_path, tables, notes=notes).circuit.series_ohm[1:].T
    assert zero / positive == pytest.approx([1, 4, 4, 4, 4, 4])
    assert "taken as Dyn" in notes[0]
    assert "line 0 and 4 others: no zero-sequence impedance" in notes[2]


@pytest.mark.parametrize(
    ("homes", "expected", "other_kw"),
    [
        ([{"id": "mill"}, {"id": "inn"}], ["4b", "3abc"], 5 - 16),
        ([{"id": "inn", "phase": "L2"}, {"id": "x", "bus": "Bus 4"}], ["3b", "4b"], 5 - 16),
        (
            [{"id": "x", "bus": 5, "phase": "C"}, {"id": "y", "bus": 4, "phase": "a"}],
            ["5c", "4a"],
            -5,
        ),
        ([{"count": 2}, {"id": "barn", "phase": "a"}], ["3abc", "4b", "5a"], -16),
        ([{"count": 6, "bus": [1, 2, 6]}], ["1a", "2b", "6c", "1b", "2c", "6a"], -1),
        ([{"count": 2, "bus": {"choice": [6, 3], "weights": [0, 1]}}], ["3a", "3b"], -9),
    ],
)
def test_homes_take_the_places_of_loads_and_the_rest_stay(homes, expected, other_kw, tmp_path):
    notes = []
    feeder = from_tables(tmp_path, with_loads(), homes, notes)
    assert places(feeder) == expected
    assert feeder.other_load_kw == pytest.approx(other_kw)
    assert f"stays as other load, of {other_kw} kW" in notes[-1]


@pytest.mark.parametrize(
    ("table", "row", "change", "message"),
    [
        ("line", 5, {"from_bus": 4, "to_bus": 5}, "line 5: it closes a loop, since buses '4' and"),
        ("ext_grid", 1, {"bus": 4}, "ext_grid 1: it feeds the same buses as ext_grid 0"),
        ("ext_grid", 0, {"in_service": False}, "its source: there is none in service"),
        ("line", 3, {"in_service": False}, r"load 1 \('barn'\): its bus, '5', is on an island"),
        ("line", 2, {"to_bus": 44}, "line 2: there is no bus '44'"),
        ("line", 2, {"r_ohm_per_km": None}, "line 2: its impedance is missing: .* r_ohm_per_km"),
        ("line", 2, {"x0_ohm_per_km": None}, "line 2: its impedance is missing: .* x0_ohm_per_km"),
        ("line", 2, {"length_km": "far"}, "line 2: length_km is 'far', which is not a number"),
        ("bus", 6, {"vn_kv": 10}, "line 4: it joins buses of 400 V and 10000 V"),
        ("trafo", 0, {"vector_group": "Yy"}, "trafo 0: .* vector group Yy5"),
        ("trafo", 0, {"vn_lv_kv": 400}, "trafo 0: its winding of 400000 V is on bus '1'"),
        ("gen", 0, {"bus": 3, "name": "G"}, r"gen 0 \('G'\): Gridtide does not model"),
        ("trafo3w", 0, {"hv_bus": 0}, "trafo3w 0: Gridtide does not model"),
        ("asymmetric_load", 0, {"type": "delta"}, "load 0 .* between phases"),
    ],
)
def test_a_bad_net_is_refused_by_the_name_of_the_element(table, row, change, message, tmp_path):
    tables = with_loads()
    rows = tables.setdefault(table, [])
    if row == len(rows):
        rows.append(dict(rows[0]) if rows else {})
    rows[row] |= change
    with pytest.raises(InputError, match=message):
        from_tables(tmp_path, tables)


@pytest.mark.parametrize(
    ("home", "message"),
    [
        ({"id": "mil"}, "no loads of the feeder are called 'mil'. Did you mean 'mill'"),
        ({"id": "barn"}, "phase: this key is missing, and asymmetric_load 1 .* 2 phases"),
        ({"id": "x", "bus": 77}, "home 'x', bus: the feeder has no bus '77'"),
        ({"id": "x", "bus": 7}, "home 'x', bus: bus '7' is on an island"),
        ({"id": "x", "bus": 3, "phase": ["a", "b", "c"]}, "write abc"),
        ({"count": 4}, "3 loads left for the group's 4 homes"),
    ],
)
def test_a_home_without_a_place_is_refused(home, message, tmp_path):
    tables = with_loads()
    tables["bus"].append({"vn_kv": 0.4})
    with pytest.raises(InputError, match=message):
        from_tables(tmp_path, tables, [home])


@pytest.mark.parametrize(
    ("cable", "keys", "message"),
    [
        ({"from": 8, "to": 9}, {}, "bus '8' is on an island"),
        ({"from": 6, "to": 1, "name": "tie"}, {}, "cable 'tie': it closes a loop"),
        ({"to": 9}, {"buses": [1, 2, 3, 4, 5, 6]}, "cable '1' to '9': there is no bus '9'"),
        ({"to": 9, "type": None}, {}, "cable '1' to '9': its impedance is missing"),
        ({"to": 9, "type": "mian"}, {}, r"has no 'mian'. Did you mean 'main'\?$"),
    ],
)
def test_a_bad_written_feeder_is_refused(cable, keys, message):
    feeder = feeders.written() | keys
    feeder["cables"].append(feeder["cables"][0] | cable)
    with pytest.raises(InputError, match=message):
        build(feeder)


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.data(), st.sampled_from([None, -1, 0, 3, 1e300, 1e-300, "x", [], {}, [1, 2], True]))
def test_a_damaged_file_is_read_or_refused_with_a_sentence(tmp_path_factory, data, value):
    tables, wrap = data.draw(
        st.sampled_from([(with_loads, feeders.pandapower), (feeders.pgm_components, feeders.pgm)])
    )
    tables = tables()
    row = data.draw(st.sampled_from([row for rows in tables.values() for row in rows[:2]]))
    row[data.draw(st.sampled_from(list(row)))] = value
    try:
        feeder = build(in_file(tmp_path_factory.getbasetemp(), wrap(tables)))
    except InputError as error:
        assert str(error).startswith(("s, feeder", "home"))
    else:
        assert np.isfinite(feeder.circuit.series_ohm).all()
