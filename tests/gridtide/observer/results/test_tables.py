"""A result's tables, plots and summary, against its files as the csv module reads them."""

import csv
import json
import pickle
import shutil
import sys

import pandas as pd
import pytest

import gridtide
from tests.support.stored import FORMATS

NAMES = ["=1+1", "'=1+1", "NA", "007", ' a,"b" ', "<script>"]
BATTERY = {"kind": "battery", "name": "-b", "capacity_kwh": 2, "max_charge_kw": 1}
BATTERY |= {"max_discharge_kw": 1}
# The clocks go back at 03:00, so 02:00 comes twice.
STREET = {
    "name": "<b>street",
    "horizon": {"start": "2024-10-27T01:00", "slots": 4, "timezone": "Europe/Berlin"},
    "supply": {"cost": {"quadratic": 0.05}, "other_load_kw": [0, 1, 9, 3]},
    "grid": {"limits": [{"name": "pair", "homes": NAMES[:2], "import_kw": 2.5}]},
    "homes": [{"id": name, "base_load_kw": 1, "devices": [BATTERY]} for name in NAMES],
}
FILES = {"homes": "bills", **{name: name for name in ("schedule", "states", "rounds", "prices")}}


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tables")
    return gridtide.run(STREET, transport="memory", loss=0.3, out=folder), folder


def assert_equals_csv(table, path):
    header, *rows = csv.reader(path.read_text(encoding="utf-8").splitlines())
    assert (list(table.columns), len(table)) == (header, len(rows))
    for row, values in zip(rows, table.itertuples(index=False), strict=True):
        for cell, value in zip(row, values, strict=True):
            if isinstance(value, pd.Timestamp):
                assert value.isoformat(timespec="minutes") == cell
            elif isinstance(value, pd.Timedelta):
                assert value == pd.Timedelta(f"{cell}:00")
            elif isinstance(value, str):
                assert cell in (value, f"'{value}")
            else:
                assert value == float(cell) if cell else pd.isna(value)


@pytest.mark.slow
@pytest.mark.parametrize("table", FILES)
def test_a_table_equals_its_file_for_a_run_and_for_its_folder(saved, table):
    result, folder = saved
    found = result.to_pandas(table)
    assert_equals_csv(found, folder / f"{FILES[table]}.csv")
    pd.testing.assert_frame_equal(found, gridtide.load_result(folder).to_pandas(table))
    assert table == "rounds" or list(found["home"].unique()) == NAMES
    assert "device" not in found or set(found["device"]) == {"-b"}


def test_times_follow_the_clock_change_and_release_1_s_are_in_utc(saved, tmp_path):
    result, folder = saved
    slots = result.to_pandas("slots")
    assert str(slots["start"].dt.tz) == "Europe/Berlin"
    assert list(slots["start"].dt.hour) == [1, 2, 2, 3]
    assert set(slots["end"] - slots["start"]) == {pd.Timedelta("1h")}
    assert (list(slots["price"]), list(slots["load_kw"])) == (result.price, result.load_kw)

    old = shutil.copytree(folder, tmp_path / "old")
    keys = {key: value for key, value in result.to_dict().items() if key not in ("kind", "horizon")}
    (old / "result.json").write_text(json.dumps(keys))
    starts = gridtide.load_result(old).to_pandas("slots")["start"]
    assert (str(starts.dt.tz), list(starts)) == ("UTC", list(slots["start"]))


def test_release_1_s_folders_give_their_tables():
    result = gridtide.load_result(FORMATS / "result-1")
    for table in ("schedule", "rounds", "homes"):
        assert_equals_csv(result.to_pandas(table), FORMATS / "result-1" / f"{FILES[table]}.csv")
    assert result.to_pandas("slots")["end"][1] == pd.Timedelta("2h")
    with pytest.warns(UserWarning, match="no states") as warned:
        assert result.to_pandas("states").empty
    assert warned[0].filename == __file__
    assert list(result.plot("load").data[0].y[:-1]) == result.load_kw


