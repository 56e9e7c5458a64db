"""`gridtide reproduce`, with each study cut short."""

import json
import subprocess
import sys
from dataclasses import replace
from functools import partial
from itertools import pairwise

import pytest
from typer.testing import CliRunner

import gridtide
from common.errors import InputError
from gridtide.cli.commands import build_app
from gridtide.observer.reference.optimum import find_reference
from gridtide.studies.reproduction import find_studies
from tests.support.stored import assert_keeps_every_key

pytestmark = pytest.mark.slow

SHORT = {
    "chapter2": {"stalenesses": (0, 5), "rounds": 150, "feeder_draws": 1, "indifference_draws": 1},
    "chapter3": {"partitions": (5, 10)},
    "chapter4": {"iterations": 30, "slots": 20, "seeds": 2},
    "loss": {
        "percents": (0, 40),
        "burst_lengths": (5,),
        "seeds": 1,
        "deadline_percents": (0, 30),
        "deadlines": (2, 20),
    },
}


@pytest.fixture(scope="module")
def reproduced(tmp_path_factory):
    folder, studies = tmp_path_factory.mktemp("reproduced"), find_studies()
    with pytest.MonkeyPatch.context() as patch:
        for name, study in dict(studies).items():
            patch.setitem(studies, name, replace(study, run=partial(study.run, **SHORT[name])))
        command = ["reproduce", "--out", str(folder)]
        printed = CliRunner().invoke(build_app(), command, catch_exceptions=False).stdout
    found = json.loads((folder / "studies.json").read_text())["studies"]
    return {name: study["data"] for name, study in found.items()}, printed, folder


def test_every_published_figure_and_the_fitted_stand_in_are_named(reproduced):
    _, printed, folder = reproduced
    page = (folder / "report.html").read_text(encoding="utf-8")
    for chapter, numbers in ((2, range(4, 11)), (3, range(3, 6)), (4, range(2, 6))):
        assert all(f"<h3>Figure {chapter}.{number}" in page for number in numbers)
    for text in (page, " ".join(printed.split())):
        assert all(words in text for words in ("614.09", "49264", "14.7%", "partly fitted"))


def test_the_load_factor_rises_with_the_share_of_indifferent_homes(reproduced):
    factors = [each["load_factor"] for each in reproduced[0]["chapter2"]["indifference"]]
    assert all(before < after for before, after in pairwise(factors))
    assert factors == pytest.approx([0.57, 0.59, 0.61, 0.64], abs=0.03)


def test_no_flat_price_beats_coordination_and_a_battery_helps(reproduced):
    data = reproduced[0]["chapter2"]
    feeder = data["feeder"]
    scanned = min(feeder["flat_prices"]["objective"])
    assert feeder["optimal"]["objective"] < feeder["flat"]["objective"] <= scanned
    assert data["six_homes_battery"]["objective"] < data["six_homes"]["objective"]


def test_the_costs_are_near_those_of_tables_2_4_and_2_6(reproduced):
    """The base loads are stand-ins and the feeder is one draw, so only the level compares."""
    data = reproduced[0]["chapter2"]
    cases = (
        data["six_homes"],
        data["six_homes_battery"],
        *map(data["feeder"].get, ("optimal", "flat")),
    )
    published = [614.09, 601.37, 49_264, 51_341]
    assert [case["objective"] for case in cases] == pytest.approx(published, rel=0.05)


def test_stale_answers_still_lead_to_the_optimum(reproduced):
    data = reproduced[0]["chapter2"]
    optimum = find_reference(gridtide.load_scenario("six-homes")).objective
    assert data["six_homes"]["objective"] == pytest.approx(optimum, rel=1e-5)
    last = [each["objective"][-1] for each in data["staleness"]]
    assert last == pytest.approx([optimum] * 2, rel=0.01)


def test_the_proximal_method_needs_fewer_rounds_under_every_loss(reproduced):
    runs = reproduced[0]["loss"]["runs"]
    assert {run["status"] for run in runs} == {"converged"}
    assert [run["method"] for run in runs] == ["proximal"] * 4 + ["subgradient"] * 4
    for proximal, subgradient in zip(runs[:4], runs[4:], strict=True):
        assert proximal["rounds"] < subgradient["rounds"]


def test_feedback_removes_most_of_the_overload_but_not_that_of_homes_cut_off(reproduced):
    costs = reproduced[0]["loss"]["cost_of_loss"]
    baselines = costs["baselines"]
    assert baselines["tariff_only"]["excess_cost"] < 0 < baselines["uncoordinated"]["excess_cost"]
    runs = {(run["method"], run["loss"], run["deadline"]): run for run in costs["runs"]}
    assert len(runs) == 2 * 5 * 2
    assert (
        runs["proximal", "30%", 20]["overload_kwh"] < baselines["tariff_only"]["overload_kwh"] / 20
    )
    cut_off = runs["proximal", "a tenth of the homes cut off", 20]
    assert cut_off["homes_unreached"] == 6
    assert 0 < cut_off["excess_cost"] < baselines["uncoordinated"]["excess_cost"]
    page = (reproduced[2] / "report.html").read_text(encoding="utf-8")
    assert page.count("<h3>Excess cost, ") == page.count("<h3>Overload, ") == 10


def test_the_data_keeps_every_key_of_format_1(reproduced):
    assert_keeps_every_key("studies-1-outcome/studies.json", reproduced[2] / "studies.json")
    assert_keeps_every_key("studies-1/studies.json", reproduced[2] / "studies.json")


def test_a_study_is_found_by_name():
    assert list(find_studies("Chapter-3")) == ["chapter3"]
    with pytest.raises(InputError, match="Did you mean 'loss'"):
        find_studies("los")


def test_the_studies_need_no_dask():
    code = (
        "import sys; sys.modules.update(dask=None, distributed=None)\n"
        "from gridtide.studies.reproduction import find_studies\n"
        "print(len(find_studies()))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "4\n"
