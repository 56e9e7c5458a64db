import json
import pickle

import numpy as np
import pytest
from power_grid_model import PowerGridModel
from power_grid_model.utils import json_deserialize

from common.errors import InfeasibleError
from common.grid.feeder.building import check_base_load
from tests.support import feeders
from tests.support.feeders import HOMES, build, in_file, point_kw

HOME_KW = np.array([[9.0, -7, 0], [4, 6, 0], [-5, -8, 0], [11, 2, 0]])
FORMS = {
    "written": lambda folder: feeders.written(),
    "pandapower": lambda folder: in_file(folder, feeders.pandapower(feeders.pandapower_tables())),
    "pgm": lambda folder: in_file(folder, feeders.pgm(feeders.pgm_components())),
    "compact": lambda folder: in_file(folder, feeders.pgm(feeders.pgm_components(), True)),
}


def rows_of(feeder):
    return np.arange(len(feeder.most))


def by_name(feeder, names):
    return [feeder.circuit.bus_names.index(str(name)) for name in names]


def assert_rows_match_the_ac_flow(feeder, load_kw):
    flow, point = feeder.ac_flow(load_kw), feeder.operating_point(load_kw)
    homes_pu = flow.voltage_pu[:, feeder.terminals].T
    low, high, loading = np.split(point.values, [len(homes_pu), 2 * len(homes_pu)])
    assert -low == pytest.approx(homes_pu, abs=1e-6)
    assert high == pytest.approx(homes_pu, abs=1e-6)
    assert loading.max(axis=0) == pytest.approx(flow.loading.max(axis=1), abs=2e-4)
    for load in range(feeder.points):
        step = 1e-3 * np.eye(feeder.points)[:, [load]]
        more, less = (feeder.operating_point(load_kw + kw).values for kw in (step, -step))
        for slot in 0, 1:
            slopes = point.gradient(slot, rows_of(feeder))[:, load]
            assert slopes == pytest.approx((more - less)[:, slot] / 2e-3, rel=1e-3, abs=2e-6)


@pytest.mark.parametrize("form", FORMS)
def test_each_format_gives_the_flow_of_a_nodal_analysis_by_phase(form, tmp_path):
    notes = []
    feeder = pickle.loads(pickle.dumps(build(FORMS[form](tmp_path), notes=notes)))
    flow, buses = feeder.ac_flow(point_kw(feeder, HOME_KW)), by_name(feeder, range(1, 7))
    for slot, home_kw in enumerate(HOME_KW.T):
        voltage_pu, loading = feeders.nodal_flow(home_kw)
        assert flow.voltage_pu[slot, buses] == pytest.approx(voltage_pu, abs=1e-6)
        assert flow.loading[slot, buses] == pytest.approx(loading.max(axis=1), abs=1e-6)
    assert notes == []
    assert_rows_match_the_ac_flow(feeder, point_kw(feeder, HOME_KW))


def flipped(transformer):
    ends = {"from_node": 1, "to_node": 0, "u1": 400, "u2": 2e4, "winding_from": 1, "winding_to": 2}
    return transformer | ends | {"tap_side": 1, "tap_pos": 1, "r_grounding_from": 0.01}


