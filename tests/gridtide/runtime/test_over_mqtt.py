"""Whole runs, with real processes and real brokers."""

import queue
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import msgspec
import numpy as np
import psutil
import pytest
from paho.mqtt import client as mqtt

import gridtide
from gridtide.inputs.options import RunOptions
from gridtide.runtime.jobs import plan_job
from gridtide.runtime.runner import Runner
from tests.support.mosquitto import Mosquitto

pytestmark = pytest.mark.slow


def schedule_text(result, folder):
    result.save(folder)
    return (folder / "schedule.csv").read_text()


@contextmanager
def eavesdropping(address, neighbourhood):
    heard, subscribed = [], queue.Queue()
    client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
    client.on_message = lambda _client, _data, message: heard.append(message)
    client.on_subscribe = lambda *_: subscribed.put(True)
    client.connect(address.host, address.port)
    client.subscribe(f"gridtide/{neighbourhood}/#")
    client.loop_start()
    subscribed.get(timeout=10)
    try:
        yield heard
    finally:
        client.disconnect()
        client.loop_stop()


@pytest.mark.parametrize("method", ["proximal", "subgradient"])
def test_one_seed_gives_one_schedule_on_any_transport_and_hosts(method, any_broker, tmp_path):
    """The two runs over MQTT also share the broker, at the same time."""
    flags = {"method": method, "loss": "congested", "rounds": 60, "seed": 4, "reference": "never"}
    expected = gridtide.run("six-homes-battery", transport="memory", **flags)

    def over_mqtt(hosts):
        return gridtide.run("six-homes-battery", broker=str(any_broker), hosts=hosts, **flags)

    with ThreadPoolExecutor() as pool:
        for result in pool.map(over_mqtt, [1, 3]):
            assert (result.rounds, result.messages) == (expected.rounds, expected.messages)
            assert schedule_text(result, tmp_path) == schedule_text(expected, tmp_path)
    other_seed = gridtide.run("six-homes-battery", transport="memory", **flags | {"seed": 5})
    assert schedule_text(other_seed, tmp_path) != schedule_text(expected, tmp_path)


def test_lost_reports_never_reach_the_broker_and_the_utility_sees_no_device(any_broker):
    car = {"kind": "deferrable", "name": "secret-car", "energy_kwh": 5.4321, "max_kw": 2.3456}
    cooler = {"kind": "elastic", "name": "secret-ac", "max_kw": 1.2345, "discomfort": 9.8765}
    homes = [{"id": f"h{n}", "base_load_kw": 0.777, "devices": [car, cooler]} for n in range(3)]
    scenario = {"horizon": {"slots": 6}, "supply": {"cost": {"quadratic": 0.2}}, "homes": homes}
    patterns = ["0110", "1010", "0001"]
    loss = {"model": "trace", "pattern": patterns, "direction": "up"}
    with eavesdropping(any_broker, "watched") as heard:
        flags = {"method": "subgradient", "loss": loss, "rounds": 12, "neighbourhood": "watched"}
        result = gridtide.run(scenario, broker=str(any_broker), **flags)

    batches = [msgspec.msgpack.decode(one.payload) for one in heard if "/reports/" in one.topic]
    arrived = {
        (batch["round"], int(meter))
        for batch in batches
        for meter in np.frombuffer(batch["meter"], "<i4")
    }
    everything = [(number, meter) for number in range(1, 13) for meter in range(3)]
    assert arrived == {(n, meter) for n, meter in everything if patterns[meter][(n - 1) % 4] == "0"}
    assert result.messages == {"sent": 72, "lost": 36 - len(arrived)}
    assert all(len(batch["load_kw"]) == 6 * len(batch["meter"]) for batch in batches)

    plans = [msgspec.msgpack.decode(one.payload) for one in heard if "/schedules/" in one.topic]
    private = [5.4321, 2.3456, 1.2345, 9.8765, 0.777, *np.frombuffer(plans[0]["kw"])]
    for_utility = b"".join(one.payload for one in heard if "/schedules/" not in one.topic)
    for word in (b"secret", b"deferrable", b"elastic"):
        assert word not in for_utility
    for number in filter(None, private):
        for dtype in ("<f4", "<f8", ">f8"):
            assert np.array(number, dtype).tobytes() not in for_utility


