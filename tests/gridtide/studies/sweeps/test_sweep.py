"""`gridtide sweep` on local and Dask workers: the same table anywhere, whatever goes wrong."""

import csv
import json
import shutil
import socket
import subprocess
import sys

import psutil
import pytest
from distributed import Client, LocalCluster
from typer.testing import CliRunner

import gridtide
from common.files.documents import read_document
from gridtide.cli.commands import build_app
from gridtide.inputs.options import RunOptions
from gridtide.observer.results.folder import output_folder
from gridtide.studies.bands import band_figure
from gridtide.studies.runner import case_runner, cluster
from gridtide.studies.runner.journal import scenario_digest
from gridtide.studies.runner.measuring import measure
from gridtide.studies.sweeps.sweep import Sweep
from gridtide.studies.sweeps.variations import parse_variations
from tests.support.stored import FORMATS, assert_keeps_every_key

pytestmark = pytest.mark.slow

VARY = ["loss=0,40%", "supply.limit_kw=40,1", "method=proximal,subgradient"]
FLAGS = {"rounds": 150}
SEEDS = 3
STREET = """
horizon: {slots: 3}
supply: {cost: {quadratic: 0.5, linear: {file: prices.csv}}}
population:
  - count: 5
    base_load_kw: {uniform: [0.5, 1]}
    devices: [{kind: deferrable, energy_kwh: 2, max_kw: 2}]
"""


def write_street(folder):
    (folder / "prices.csv").write_text("EUR/kWh\n1\n3\n2\n")
    (folder / "street.yaml").write_text(STREET)
    return folder / "street.yaml"


def planned(street, folder, vary=VARY, seeds=SEEDS):
    return Sweep(str(street), parse_variations(vary), RunOptions(**FLAGS), seeds, folder)


def remaining(sweep):
    return len(sweep.runs) - sweep.count_resumed()


def command(*arguments):
    return CliRunner().invoke(build_app(), ["sweep", *map(str, arguments)], catch_exceptions=False)


@pytest.fixture(scope="module")
def street(tmp_path_factory):
    return write_street(tmp_path_factory.mktemp("street"))


@pytest.fixture(scope="module")
def local(street, tmp_path_factory):
    """A sweep on local workers, and the addresses that were listened on meanwhile."""
    folder, addresses, me = tmp_path_factory.mktemp("local"), set(), psutil.Process()

    def listening():
        return {
            connection.laddr
            for process in (me, *me.children(recursive=True))
            for connection in process.net_connections()
            if connection.status == psutil.CONN_LISTEN
        }

    before = listening()
    planned(street, folder).run(None, lambda *_: addresses.update(listening()))
    return folder, addresses - before


@pytest.fixture(scope="module")
def scheduler():
    places = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=1, memory_limit=0, **places) as running:
        yield running.scheduler_address


def test_local_workers_listen_on_no_address(local):
    assert local[1] == set()


