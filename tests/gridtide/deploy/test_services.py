"""`gridtide utility` and `gridtide meter` as real processes, on a real Mosquitto."""

import json
import os
import subprocess
import sys
import time
from contextlib import ExitStack

import pytest

import gridtide
from common.errors import InputError
from common.protocol.service_config import HostConfig, UtilityConfig
from gridtide.runtime.partition import Partition, read_service_config
from tests.support.mosquitto import Mosquitto
from tests.support.waiting import wait_for

pytestmark = pytest.mark.slow


class Service:
    def __init__(self, log, arguments, variables):
        self._log = log
        with log.open("w") as file:
            self.process = subprocess.Popen(
                [sys.executable, "-X", "importtime", "-m", "gridtide", *map(str, arguments)],
                env=os.environ | {name: str(value) for name, value in variables.items()},
                stdout=file,
                stderr=file,
            )

    def said(self):
        return [line for line in self._lines() if not line.startswith("import time:")]

    def imported(self):
        lines = (line for line in self._lines() if line.startswith("import time:"))
        return {line.rpartition("|")[2].strip() for line in lines}

    def await_line(self, words, times=1):
        wait_for(lambda: sum(words in line for line in self.said()) >= times, self.said)

    def _lines(self):
        return self._log.read_text().splitlines()


@pytest.fixture
def start(tmp_path):
    with ExitStack() as stack:

        def start(name, *arguments, **variables):
            service = Service(tmp_path / f"{name}.log", arguments, variables)
            stack.enter_context(service.process)
            stack.callback(service.process.kill)
            return service

        yield start


def test_a_remote_host_gives_the_schedules_of_a_local_run(start, mosquitto_broker, tmp_path):
    meeting = {"broker": str(mosquitto_broker), "neighbourhood": "remote"}
    flags = [f"--{name}={value}" for name, value in meeting.items()]
    meter = start("meter", "meter", "six-homes", "--host=3", "--hosts=3", *flags)
    meter.await_line("connected")
    common = {"loss": "30%", "seed": 4, "reference": "never"}
    gridtide.run("six-homes", hosts=3, remote_hosts=1, out=tmp_path / "far", **meeting, **common)
    gridtide.run("six-homes", transport="memory", out=tmp_path / "near", **common)

    far, near = ((tmp_path / name / "schedule.csv").read_text() for name in ("far", "near"))
    assert far == near
    assert [line.split()[2] for line in meter.said()] == ["connected", "joined", "finished"]
    heavy = {"cvxpy", "plotly", "pandas", "fastapi", "starlette", "uvicorn", "docker"}
    assert "smart_meter.agent.host" in meter.imported()
    assert not heavy & meter.imported()


def test_a_remote_host_on_an_edited_scenario_stops_the_run(start, mosquitto_broker, tmp_path):
    car = {"kind": "deferrable", "name": "ev", "energy_kwh": 8, "max_kw": 2}
    street = {"supply": {"cost": {"quadratic": 1}}, "homes": [{"id": "a", "devices": [car]}]}
    (tmp_path / "old.json").write_text(json.dumps(street))
    car["energy_kwh"] = 9
    meeting = {"broker": str(mosquitto_broker), "neighbourhood": "edited"}
    start("meter", "meter", tmp_path / "old.json", *(f"--{k}={v}" for k, v in meeting.items()))
    with pytest.raises(gridtide.GridtideError, match="its 'ev' cannot run"):
        gridtide.run(street, remote_hosts=1, reference="never", **meeting)


def test_services_run_from_parts_show_their_health_and_stop_on_cue(start, tmp_path):
    partition = Partition.load("six-homes", 1, None)
    utility_part = partition.eager_utility()
    hurried = utility_part.settings.model_copy(update={"pace": 0.0})
    parts = {
        "utility": UtilityConfig(partition.topics, utility_part.supply, partition.roster, hurried),
        "meter": partition.host("host-1"),
    }
    with Mosquitto(tmp_path) as mosquitto:
        services = {}
        for name, part in parts.items():
            (tmp_path / name).write_bytes(part.to_bytes())
            services[name] = start(
                name,
                name,
                GRIDTIDE_PART=tmp_path / name,
                GRIDTIDE_BROKER=mosquitto.address,
                GRIDTIDE_HEALTH_FILE=tmp_path / f"{name}.health",
            )
        services["utility"].await_line("rounds: converged")
        services["meter"].await_line("committed")
        assert len(services["utility"].said()) <= 5

        def healthy(name):
            return time.time() - (tmp_path / f"{name}.health").stat().st_mtime < 10

        assert all(map(healthy, parts))
        mosquitto.stop()
        wait_for(lambda: not any(map(healthy, parts)))
        mosquitto.start()
        wait_for(lambda: all(map(healthy, parts)))
        for service in services.values():
            service.await_line("lost the broker")
            service.await_line("connected", times=2)
            service.process.terminate()
            assert service.process.wait(timeout=8) == 0
        assert not any(map(healthy, parts))


@pytest.mark.parametrize(
    ("hosts", "host", "words"),
    [(3, None, "--host 1 to --host 3"), (3, 4, "no host 4"), (9, 7, "among 6"), (0, 1, "Use 1 to")],
)
def test_a_host_outside_the_roster_is_refused(hosts, host, words):
    with pytest.raises(InputError, match=words):
        Partition.load("six-homes", hosts, None).numbered_host(host)


def test_a_wrong_part_is_refused(tmp_path):
    path, content = (
        tmp_path / "part",
        Partition.load("six-homes", 1, None).host("host-1").to_bytes(),
    )
    with pytest.raises(InputError, match="Cannot read"):
        read_service_config(HostConfig, path, None)
    path.write_bytes(content)
    with pytest.raises(InputError, match="not the part of a utility"):
        read_service_config(UtilityConfig, path, None)
    with pytest.raises(InputError, match="settles the scenario and --hosts"):
        read_service_config(HostConfig, path, "six-homes", host=None, hosts=2)
    path.write_bytes(content.replace(b"slot_hours", b"slot_xxxxx"))
    with pytest.raises(InputError, match="damaged"):
        read_service_config(HostConfig, path, None)
