"""`gridtide cost-of-loss`, against single runs of the same scenario."""

import csv
import json

import pytest
from typer.testing import CliRunner

import gridtide
from gridtide.cli.commands import build_app
from gridtide.observer.report.page import render_page
from gridtide.studies.deadlines.result import cost_of_loss_page, verdict
from gridtide.studies.deadlines.search import cost_of_loss, least_deadline
from gridtide.studies.sweeps.result import summary
from tests.support.stored import FORMATS, assert_keeps_every_key

CAR = {"kind": "deferrable", "energy_kwh": {"uniform": [1.5, 2]}, "max_kw": 2}
STREET = {
    "name": "<b>street",
    "horizon": {"slots": 3},
    "supply": {"cost": {"quadratic": 0.02, "linear": [3, 1, 2]}, "limit_kw": 9},
    "population": [{"count": 5, "base_load_kw": 0.7, "devices": [CAR]}],
}


@pytest.fixture
def command(tmp_path):
    (tmp_path / "street.json").write_text(json.dumps(STREET))

    def invoke(*flags):
        arguments = ["cost-of-loss", str(tmp_path / "street.json"), *map(str, flags)]
        return CliRunner().invoke(build_app(), arguments, catch_exceptions=False).stdout

    return invoke


def test_the_least_deadline_suffices_with_every_seed_and_the_one_before_does_not(command, tmp_path):
    amounts = ["--max-excess-cost", "0.5%", "--max-overload-kwh", 0.05]
    printed = command("--loss", "40%", "--seeds", 2, *amounts, "--out", tmp_path / "out")
    found = json.loads((tmp_path / "out" / "cost-of-loss.json").read_text())
    least = found["cases"][0]["least_deadline"]
    assert f"A deadline of {least} rounds suffices" in printed

    def suffices(deadline):
        outcomes = [
            gridtide.run(STREET, loss=0.4, deadline=deadline, seed=seed, transport="memory").outcome
            for seed in (0, 1)
        ]
        stored = [run for run in found["runs"] if run["deadline"] == deadline]
        for key in ("excess_cost", "overload_kwh", "mismatch_kw"):
            assert [run[key] for run in stored] == pytest.approx([each[key] for each in outcomes])
        return all(o["excess_cost"] <= 0.005 and o["overload_kwh"] <= 0.05 for o in outcomes)

    assert suffices(least) and not suffices(least - 1)
    with (tmp_path / "out" / "runs.csv").open(newline="") as file:
        tried = [int(row["deadline"]) for row in csv.DictReader(file)]
    assert tried[::2] == found["cases"][0]["deadlines"] == sorted(set(tried))
    assert "<b>street" not in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    for name in ("cost-of-loss.json", "runs.csv"):
        assert_keeps_every_key(f"cost-of-loss-1/{name}", tmp_path / "out" / name)


def test_with_every_message_lost_the_day_is_uncoordinated_and_no_deadline_suffices(command):
    flags = ["--loss", "100%", "--deadlines", "4, 2", "--seeds", 1]
    assert "No deadline tried suffices." in command(*flags)
    found = json.loads(command(*flags, "--json"))
    assert (found["cases"][0]["deadlines"], found["cases"][0]["least_deadline"]) == ([2, 4], None)
    baseline = found["baselines"]["uncoordinated"]
    assert baseline["overload_kwh"] > 1
    for run in found["runs"]:
        assert run["excess_cost"] == pytest.approx(baseline["excess_cost"])
        assert (run["overload_kwh"], run["homes_unreached"]) == (baseline["overload_kwh"], 5)