def test_dask_prints_nothing(scheduler):
    """A large task, then the errors that Dask logs when a shutdown cuts its connections."""
    program = f"""
import logging
from contextlib import ExitStack
from gridtide.studies.runner.cluster import DaskWorkers

with ExitStack() as cleanup:
    workers = DaskWorkers({scheduler!r}, cleanup)
    assert workers.submit(len, workers.share(bytes(12_000_000))).result() == 12_000_000
    for name in ("distributed.worker", "distributed.client", "tornado.application", "asyncio"):
        logging.getLogger(name).error("closed", exc_info=OSError())
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


def test_a_row_is_what_the_run_gives_alone(street, local):
    with (local[0] / "sweep.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 8 * SEEDS
    assert {row["status"] for row in rows if row["supply.limit_kw"] == "1"} == {"infeasible"}
    sample = [row for row in rows if row["supply.limit_kw"] == "40" and row["seed"] == "2"]
    assert len(sample) == 4
    for row in sample:
        flags = {"loss": row["loss"], "method": row["method"], "seed": 2, **FLAGS}
        result = gridtide.run(street, transport="memory", **flags)
        assert (int(row["rounds"]), row["status"]) == (result.rounds, result.status)
        assert float(row["objective"]) == pytest.approx(result.objective, rel=1e-9)


def test_the_table_is_the_same_on_a_scheduler_whose_worker_is_killed(
    street, local, scheduler, tmp_path
):
    sweep, killed = planned(street, tmp_path), []
    (street.parent / "prices.csv").unlink()  # The workers must need no file.

    def kill_a_worker(done, planned):
        if not killed:
            with Client(scheduler, set_as_default=False) as client:
                busiest = max(client.processing().items(), key=lambda item: len(item[1]))
                pids = client.run(lambda: psutil.Process().pid, workers=[busiest[0]])
            psutil.Process(pids[busiest[0]]).kill()
            killed.extend(busiest[1])

    try:
        sweep.run(scheduler, kill_a_worker)
    finally:
        write_street(street.parent)
    assert killed
    for name in ("sweep.csv", "sweep.json", "report.html"):
        assert (tmp_path / name).read_bytes() == (local[0] / name).read_bytes()


def test_an_interrupted_sweep_resumes_where_it_was(street, local, scheduler, tmp_path):
    def interrupt(done, planned):
        if done == 5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        planned(street, tmp_path).run(scheduler, interrupt)
    second = planned(street, tmp_path)
    assert second.count_resumed() == 5
    second.run(scheduler)
    assert (tmp_path / "sweep.csv").read_bytes() == (local[0] / "sweep.csv").read_bytes()


def test_only_runs_with_the_same_inputs_are_reused(local, tmp_path):
    street = write_street(tmp_path)
    assert remaining(planned(street, local[0], seeds=SEEDS + 1)) == 8
    (tmp_path / "prices.csv").write_text("EUR/kWh\n1\n3\n2.5\n")
    assert planned(street, local[0]).count_resumed() == 0


def test_a_digest_follows_the_content_of_the_grids_limits():
    def digest(import_kw):
        limit = {"name": "a", "homes": ["h"], "import_kw": import_kw}
        document = {"supply": {"cost": {"quadratic": 1}}, "homes": [{"id": "h", "base_load_kw": 1}]}
        scenario = gridtide.load_scenario(document | {"grid": {"limits": [limit]}})
        return scenario_digest(scenario), scenario  # Kept, so that no address is used twice.

    first, again, other = digest(5), digest(5), digest(6)
    assert first[0] == again[0] != other[0]


def test_a_failed_run_loses_no_other_and_is_tried_again(street, scheduler, tmp_path, monkeypatch):
    def faulty(run):
        return measure(run) if run.settings.seed != 1 else 1 / 0

    arguments = [street, "--seeds", 3, "--loss", 0.2, "--scheduler", scheduler, "--out", tmp_path]
    with monkeypatch.context() as patch:
        patch.setattr(case_runner, "measure", faulty)
        with pytest.raises(gridtide.GridtideError, match=r"1 run failed.*ZeroDivisionError"):
            command(*arguments)
    runs = json.loads((tmp_path / "sweep.json").read_text())["runs"]
    assert [run["status"] for run in runs] == ["converged", "failed", "converged"]
    again = command(*arguments, "--json")
    assert "2 of 3" in again.stderr
    assert [run["status"] for run in json.loads(again.stdout)["runs"]] == ["converged"] * 3


def test_a_stall_is_told_from_the_round_limit(scheduler, tmp_path):
    heater = "{kind: deferrable, energy_kwh: 2, min_kw: 2, max_kw: 2, interruptible: true}"
    (tmp_path / "s.yaml").write_text(
        "{horizon: {slots: 2}, supply: {cost: {quadratic: 1}},"
        f" population: [{{count: 3, devices: [{heater}]}}]}}"
    )
    flags = ["--vary", "rounds=2,5000", "--reference", "always", "--scheduler", scheduler]
    done = command(tmp_path / "s.yaml", *flags, "--out", tmp_path / "out")
    assert "1 ran to the round limit, 1 stalled" in done.stdout
    assert "no central optimum" in done.stderr
    rows = csv.DictReader((tmp_path / "out" / "sweep.csv").read_text().splitlines())
    assert [row["stop_reason"] for row in rows] == ["", "stalled"]


def test_a_run_that_its_deadline_ends_has_the_outcome_that_it_gives_alone(
    street, scheduler, tmp_path
):
    vary = ["--vary", "deadline=1,4,none", "--vary", "supply.limit_kw=9", "--deadline", 2]
    flags = ["--loss", "60%", "--seeds", 2, "--scheduler", scheduler, "--out", tmp_path]
    assert "4 ended at the deadline, 2 converged" in command(street, *vary, *flags).stdout
    capped = read_document(street)
    capped["supply"] = {"cost": {"quadratic": 0.5, "linear": [1, 3, 2]}, "limit_kw": 9}
    runs = json.loads((tmp_path / "sweep.json").read_text())["runs"]
    for row in runs:
        deadline = None if row["deadline"] == "none" else int(row["deadline"])
        alone = gridtide.run(
            capped, transport="memory", loss=0.6, deadline=deadline, seed=row["seed"]
        ).outcome
        keys = ["measured_against", "excess_cost", "overload_kwh", "mismatch_kw"]
        assert [row[key] for key in keys] == pytest.approx([alone[key] for key in keys])
        assert row["outcome_objective"] == pytest.approx(alone["objective"])
        assert {state: row[f"homes_{state}"] for state in alone["homes"]} == alone["homes"]
    assert runs[0]["objective"] is None and runs[0]["overload_kwh"] > 0
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert all(f"<h3>{title}" in page for title in ("Excess cost", "Overload", "Unreached homes"))
    for name in ("sweep.json", "sweep.csv"):
        assert_keeps_every_key(f"sweep-1-outcome/{name}", tmp_path / name)


def test_a_missing_extra_or_scheduler_is_explained(street, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_S", 1)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        with pytest.raises(gridtide.GridtideError, match="No Dask scheduler answered"):
            command(street, "--scheduler", f"tcp://127.0.0.1:{ours.getsockname()[1]}")
    with pytest.raises(gridtide.InputError, match="not an address"):
        command(street, "--scheduler", "nonsense://")
    monkeypatch.setattr(cluster, "find_spec", lambda name: None)
    with pytest.raises(gridtide.GridtideError, match=r"gridtide\[sweep\]"):
        command(street, "--scheduler", "tcp://127.0.0.1:1")


@pytest.mark.parametrize("name", ["sweep.json", "sweep.csv", "seconds.csv"])
def test_the_tables_keep_every_key_of_format_1(local, name):
    assert_keeps_every_key(f"sweep-1/{name}", local[0] / name)


def test_the_saved_rows_keep_every_key_of_format_1(local):
    stored, today = (
        json.loads((folder / "finished.json").read_text())
        for folder in (FORMATS / "sweep-1-code", local[0])
    )
    assert stored.keys() <= today.keys()
    assert set().union(*stored["runs"].values()) <= set().union(*today["runs"].values())


@pytest.mark.parametrize("name", ["sweep-1", "sweep-1-outcome", "sweep-1-grid", "sweep-1-code"])
def test_rows_of_other_code_are_made_again_and_kept(street, scheduler, tmp_path, name):
    old = {path.name: path.read_bytes() for path in (FORMATS / name).iterdir()}
    with output_folder(tmp_path, "sweep") as staging:
        shutil.copytree(FORMATS / name, staging, dirs_exist_ok=True)
    rows = gridtide.load_result(tmp_path).to_pandas("runs")
    arguments = [street, "--vary", "loss=0,40%", "--rounds", 150, "--scheduler", scheduler]

    first = command(*arguments, "--out", tmp_path).stderr
    assert "other code" in first and "earlier-1" in first and "Resuming" not in first
    again = command(*arguments, "--seeds", 2, "--out", tmp_path).stderr
    assert again == "Resuming: 2 of 4 runs are done.\n"
    assert {path.name: path.read_bytes() for path in (tmp_path / "earlier-1").iterdir()} == old
    assert gridtide.load_result(tmp_path / "earlier-1").to_pandas("runs").equals(rows)
    assert len(gridtide.load_result(tmp_path).runs) == 4


def test_the_fallback_is_varied_or_else_the_flags_or_else_the_scenarios(street):
    def fallbacks(vary, **flags):
        document = read_document(street) | {"fallback": "even"}
        document["supply"]["cost"]["linear"] = [1, 3, 2]
        sweep = Sweep(document, parse_variations(vary), RunOptions(**flags), 1, None)
        return [run.settings.fallback for run in sweep.runs]

    assert fallbacks([]) == ["even"]
    assert fallbacks([], fallback="tariff") == ["tariff"]
    assert fallbacks(["fallback=even,tariff"], fallback="uncoordinated") == ["even", "tariff"]
    with pytest.raises(gridtide.InputError, match="With fallback=evn"):
        fallbacks(["fallback=evn"])
    with pytest.raises(gridtide.InputError, match="--fallback"):
        command(street, "--fallback", "evn")
    with pytest.raises(gridtide.InputError, match="--fallback"):
        gridtide.sweep(street, fallback="evn")


def test_a_newer_format_is_refused(street, tmp_path):
    with output_folder(tmp_path / "newer", "sweep") as staging:
        (staging / "finished.json").write_text('{"format": 2}')
    with pytest.raises(gridtide.InputError, match="newer"):
        planned(street, tmp_path / "newer")


def test_a_band_runs_from_the_least_to_the_most_in_the_order_of_the_values():
    runs = [("50%", 9), ("50%", 5), ("50%", 6), ("0.1", 2), ("0.1", None)]
    rows = [{"loss": loss, "rounds": rounds, "status": "converged"} for loss, rounds in runs]
    band, line = band_figure("Rounds", rows, "rounds", "loss", []).data
    assert (line["x"], line["y"].tolist()) == ([0.1, 0.5], [2, 6])
    assert band["y"].tolist() == [2, 9, 5, 2]
