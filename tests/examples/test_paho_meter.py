"""A meter that shares no code with Gridtide takes part in a run over Mosquitto."""

import csv
import json
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture(scope="module")
def broker_with_meter(mosquitto_broker):
    """One meter process serves every run, so it must forget each when the next is announced."""
    address = [mosquitto_broker.host, str(mosquitto_broker.port)]
    with subprocess.Popen([sys.executable, EXAMPLES / "paho_meter.py", *address]) as meter:
        yield "mqtt://" + ":".join(address)
        meter.kill()


def run(broker, tmp_path, flags):
    flags += " --hosts 3 --remote-hosts 1 --neighbourhood elm --loss 30%"
    command = [sys.executable, "-m", "gridtide", "run", EXAMPLES / "paho_street.yaml"]
    command += [*flags.split(), "--broker", broker, "--out", tmp_path / "out", "--json"]
    finished = subprocess.run(command, capture_output=True, text=True, timeout=240)
    assert finished.returncode == 0, finished.stderr
    return json.loads(finished.stdout)


@pytest.mark.parametrize(("deadline", "state"), [(4, "unsettled"), (80, "settled")])
def test_a_meter_of_protocol_1_takes_part_under_a_deadline(
    broker_with_meter, tmp_path, deadline, state
):
    result = run(broker_with_meter, tmp_path, f"--deadline {deadline}")
    assert (result["outcome"]["homes"][state], result["dropped_messages"]) == (3, 0)
    unscheduled = result["baselines"]["uncoordinated"]["objective"] / result["optimum"] - 1
    assert result["outcome"]["excess_cost"] < unscheduled / 4


@pytest.mark.parametrize(("method", "tolerance"), [("proximal", 1e-6), ("subgradient", 1e-3)])
def test_the_run_reaches_the_optimum_while_others_lose_messages(
    broker_with_meter, tmp_path, method, tolerance
):
    result = run(broker_with_meter, tmp_path, f"--method {method} --tolerance {tolerance}")
    assert (result["status"], result["dropped_messages"]) == ("converged", 0)
    assert result["objective"] == pytest.approx(result["optimum"], rel=2 * tolerance)
    assert result["lower_bound"] <= result["optimum"] * (1 + 1e-7)
    # Two of the three meters lose 30%.
    assert 0.1 < result["messages"]["lost"] / result["messages"]["sent"] < 0.3

    # At the optimum, the heat pump's marginal discomfort is the marginal cost of supply.
    with (tmp_path / "out" / "schedule.csv").open() as file:
        pump_kw = [float(row["kw"]) for row in csv.DictReader(file) if row["home"] == "my-home"]
    wanted_kw = [2 - (0.1 * load_kw + 0.1) / 0.8 for load_kw in result["load_kw"]]
    assert pump_kw == pytest.approx(wanted_kw, abs=5 * tolerance**0.5)
