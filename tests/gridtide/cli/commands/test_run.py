"""`run`, `check` and `init`, as a user types them."""

import csv
import json
import subprocess
import sys

import pytest
import yaml

from gridtide import InputError, run
from gridtide.inputs.shipped import shipped
from tests.support.feasibility import check_schedule, read_schedule

pytestmark = pytest.mark.slow


def gridtide(*arguments, folder):
    command = [sys.executable, "-m", "gridtide", *arguments]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=300)


def test_json_and_the_files_agree_with_an_independent_check(tmp_path):
    flags = ["--method", "subgradient", "--loss", "30%", "--rounds", "2000", "--tolerance", "1e-3"]
    done = gridtide("run", "six-homes", *flags, "--json", "--out", "out", folder=tmp_path)
    assert (done.returncode, done.stderr) == (0, "")
    result, out = json.loads(done.stdout), tmp_path / "out"
    assert result == json.loads((out / "result.json").read_text())
    document = yaml.safe_load(shipped("scenario")["six-homes"].read_text())
    cost, load_kw = check_schedule(document, read_schedule(out / "schedule.csv"))
    assert (result["format"], result["status"]) == (1, "converged")
    assert result["objective"] == pytest.approx(cost, rel=1e-9)
    assert result["objective"] == pytest.approx(result["optimum"], rel=1e-3)
    assert result["load_kw"] == pytest.approx(load_kw)
    assert result["load_factor"] == pytest.approx(load_kw.mean() / load_kw.max())
    assert result["messages"]["lost"] / result["messages"]["sent"] == pytest.approx(0.3, abs=0.03)
    rounds = list(csv.DictReader((out / "rounds.csv").read_text().splitlines()))
    assert [int(row["round"]) for row in rounds] == list(range(1, result["rounds"] + 1))
    assert float(rounds[-1]["objective"]) == pytest.approx(cost, rel=1e-5)


def test_the_starter_checks_and_runs_and_is_never_overwritten(tmp_path):
    assert gridtide("init", "street", folder=tmp_path).returncode == 0
    assert "is valid" in gridtide("check", "street/scenario.yaml", folder=tmp_path).stdout
    assert "Converged" in gridtide("run", "street/scenario.yaml", folder=tmp_path).stdout
    (tmp_path / "street" / "scenario.yaml").write_text("mine")
    assert gridtide("init", "street", folder=tmp_path).returncode == 2
    assert (tmp_path / "street" / "scenario.yaml").read_text() == "mine"


def test_check_shows_what_was_read_from_a_file(tmp_path):
    (tmp_path / "use.csv").write_text("time,use [W]\n00:00,500\n00:30,1500\n01:00,0\n01:30,3000\n")
    (tmp_path / "prices.csv").write_text("EUR/kWh\n0.2\n0.4\n")
    (tmp_path / "s.yaml").write_text(
        "{horizon: {slots: 2}, supply: {cost: {linear: {file: prices.csv}}},"
        " homes: [{id: a, base_load_kw: {file: use.csv}}]}"
    )
    shown = gridtide("check", "s.yaml", folder=tmp_path).stdout
    for words in ("use.csv", "4 rows", "unit W", "2.5 kWh", "Mean  0.3 per kWh"):
        assert words in shown


@pytest.mark.parametrize(("name", "warned"), [("two-devices", True), ("six-homes", False)])
def test_a_central_optimum_that_is_asked_for_is_given_or_explained(name, warned, tmp_path):
    flags = ["--reference", "always", "--transport", "memory", "--rounds", "3", "--json"]
    done = gridtide("run", name, *flags, folder=tmp_path)
    assert (json.loads(done.stdout)["optimum"] is None) == warned
    assert ("no central optimum with on/off devices" in done.stderr) == warned


def test_a_run_leaves_another_commands_output_alone(tmp_path):
    (tmp_path / "s.yaml").write_text("{supply: {cost: {linear: 1}}, homes: [{id: a}]}")
    assert gridtide("home", "s.yaml", "--out", "out", folder=tmp_path).returncode == 0
    before = (tmp_path / "out" / "result.json").read_text()
    done = gridtide("run", "s.yaml", "--out", "out", folder=tmp_path)
    assert (done.returncode, done.stdout) == (2, "")
    assert "output of `gridtide home`" in done.stderr
    with pytest.raises(InputError, match="output of `gridtide home`"):
        run(tmp_path / "s.yaml", transport="memory").save(tmp_path / "out")
    assert (tmp_path / "out" / "result.json").read_text() == before


def test_odd_names_stay_text(tmp_path):
    names = ["a/b+#", '=1+1,"x"', "[red]家[/]", "{0}"]
    car = {"kind": "deferrable", "name": "{1}/+", "energy_kwh": 1, "max_kw": 1}
    homes = [{"id": name, "devices": [car]} for name in names]
    loss = [{"model": "outage", "meters": [names[2]]}]
    scenario = {"supply": {"cost": {"quadratic": 1}}, "homes": homes, "loss": loss}
    (tmp_path / "s.json").write_text(json.dumps(scenario))
    done = gridtide("run", "s.json", "--rounds", "5", "--out", "out", folder=tmp_path)
    assert names[2] in done.stdout
    rows = read_schedule(tmp_path / "out" / "schedule.csv")
    assert list(rows) == [(name, "{1}/+") for name in ("a/b+#", '\'=1+1,"x"', *names[2:])]


@pytest.mark.parametrize(
    ("arguments", "code", "words"),
    [
        (["six-home"], 2, "Did you mean 'six-homes'"),
        (["six-homes", "--loss", "130%"], 2, "not from 0 to 1"),
        (["six-homes", "--method", "newton"], 2, "Error: --method: unknown name 'newton'"),
        (["six-homes", "--rounds", "0"], 2, "--rounds:"),
        (["six-homes", "--hosts", "0"], 2, "hosts"),
        (["six-homes", "--out", "."], 2, "tight.yaml"),
        (["six-homes", "--broker", "mqtt://127.0.0.1:1"], 1, "nothing listens"),
        (["tight.yaml"], 3, "limit_kw 1"),
    ],
)
def test_a_failure_is_a_sentence_and_an_exit_code(arguments, code, words, tmp_path):
    (tmp_path / "tight.yaml").write_text(
        "{supply: {cost: {linear: 1}, limit_kw: 1},"
        " homes: [{id: a, devices: [{kind: deferrable, energy_kwh: 30, max_kw: 5}]}]}"
    )
    done = gridtide("run", *arguments, "--json", folder=tmp_path)
    assert (done.returncode, done.stdout) == (code, "")
    assert words in done.stderr
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize(("loss", "shown"), [("0%", False), ("50%", True)])
def test_rounding_is_not_shown_as_a_mismatch(loss, shown, tmp_path):
    done = gridtide("run", "six-homes", "--deadline", "1", "--loss", loss, folder=tmp_path)
    assert "unsettled" in done.stdout
    assert ("Mismatch" in done.stdout) == shown
