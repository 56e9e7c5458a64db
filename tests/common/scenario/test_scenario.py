"""Scenarios become the right arrays, and a wrong one gets a sentence that says where and why."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gridtide
from common.model.names import NameRun, Names
from common.protocol.service_config import HostConfig, UtilityConfig
from common.protocol.topics import Topics
from common.scenario.document import build_scenario
from gridtide import GridtideError, InfeasibleError, InputError
from gridtide.inputs.loading import load_loss, run_settings
from gridtide.inputs.options import RunOptions
from gridtide.inputs.shipped import shipped

FORMATS = Path(__file__).parents[2] / "formats"
CAR = {"kind": "deferrable", "name": "car", "energy_kwh": 4, "max_kw": 2}
RARELY_OFF_GRID = {"start": {"choice": ["17:00", "17:30"], "weights": [1, 0]}, "end": "07:00"}
BATTERY = {"kind": "battery", "capacity_kwh": 5, "max_charge_kw": 1, "max_discharge_kw": 1}


def document(*devices, home=None, **top):
    return {
        "horizon": {"start": "08:00", "slots": 24, "slot": "1h"},
        "supply": {"cost": {"quadratic": 1}},
        "homes": [{"id": "a", "devices": list(devices), **(home or {})}],
        **top,
    }


def open_hours(window, **top):
    scenario = build_scenario(document({**CAR, "energy_kwh": 1, "window": window}, **top))
    inside = scenario.homes.tables["deferrable"].window[0]
    return (scenario.grid.clock_seconds[inside] // 3600).tolist()


@pytest.mark.parametrize(
    ("window", "hours"),
    [
        ("21:00-02:00", [21, 22, 23, 0, 1]),
        ("22:00-24:00", [22, 23]),
        ("9pm to 11pm", [21, 22]),
        (["09:00-11:00", "10:00-12:00", "06:00-07:00"], [9, 10, 11, 6]),
        ("07:00-09:00", [8, 7]),
    ],
)
def test_a_window_includes_its_start_and_excludes_its_end(window, hours):
    assert open_hours(window) == hours


@pytest.mark.parametrize(
    ("day", "hours"), [("2024-03-31", [1, 3]), ("2024-10-27", [1, 2, 2, 3])], ids=["23h", "25h"]
)
def test_windows_follow_the_wall_clock_when_it_changes(day, hours):
    horizon = {"start": f"{day}T00:00", "timezone": "Europe/Berlin", "length": "1d"}
    assert open_hours("01:00-04:00", horizon=horizon) == hours


@pytest.mark.parametrize(
    ("wrong", "error", "words"),
    [
        (document({**CAR, "max_kv": 1}), InputError, ["home 'a'", "'car'", "max_kv", "max_kw"]),
        (document({**CAR, "kind": "defferable"}), InputError, ["defferable", "deferrable"]),
        (document({"kind": "deferrable", "max_kw": 1}), InputError, ["energy_kwh", "missing"]),
        (document({**CAR, "max_kw": True}), InputError, ["max_kw", "not a number"]),
        (document({**CAR, "max_kw": float("nan")}), InputError, ["max_kw", "nan"]),
        (document({**CAR, "max_kw": "1,4"}), InputError, ["'1,4'", "decimal point"]),
        (document({**CAR, "max_kw": -1}), InputError, ["'car'", "max_kw is -1"]),
        (document({**CAR, "min_kw": 3}), InputError, ["min_kw 3", "max_kw 2"]),
        (document({**CAR, "window": "21:30-23:00"}), InputError, ["'car'", "21:00 or 22:00"]),
        (document({**CAR, "window": "21:00"}), InputError, ["'21:00'", "21:00-08:00"]),
        (document({**CAR, "window": "21:00-22:00"}), InfeasibleError, ["'car'", "only 2 kWh"]),
        (document({**CAR, "min_kw": 1}), InfeasibleError, ["already gives 24 kWh"]),
        (document({**CAR, "max_kw": {"choice": [1]}}), InputError, ["population"]),
        (document(CAR, CAR), InputError, ["2 devices are called 'car'"]),
        (document({**BATTERY, "initial_kwh": 6}), InputError, ["initial_kwh is 6", "5"]),
        (document({**BATTERY, "charge_efficiency": 95}), InputError, ["95% or 0.95"]),
        (document({**BATTERY, "usable_share": "0%"}), InputError, ["device 'battery'", "is 0"]),
        (document({**BATTERY, "initial_kwh": "5%"}), InputError, ["device 'battery'", "a share"]),
        (document({**CAR, 2: None}), InputError, ["unknown key 2", "decimal comma"]),
        (document(events=[{"at": 1}]), InputError, ["event 1", "nothing changes"]),
        (document(home={"base_load_kw": [1, 2]}), InputError, ["2 values", "24 slots"]),
        (document(home={"base_load_kw": -1}), InfeasibleError, ["export_limit_kw"]),
        (document(home={"base_load_kw": {"file": "no.csv"}}), InputError, ["'a'", "no.csv"]),
        (document(homes=[]), InputError, ["no homes"]),
        (document(homes=[{"id": "a"}, {"id": "a"}]), InputError, ["two homes", "'a'"]),
        (document(homes=[{"id": "home-2"}], population=[{"count": 3}]), InputError, ["home-2"]),
        (document(population=[{"count": 10**9}]), InputError, ["limit of 5,000,000"]),
        (document(horizon={"slots": 10**6}), InputError, ["limit of 10,000"]),
        (document(horizon={"slot": 15}), InputError, ["'15'", "15min"]),
        (document(horizon={"start": "2024-01-01", "timezone": "Mars"}), InputError, ["Mars"]),
        (document(home={"base_load_kw": "use.csv"}), InputError, ["'use.csv'", "{file: NAME}"]),
        (document({**CAR, "max_kw": "2 kW"}), InputError, ["'2 kW'", "without a unit"]),
        (document(home={"id": 1.5}), InputError, ["1.5", "in quotes"]),
        (document(home={"devices": CAR}), InputError, ["expected a list", "'- '"]),
        (document(horizon={"slots": 0}), InputError, ["slots", "at least 1, but found 0"]),
        (document(horizon={"slots": 1.5}), InputError, ["whole number", "1.5"]),
        (document(loss=30), InputError, ["Write 30% or 0.3"]),
        (document(loss="bursty"), InputError, ["'bursty'", "--loss"]),
        (
            document(population=[{"count": 1, "devices": [{**CAR, "window": RARELY_OFF_GRID}]}]),
            InputError,
            ["17:30 falls inside a slot"],
        ),
        (document(format=2), InputError, ["format 2", "Upgrade"]),
        (document(method="newton"), InputError, ["newton", "proximal"]),
        (document(loss=[{"model": "outage", "meters": ["b"]}]), InputError, ["no home 'b'"]),
        (
            document(supply={"cost": {"piecewise": [{"up_to_kw": 1, "price": 2}, {"price": 1}]}}),
            InputError,
            ["price 1 follows 2"],
        ),
        ([1, 2], InputError, ["keys and values"]),
    ],
)
def test_an_error_names_the_place_and_the_value(wrong, error, words):
    with pytest.raises(error) as raised:
        build_scenario(wrong, "street.yaml")
    for word in ["street.yaml", *words]:
        assert word in str(raised.value)


def test_an_id_keeps_its_leading_zeros_and_a_number_ignores_them(tmp_path):
    (tmp_path / "s.yaml").write_text(
        "{horizon: {slots: 02}, supply: {cost: {linear: 1}},"
        " homes: [{id: 007, base_load_kw: 010}, {id: 7}]}"
    )
    homes = gridtide.load_scenario(tmp_path / "s.yaml").homes
    assert list(homes.names) == ["007", "7"]
    assert homes.base_load_kw[0].tolist() == [10, 10]


def test_a_trace_finds_homes_under_a_spreadsheets_headers_and_a_rate_may_have_a_comma(tmp_path):
    names = Names([NameRun("home", 1, 3)])
    (tmp_path / "trace.csv").write_text("Round,Home 3,HOME_2\n1,1,0\n2,1,1\n")
    assert load_loss(tmp_path / "trace.csv", names)[0].pattern == {"home-3": "11", "home-2": "01"}
    assert load_loss("0,3", names)[0].rate == 0.3


def test_keys_and_words_may_be_spelled_loosely():
    loose = {"Kind": "Deferrable", "name": "car", "Energy kWh": "4", "max-kw": 2, "window": None}
    assert build_scenario(document(loose)).spec == build_scenario(document(CAR)).spec


def test_a_fraction_may_be_a_percentage_wherever_it_is_drawn():
    battery = BATTERY | {
        "charge_efficiency": "95%",
        "discharge_efficiency": {"uniform": ["80%", 0.8]},
        "usable_share": {"choice": ["50%", "60%"], "weights": ["100%", "0%"]},
    }
    homes = build_scenario(document(population=[{"count": 1, "devices": [battery]}])).homes
    table = homes.tables["battery"]
    shares = table.charge_efficiency, table.discharge_efficiency, table.usable_share
    assert np.concatenate(shares) == pytest.approx([0.95, 0.8, 0.5])


def test_two_decimal_commas_are_not_taken_for_a_repeated_key(tmp_path):
    (tmp_path / "s.yaml").write_text("supply: {limit_kw: 7,5, other_load_kw: 1,5}")
    with pytest.raises(InputError, match="decimal comma"):
        gridtide.load_scenario(tmp_path / "s.yaml")


def test_numpy_and_pandas_stand_for_lists_and_numbers():
    def street(series, whole, real):
        scenario = gridtide.load_scenario(
            document(
                {**CAR, "max_kw": real(2)},
                home={"id": whole(7), "base_load_kw": series([1.5] * 24)},
                population=[{"count": whole(2), "base_load_kw": {"choice": [series(range(24))]}}],
                events=[{"at": whole(3), "tariff": series([2] * 24)}],
            )
        )
        method = {"name": "subgradient", "step": {"rule": "constant", "a": real(0.5)}}
        rule = {"model": "outage", "meters": series([7]), "from_round": whole(2)}
        losses = (real(0.25), [rule])
        options = [RunOptions(method=method, loss=loss, seed=whole(1)) for loss in losses]
        return scenario.spec, [run_settings(scenario, each) for each in options]

    plain = street(list, int, float)
    assert street(np.array, np.int64, np.float32) == plain
    assert street(pd.Series, np.uint8, np.array) == plain
    with pytest.raises(InputError, match=r"base_load_kw entry 1: .*finite"):
        gridtide.load_scenario(document(home={"base_load_kw": np.full(24, np.nan)}))


junk = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=6),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from(["choice", "uniform", "start", "end", "kind", 1]), inner)
    ),
    max_leaves=4,
)


def places(node):
    for key, child in node.items() if isinstance(node, dict) else enumerate(node):
        yield node, key
        if isinstance(child, dict | list):
            yield from places(child)


@pytest.mark.slow
@settings(max_examples=300)
@given(st.data(), junk)
def test_junk_in_any_place_is_read_or_refused_in_words(data, value):
    cycle = {"kind": "cycle", "profile_kw": [1, 2], "window": ["09:00-12:00"]}
    group = {"count": 2, "base_load_kw": {"uniform": [0, 1]}, "devices": [{**CAR, "share": 0.5}]}
    whole = document(
        {**CAR, "window": "21:00-08:00"},
        dict(BATTERY),
        cycle,
        population=[group],
        loss=[{"model": "burst", "rate": 0.1, "meters": ["a"]}],
        method={"name": "subgradient", "step": {"rule": "constant", "a": 1}},
    )
    node, key = data.draw(st.sampled_from(list(places(whole))))
    if key == "count" and isinstance(value, int | float) and 1000 < value <= 5e6:
        return
    node[key] = value
    try:
        scenario = build_scenario(whole, "street.yaml")
    except GridtideError as error:
        assert str(error).startswith("street.yaml")
    else:
        assert np.isfinite(scenario.homes.base_load_kw).all()


def test_a_population_follows_its_distributions():
    car = {
        "kind": "deferrable",
        "share": 0.25,
        "energy_kwh": {"uniform": [2, 4]},
        "max_kw": {"choice": [1, 3], "weights": [1, 3]},
        "window": {"start": {"choice": ["18:00", "20:00"]}, "end": "06:00"},
    }
    group = {"count": 8000, "base_load_kw": {"uniform": [1, 2]}, "devices": [car]}
    homes = build_scenario(document(homes=[], population=[group])).homes
    cars = homes.tables["deferrable"]
    assert len(cars) == 2000
    assert (cars.energy_kwh.mean(), cars.energy_kwh.var()) == pytest.approx((3, 1 / 3), abs=0.04)
    assert (cars.max_kw == 3).mean() == pytest.approx(0.75, abs=0.03)
    assert set(cars.window.sum(axis=1)) == {10, 12}
    assert abs(np.corrcoef(cars.energy_kwh, cars.max_kw)[0, 1]) < 0.07
    assert abs(np.corrcoef(homes.base_load_kw[:, :2].T)[0, 1]) < 0.04
    assert homes.names[7999] == "home-8000"


def test_a_part_holds_only_what_its_service_may_know():
    homes = [
        {"id": "mine", "base_load_kw": 1.25, "devices": [{**CAR, "name": "my-car"}]},
        {"id": "theirs", "base_load_kw": 7.75, "devices": [{**BATTERY, "name": "their-store"}]},
    ]
    scenario = build_scenario(document(homes=homes))
    own = HostConfig(Topics(), "host-1", 0, scenario.homes.between(0, 1)).to_bytes()
    utility = UtilityConfig(Topics(), scenario.supply, {"host-1": range(2)}).to_bytes()
    for secret in (b"theirs", b"their-store", b"battery", np.float64(7.75).tobytes()):
        assert secret not in own + utility
    assert b"mine" not in utility
    back = HostConfig.from_bytes(own).homes
    assert (list(back.names), back.device_name(0)) == (["mine"], "my-car")
    assert back.base_load_kw.tolist() == [[1.25] * 24]


@pytest.mark.parametrize("name", shipped("scenario"))
def test_shipped_scenarios_load_and_take_the_default_method(name):
    assert gridtide.load_scenario(name).spec.method.name == "proximal"


def test_format_1_still_opens_and_draws_the_same_homes():
    from gridtide.observer.reference.optimum import find_reference

    scenario = gridtide.load_scenario(FORMATS / "scenario-1" / "scenario.yaml")
    assert list(scenario.homes.names) == ["listed", "row-1", "row-2", "row-3", "row-4"]
    assert [rule.model for rule in scenario.loss] == ["burst"]
    assert find_reference(scenario).objective == pytest.approx(27.1584933, rel=1e-7)