@pytest.mark.parametrize(
    ("folder", "kind", "table", "key"),
    [
        ("result-1", gridtide.Result, "slots", "price"),
        ("home-1", gridtide.HomeResult, "homes", "homes"),
        ("mesh-1", gridtide.MeshResult, "links", "links"),
        ("sweep-1", gridtide.SweepResult, "runs", "runs"),
        ("cost-of-loss-1", gridtide.CostOfLoss, "runs", "runs"),
    ],
)
def test_a_folder_that_names_no_kind_opens_as_what_it_is(folder, kind, table, key):
    result = gridtide.load_result(FORMATS / folder)
    assert type(result) is kind
    assert (
        json.loads((FORMATS / folder / kind._JSON).read_text()).items() <= result.to_dict().items()
    )
    assert len(result.to_pandas(table)) == len(getattr(result, key)) > 0
    assert f"<code>{table}</code>" in result._repr_html_()


def test_plots_are_the_report_s_and_the_summary_escapes_names(saved):
    result, folder = saved
    loaded = gridtide.load_result(folder)
    for name in ("convergence", "prices", "load", "loss", "schedule", "state_of_charge"):
        assert result.plot(name) == loaded.plot(name)
    (ours,) = (trace for trace in result.plot("load").data if trace.name == "This run")
    assert list(ours.y[:-1]) == result.load_kw
    with pytest.raises(gridtide.InputError, match="It has convergence, prices, load"):
        result.plot("lode")
    assert "&lt;b&gt;street" in result._repr_html_()
    assert "<b>" not in result._repr_html_()


@pytest.mark.parametrize("folder", ["result-1-report", "result-1-plots"])
def test_a_stored_folder_gives_each_promised_plot(folder):
    """Release 2 wrote the first, whose report is kept without its copy of plotly.js."""
    result = pickle.loads(pickle.dumps(gridtide.load_result(FORMATS / folder)))
    for name in ("convergence", "prices", "load", "loss", "schedule"):
        assert result.plot(name).data
    (ours,) = (trace for trace in result.plot("load").data if trace.name == "This run")
    assert list(ours.y[:-1]) == result.load_kw
    assert "The day costs" in result._repr_html_()


def test_a_new_folder_s_plots_need_no_report(saved, tmp_path):
    folder = shutil.copytree(saved[1], tmp_path / "out", ignore=shutil.ignore_patterns("*.html"))
    assert gridtide.load_result(folder).plot("loss") == saved[0].plot("loss")
    for text, message in (('{"format": 2}', "newer"), ('{"format": 1', "damaged")):
        (folder / "plots.json").write_text(text)
        with pytest.raises(gridtide.InputError, match=message):
            gridtide.load_result(folder).plot("loss")


def test_a_loaded_result_never_gives_a_later_run_s_table(saved, tmp_path):
    folder = shutil.copytree(saved[1], tmp_path / "out")
    loaded = gridtide.load_result(folder)
    gridtide.run(STREET, transport="memory", rounds=1, reference="never", out=folder)
    with pytest.raises(gridtide.InputError, match="replaced since it was loaded"):
        loaded.to_pandas("schedule")


def test_without_pandas_the_error_names_the_extra(saved, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(gridtide.GridtideError, match=r"gridtide\[pandas\]"):
        saved[0].to_pandas("slots")


def test_homes_alone_and_a_mesh_give_what_their_commands_store(tmp_path):
    tariff = {"supply": {"cost": {"linear": [0.1, 0.1, 0.3, 0.3]}}, "grid": None}
    homes = gridtide.schedule_homes(STREET | tariff, out=tmp_path / "home")
    # Each battery moves 2 kWh from 0.3 to 0.1, so a home buys all its 4 kWh at 0.1.
    assert list(homes.to_pandas("homes")["objective"]) == pytest.approx([0.4] * 6, abs=1e-5)
    assert_equals_csv(homes.to_pandas("schedule"), tmp_path / "home" / "schedule.csv")
    assert homes.plot("tariff").data

    mesh = gridtide.run_mesh("mesh-8", iterations=20, slots=20, seed=3, out=tmp_path / "wireless")
    assert mesh.to_pandas("flows")["offered"].sum() == pytest.approx(mesh.online["offered"])
    for name in mesh._plots():
        assert mesh.plot(name).data
    for result in (homes, mesh):
        assert gridtide.load_result(tmp_path / result.kind).to_dict() == result.to_dict()
