"""The manual's examples work as they are written."""

import csv
import json
import shlex
from pathlib import Path

import pytest

import gridtide
from common.basics.validation import validate
from common.files.documents import read_document
from common.loss.rules import read_profile
from common.scenario.document import ScenarioSpec
from gridtide.cli.commands import build_app
from tests.support.manual import DOCS, PAGES, blocks
from wireless_controller.building import read_mesh


def in_the_manual(language):
    found = [block for page in PAGES for block in blocks(page) if block.language == language]
    # Those that the reader saves are used by the tutorial's commands.
    return [pytest.param(block.code, id=block.place) for block in found if not block.saved_as]


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def rows(path):
    return list(csv.DictReader(Path(path).read_text(encoding="utf-8").splitlines()))


@pytest.mark.slow
def test_the_tutorial_works_in_order_and_finds_what_it_says(capsys):
    shown = {}
    for block in blocks(DOCS / "tutorial.md"):
        if block.saved_as:
            Path(block.saved_as).write_text(block.code, encoding="utf-8")
            continue
        assert block.language == "sh", block.place
        for line in block.code.splitlines():
            program, *arguments = shlex.split(line)
            assert program == "gridtide"
            # In this process, so that the libraries are imported once.
            assert not build_app()(arguments, standalone_mode=False), line
            shown[line] = capsys.readouterr().out
            ending = "started at its deadline" if "--deadline" in arguments else "Converged"
            assert arguments[0] != "run" or ending in shown[line], line

    first = json.loads(Path("first/result.json").read_text())
    assert first["objective"] == pytest.approx(first["optimum"], rel=1e-4)
    assert json.loads(Path("cost/cost-of-loss.json").read_text())["cases"][0]["least_deadline"]
    assert "5.2 kWh" in shown["gridtide check evening.yaml"]
    car_kw = [float(row["kw"]) for row in rows("evening/schedule.csv")]
    assert sum(car_kw[2:]) == pytest.approx(10, abs=0.1)
    lane, replay = map(gridtide.load_result, ("lane", "replay"))
    assert lane.grid["min_voltage_pu"] == pytest.approx(0.95, abs=5e-4)
    assert lane.baselines["uncoordinated"]["grid"]["min_voltage_pu"] < 0.945
    assert replay.settings["loss"][0]["pattern"] == ["001100100"]
    assert [row["status"] for row in rows("study/sweep.csv")] == ["converged"] * 9


@pytest.mark.parametrize("code", in_the_manual("python"))
@pytest.mark.slow
def test_python_runs(code):
    exec(code, {"__name__": "__main__"})


@pytest.mark.parametrize("code", in_the_manual("yaml"))
def test_yaml_loads_as_what_it_is(code):
    path = Path("example.yaml")
    path.write_text(code, encoding="utf-8")
    document = read_document(path) or {}
    supply = {"supply": {"cost": {"quadratic": 1}}}
    if isinstance(document, list):
        document = {"devices" if "kind" in document[0] else "loss": document}
    if document.keys() & {"devices", "base_load_kw"}:
        document = {"homes": [{"id": "a", **document}]}
    if "nodes" in document:
        read_mesh(path)
    elif "supply" in document and "file:" not in code:
        gridtide.load_scenario(path)
    elif "loss" in document and "homes" not in document:
        read_profile(path)
    else:  # A part of a scenario, or one whose files are the reader's: only its keys are checked.
        validate(ScenarioSpec, supply | document, path)