@pytest.mark.slow
@pytest.mark.parametrize(("flag", "rule"), [(None, "even"), ("tariff", "tariff")])
def test_the_fallback_is_the_flags_or_else_the_scenarios(flag, rule):
    street, done = STREET | {"fallback": "even"}, []
    found = cost_of_loss(
        street,
        losses=[1],
        deadlines=[2],
        seeds=2,
        fallback=flag,
        progress=lambda *at: done.append(at),
    )
    alone = gridtide.run(STREET, loss=1, deadline=2, fallback=rule, transport="memory")
    assert found.runs[0]["outcome_objective"] == alone.outcome["objective"]
    assert done == [(0, 2), (1, 2), (2, 2)]
    assert found.plot("overload_proximal_method").data


def test_a_cheap_day_that_overloads_does_not_suffice_and_the_scenarios_loss_is_the_default():
    lossy = STREET | {"loss": [{"model": "duplicate", "rate": 0.5}]}
    found = cost_of_loss(lossy, deadlines=[1], seeds=1, reference="never")
    (run,), (case,) = found.runs, found.cases
    assert run["excess_cost"] < 0 and case["least_deadline"] is None
    assert "duplicate" in case["loss"]
    # With no central solve, the lossless run's proved bound stands in.
    optimum = gridtide.run(STREET, transport="memory").optimum
    assert found.optimum is None and found.measured_against == pytest.approx(optimum, rel=2e-4)


def test_a_cheap_day_that_breaks_the_grid_does_not_suffice_and_the_tables_say_so():
    car = {"kind": "deferrable", "energy_kwh": 2, "max_kw": 2}
    street = {
        "horizon": {"slots": 2},
        "supply": {"cost": {"quadratic": 0.01, "linear": [1, 2]}},
        "homes": [{"id": name, "devices": [car]} for name in "ab"],
        "grid": {"limits": [{"homes": ["a", "b"], "import_kw": 3}]},
    }
    found = cost_of_loss(street, losses=[0, "100%"], deadlines=[100], seeds=1)
    heard, unheard = found.runs
    assert (heard["grid_limits_broken"], heard["within"]) == (0, True)
    # Both cars charge at once, in the cheap slot.
    assert unheard["excess_cost"] < 0 and unheard["overload_kwh"] == 0 and not unheard["within"]
    assert unheard["grid_limit_excess_kw"] == pytest.approx(1)
    assert found.baselines["uncoordinated"]["grid_limits_broken"] == 1
    assert "limits are broken with 1 of 1 seed." in verdict(found.to_dict(), found.cases[1])
    assert render_page(*cost_of_loss_page(found.to_dict())).count("Grid broken") == 3
    header, lines = summary(["loss"], [run | {"peak_kw": 4} for run in found.runs])
    assert [line[-1] for line in (header, *lines)] == ["Grid broken", "no", "yes"]


@pytest.mark.parametrize(
    ("suffices", "least"),
    [
        ({1: True, 5: True}, 1),
        ({9: True, 2: True, 5: False, 20: True}, 9),
        ({2: True, 5: False}, None),
    ],
)
def test_a_lucky_short_deadline_does_not_count(suffices, least):
    assert least_deadline(suffices) == least


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--deadlines", "5,0"], "--deadlines"),
        (["--deadlines", "soon"], "--deadlines"),
        (["--seeds", 0], "--seeds"),
        (["--fallback", "evn"], "--fallback"),
        (["--max-excess-cost", "2"], "percent sign"),
        (["--max-excess-cost", "nan"], "--max-excess-cost"),
        (["--max-overload-kwh", -1], "--max-overload-kwh"),
        (["--loss", "30%", "--loss", "30"], "Write 30%"),
    ],
)
def test_bad_input_is_named(command, flags, words):
    with pytest.raises(gridtide.InputError, match=words):
        command(*flags)


def test_format_1_still_gives_its_answers_and_its_report():
    stored = json.loads((FORMATS / "cost-of-loss-1" / "cost-of-loss.json").read_text())
    answers = [verdict(stored, case) for case in stored["cases"]]
    assert "None between 2 and 40 was tried" in answers[0]
    assert all(answer in render_page(*cost_of_loss_page(stored)) for answer in answers)
