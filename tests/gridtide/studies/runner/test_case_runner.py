"""The runner of cases: the same rows wherever they are made, and never from mixed code."""

import json
import os
import shutil
import subprocess
import sys
import threading
import time
from pathlib import Path

import psutil
import pytest

import gridtide
from gridtide.inputs.loading import run_settings
from gridtide.inputs.options import RunOptions
from gridtide.studies.runner import case_runner
from gridtide.studies.runner.case_runner import CaseRunner
from gridtide.studies.runner.journal import source_digest
from gridtide.studies.runner.measuring import Run, measure

ROOT = Path(gridtide.__file__).parents[1]


def runs_of(seeds, **options):
    scenario = gridtide.load_scenario("six-homes")
    settings = run_settings(scenario, RunOptions(**{"loss": 0.3, "deadline": 4} | options))
    return [Run(scenario, settings).changed(seed=seed) for seed in seeds]


@pytest.fixture
def slow_runs(monkeypatch):
    """Two cores, and a clock by which each run in this process takes a minute."""
    minutes = iter(range(0, 10**9, 60))
    monkeypatch.setattr(case_runner, "perf_counter", lambda: next(minutes))
    monkeypatch.setattr(case_runner, "core_count", lambda: 2)


def test_a_small_study_starts_no_worker_and_makes_equal_runs_once(monkeypatch):
    monkeypatch.setattr(case_runner, "perf_counter", lambda: 0)
    before, seen = psutil.Process().children(), []
    with CaseRunner(lambda *counts: seen.append(counts)) as runner:
        first, again, other = runner.rows(runs_of([1, 1, 2]))
        assert psutil.Process().children() == before
    assert first is again and first.outcome_objective != other.outcome_objective
    assert seen == [(2, 3), (3, 3)]


@pytest.mark.slow
def test_workers_take_over_a_long_study_give_the_same_rows_and_end_with_it(slow_runs):
    runs, caller, before = runs_of(range(6)), os.getpid(), psutil.Process().children()

    def process(run):
        time.sleep(0.05 if os.getpid() == caller else 0)
        return os.getpid()

    with CaseRunner() as runner:
        while caller in (processes := runner.map(process, runs)):
            pass
        assert set(processes) <= {child.pid for child in psutil.Process().children()}
        rows = runner.rows(runs)
        with pytest.raises(gridtide.GridtideError, match="ZeroDivisionError"):
            runner.map(lambda run: 1 / 0, runs)
    assert psutil.Process().children() == before
    for seed, row in enumerate(rows):
        alone = gridtide.run("six-homes", loss=0.3, deadline=4, seed=seed, transport="memory")
        assert row.outcome_objective == alone.outcome["objective"]


def test_a_users_model_that_cannot_be_pickled_stays_in_the_callers_process(slow_runs):
    lock, before = threading.Lock(), psutil.Process().children()

    class Locked(gridtide.LossModel):
        def lost(self, messages):
            with lock:
                return messages.random() < 0.3

    with CaseRunner() as runner:
        rows = runner.rows(runs_of(range(6), loss=Locked()))
        assert psutil.Process().children() == before
    assert all(row.messages_lost for row in rows)


@pytest.mark.slow
def test_a_dead_worker_is_replaced_and_a_run_that_kills_each_one_fails(monkeypatch, tmp_path):
    def deadly(run):
        print("A user's code may print.")
        tried = tmp_path / str(run.settings.seed)
        if run.settings.seed == 1 or (run.settings.seed == 0 and not tried.exists()):
            tried.touch()
            os._exit(1)
        return measure(run)

    monkeypatch.setattr(case_runner, "measure", deadly)
    with CaseRunner(isolated=True) as runner:
        rows = runner.rows(runs_of(range(3), deadline=None))
    assert [row.status for row in rows] == ["converged", "failed", "converged"]
    assert "died" in rows[1].error


def test_a_worker_with_other_code_makes_no_run(monkeypatch):
    monkeypatch.setattr(case_runner, "CODE", "0.3.0+other")
    with CaseRunner(isolated=True) as runner:
        (row,) = runner.rows(runs_of([0]))
    assert row.status == "failed" and "started with 0.3.0+other" in row.error


def test_the_digest_follows_the_source_and_not_its_place_or_line_endings(tmp_path):
    for name, text in (("a", b"x = 1\n"), ("b", b"x = 1\r\n"), ("c", b"x = 2\n")):
        (tmp_path / name / "smart_meter" / "deep").mkdir(parents=True)
        (tmp_path / name / "smart_meter" / "deep" / "solver.py").write_bytes(text)
    first, same, other = (source_digest(tmp_path / name) for name in "abc")
    assert first == same != other


@pytest.mark.slow
def test_a_script_with_no_dask_resumes_a_sweep_until_gridtides_source_is_edited(tmp_path):
    for package in ROOT.glob("*/__init__.py"):
        shutil.copytree(package.parent, tmp_path / "source" / package.parent.name)
    (tmp_path / "script.py").write_text(
        "import sys; sys.modules.update(dask=None, distributed=None)\n"
        "import gridtide\n"
        "street = {'supply': {'cost': {'quadratic': 1}}, 'homes': [{'id': 1, 'base_load_kw': 1}]}\n"
        "gridtide.sweep(street, reference='never', out='out')\n"
    )

    def sweep():
        environment = os.environ | {"PYTHONPATH": str(tmp_path / "source")}
        command = [sys.executable, "script.py"]
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stderr, json.loads((tmp_path / "out" / "finished.json").read_text())

    said, first = sweep()
    assert said == "" and sweep() == ("", first)
    with (tmp_path / "source" / "utility_node" / "ledger.py").open("a") as file:
        file.write("EDITED = True\n")
    said, edited = sweep()
    assert "other code" in said and edited["runs"].keys().isdisjoint(first["runs"])
    assert json.loads((tmp_path / "out" / "earlier-1" / "finished.json").read_text()) == first