@pytest.mark.parametrize(
    "change",
    [
        lambda own: own | {"tap_pos": -1, "uk_min": 0.05, "i0": 0.01, "p0": 300},
        lambda own: own | {"tap_side": 1, "tap_size": 8, "tap_pos": 2, "tap_min": 3, "tap_max": -3},
        lambda own: own | {"winding_from": 0, "winding_to": 4, "x_grounding_to": 0.02},
        lambda own: own | {"winding_to": 4, "clock": 0},
        lambda own: own | {"winding_from": 1, "clock": 0, "r_grounding_from": 30},
        lambda own: own | {"i0_zero_sequence": 1.0, "p0_zero_sequence": 9e3},
        flipped,
    ],
)
def test_a_file_gives_what_power_grid_model_makes_of_it(change, tmp_path):
    """With a weak source, a medium-voltage cable, charging current, a link and other load."""
    parts = feeders.pgm_components()
    parts["transformer"] = [change(parts["transformer"][0])]
    parts["node"] += [{"id": 7, "u_rated": 2e4}, {"id": 8, "u_rated": 400}]
    parts["source"][0] |= {"node": 7, "sk": 8e6, "rx_ratio": 0.3, "z01_ratio": 2}
    for line in parts["line"]:
        line |= {"c1": 1e-7, "c0": 5e-8, "tan1": 0.01}
    medium = {"id": 30, "from_node": 7, "to_node": 0, "r1": 9, "x1": 4, "r0": 20, "i_n": 90}
    parts["line"].append(parts["line"][0] | medium)
    parts["link"] = [{"id": 31, "from_node": 5, "to_node": 8, "from_status": 1, "to_status": 1}]
    load = {"status": 1, "type": 0}
    parts["sym_gen"] = [load | {"id": 40, "node": 8, "p_specified": 6e3, "q_specified": 900}]
    parts["asym_load"] = [
        load | {"id": 41, "node": 2, "p_specified": [0, 3e3, 500], "q_specified": [0, 700, 0]},
        load | {"id": 42, "node": 4, "p_specified": [9e3, 0, 0], "q_specified": [0, 0, 0]},
    ]
    document = feeders.pgm(parts)
    model = PowerGridModel(json_deserialize(json.dumps(document)))
    expected = model.calculate_power_flow(symmetric=False, error_tolerance=1e-6)["node"]["u_pu"]
    feeder = build(in_file(tmp_path, document), HOMES[:1])
    flow = feeder.ac_flow(HOME_KW[:1])
    assert flow.voltage_pu[0, by_name(feeder, range(9))] == pytest.approx(expected, abs=2e-6)
    assert feeder.other_load_kw == pytest.approx(3.5 - 6)
    assert_rows_match_the_ac_flow(feeder, HOME_KW[:1])


def test_conductors_that_carry_the_same_loads_have_one_row_at_the_lowest_rating():
    feeder = build(feeders.written(), [HOMES[0], HOMES[2], {"id": "h", "bus": 3, "phase": "a"}])
    assert sorted(map(feeder.describe, rows_of(feeder)[6:])) == [
        "the loading of cable '2' to '3' on phase a",
        "the loading of cable '3' to '4' on phase a",
        "the loading of cable '5' to '3' on phase c",
    ]


def test_a_load_with_no_flow_is_reported_and_linearised_at_a_lighter_one():
    feeder = build(feeders.written())
    load_kw = point_kw(feeder, HOME_KW) * [1, -30, 1]
    flow, point = feeder.ac_flow(load_kw), feeder.operating_point(load_kw)
    assert flow.solved.tolist() == [True, False, True]
    assert np.isnan(flow.voltage_pu[1]).all()
    assert (point.at_kw == load_kw).all(axis=0).tolist() == [True, False, True]
    assert feeder.ac_flow(point.at_kw).solved.all()
    assert (point.values[:, 1] > feeder.most[:, 0]).any()
    assert np.isfinite(point.gradient(2, rows_of(feeder))).all()


@pytest.mark.parametrize(
    ("limits", "kw", "message"),
    [
        ({"min_voltage_pu": 0.97}, 15, r"14:00: the lowest voltage at bus '4' on phase a is 0\.9"),
        ({"max_voltage_pu": 1.05}, -15, r"highest voltage at bus '4' .* max_voltage_pu is 1\.05"),
        ({"max_loading": "30%"}, 8, r"cable '3' to '4' on phase a is 35\.\d%, .* is 30%"),
        ({}, 500, "does not converge at 14:00 .* 500 kW. .* voltage at bus '4' on phase a"),
    ],
)
def test_a_limit_that_the_base_load_breaks_is_refused_unless_devices_could_help(
    limits, kw, message
):
    feeder = build(feeders.written(), HOMES[:1], **limits)
    base_kw, labels = np.array([[1.0, kw]]), ["13:00", "14:00"]
    with pytest.raises(InfeasibleError, match=message):
        check_base_load(feeder, np.array([base_kw, base_kw, base_kw + 1]), labels, "s")
    check_base_load(feeder, np.array([base_kw, np.ones((1, 2)), base_kw]), labels, "s")