def test_the_realtime_clock_converges_through_the_embedded_broker():
    result = gridtide.run("six-homes", clock="realtime", loss="30%", hosts=2)
    assert result.status == "converged"
    assert result.objective == pytest.approx(result.optimum, rel=1e-4)
    assert result.seconds >= 0.02 * result.rounds


def test_a_fleet_too_large_for_one_message_gives_the_same_load_as_in_memory(mosquitto_broker):
    car = {"kind": "deferrable", "energy_kwh": {"uniform": [1, 5]}, "max_kw": 3}
    group = {"count": 60_000, "base_load_kw": {"uniform": [0, [2, 1, 1, 3]]}, "devices": [car]}
    supply = {"cost": {"quadratic": 1e-5}}
    scenario = gridtide.load_scenario(
        {"horizon": {"slots": 4}, "supply": supply, "population": [group]}
    )
    result = gridtide.run(scenario, broker=str(mosquitto_broker), hosts=2, loss=0.1)
    assert (result.status, result.optimum) == ("converged", None)
    assert result.load_kw == gridtide.run(scenario, transport="memory", loss=0.1).load_kw


def run_with_fault(fault, broker=None, **settings):
    """`fault` is called once, in the middle of the rounds."""
    settings = {"method": "subgradient", "tolerance": 1e-3, "pace": 0.015, **settings}
    job = plan_job("six-homes", RunOptions(hosts=2, broker=broker, **settings))
    done = []

    def watch(log):
        if log.latest and not done:
            assert log.state == "running"
            done.append(fault())

    return Runner(job, watch).run()


def own_children(package):
    children = psutil.Process().children()
    return [child for child in children if child.is_running() and package in child.cmdline()]


def test_a_killed_host_makes_the_run_incomplete_and_leaves_no_process_behind():
    result = run_with_fault(lambda: own_children("smart_meter")[0].kill())
    assert result.status == "incomplete"
    assert result.silent_meters in ([f"home-{n + first}" for n in range(3)] for first in (1, 4))
    assert not own_children("smart_meter") + own_children("utility_node")


def test_a_killed_utility_is_an_error_and_not_a_hang():
    with pytest.raises(gridtide.GridtideError, match="utility stopped"):
        run_with_fault(lambda: own_children("utility_node")[0].kill())


def test_a_run_outlives_a_restart_of_its_broker(tmp_path):
    with Mosquitto(tmp_path) as mosquitto:

        def restart():
            mosquitto.stop()
            mosquitto.start()

        result = run_with_fault(restart, str(mosquitto.address))
    assert result.status == "converged"
    assert result.objective == pytest.approx(result.optimum, rel=1e-3)


def test_a_meter_loads_no_solver_plotting_or_web_library():
    code = "import sys, smart_meter.agent.host, common.transport.serving; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"cvxpy", "plotly", "fastapi", "pandas", "observer"} & set(loaded)


def test_a_home_that_only_its_meter_finds_impossible_is_still_infeasible():
    """Relaxed, the heater could soak up the surplus in both slots. On or off, only in one."""
    heater = {
        "kind": "deferrable",
        "energy_kwh": 2,
        "min_kw": 2,
        "max_kw": 2,
        "interruptible": True,
    }
    home = {"id": "a", "base_load_kw": -1, "devices": [heater]}
    scenario = {"horizon": {"slots": 2}, "supply": {"cost": {"linear": 1}}, "homes": [home]}
    with pytest.raises(gridtide.InfeasibleError, match="home 'a'"):
        gridtide.run(scenario)
