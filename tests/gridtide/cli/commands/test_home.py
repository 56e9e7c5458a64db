import json
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from gridtide.inputs.loading import load_scenario
from gridtide.inputs.shipped import shipped
from gridtide.runtime.home import run_homes
from tests.support.feasibility import check_schedule, read_schedule
from tests.support.on_off import random_street

STORED = Path(__file__).parents[3] / "formats" / "home-1" / "result.json"


def home(*arguments):
    command = [sys.executable, "-m", "gridtide", "home", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=False)


@pytest.mark.slow
def test_the_files_hold_the_optimum_and_every_key_of_format_1(tmp_path):
    done = home("two-devices", "--json", "--out", tmp_path / "out")
    result, stored = json.loads(done.stdout), json.loads(STORED.read_text())
    assert result == json.loads((tmp_path / "out" / "result.json").read_text())
    assert result.keys() >= stored.keys()
    assert result["homes"][0].keys() >= stored["homes"][0].keys()
    document = yaml.safe_load(shipped("scenario")["two-devices"].read_text())
    cost, _ = check_schedule(document, read_schedule(tmp_path / "out" / "schedule.csv"))
    assert [cost, result["objective"], result["lower_bound"]] == pytest.approx([3.467257] * 3)
    assert "Proved optimal" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_an_unknown_solver_is_bad_input():
    done = home("two-devices", "--solver", "exakt")
    assert (done.returncode, "exact" in done.stderr) == (2, True)


@pytest.mark.slow
def test_a_limit_that_only_a_relaxed_plan_keeps_is_infeasible(tmp_path):
    document = yaml.safe_load(shipped("scenario")["two-devices"].read_text())
    document["supply"]["limit_kw"] = 0.7
    document["homes"][0]["devices"][0]["min_kw"] = 0.75
    (tmp_path / "fuse.yaml").write_text(yaml.safe_dump(document))
    done = home(tmp_path / "fuse.yaml")
    assert done.returncode == 3
    assert all(word in done.stderr for word in ("fuse.yaml", "'home'", "limit_kw 0.7"))


def test_other_load_is_left_out_and_the_user_is_told():
    document = random_street(1, homes=2)
    document["supply"]["cost"] = {"quadratic": 0.2}
    plain = run_homes(load_scenario(document))
    document["supply"]["other_load_kw"] = 50
    crowded = run_homes(load_scenario(document))
    assert crowded.result["objective"] == plain.result["objective"]
    assert not plain.notes()
    assert "other_load_kw" in crowded.notes()[0]
