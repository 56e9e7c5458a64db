"""The repository's Compose project in real containers. The last test replaces its scenario."""

import io
import json
import zipfile
from pathlib import Path

import pytest
import yaml
from playwright.sync_api import expect

from common.errors import InputError
from common.protocol.service_config import HostConfig
from gridtide.deploy.chaos import open_project
from gridtide.deploy.project import write_project
from tests.support.awkward import NAMES, write_awkward_scenario
from tests.support.feasibility import check_schedule, read_schedule
from tests.support.meshes import assert_distant_meters_lose_more, choose_mesh_loss
from tests.support.stack import Stack, archive_of, require_images
from tests.support.waiting import wait_for

ROOT = Path(__file__).parents[3]
SIX_HOMES = yaml.safe_load((ROOT / "scenarios" / "six-homes.yaml").read_text())
HALF = [{"model": "independent", "rate": 0.5}]

# It signs in as it is told, listens to everything, and writes to every topic that it is given.
PROBE = """
import json, sys
from paho.mqtt import client as mqtt

heard, client = [], mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
client.on_message = lambda _, __, message: heard.append(message.topic.split("/", 2)[2])
client.username_pw_set(*sys.argv[1:3])
client.connect("broker")
client.subscribe([("gridtide/#", 1), ("gridtide/default/reports/host-2", 1)])
for topic in sys.argv[3:]:
    client.publish("gridtide/default/" + topic, "marked", qos=1)
while heard.count("prices") < 10:
    assert client.loop() == 0
client.publish("gridtide/default/reports/host-1", "ended", qos=1)
while heard.count("prices") < 12:
    assert client.loop() == 0
print(json.dumps(heard))
"""


@pytest.fixture(scope="module")
def stack(docker_client):
    require_images(docker_client)
    with Stack(docker_client, ROOT) as stack:
        stack.compose("up", "--detach")
        stack.await_state(lambda state: state["connected"] and not state["absent_hosts"])
        yield stack


@pytest.fixture
def run_under_way(stack):
    """A run at 50% loss, past its first rounds and too slow to end before a fault lands."""
    stack.post("pace", pace=0.3)
    stack.post("loss", loss=HALF)
    before = stack.state()["run"]
    stack.post("restart", method="proximal")
    stack.await_state(lambda state: state["run"] != before and state["round"] >= 3)
    stack.post("pace", pace=2)
    return stack.await_state(lambda state: state["state"] == "running")


def assert_reaches_the_optimum(stack, run, tmp_path):
    """Judged by the schedules that the meters hand over, costed apart from Gridtide."""
    stack.post("pace", pace=0)
    state = stack.await_state(lambda state: state["state"] == "finished")
    assert (state["run"], state["status"]) == (run, "converged")
    with zipfile.ZipFile(io.BytesIO(stack.web.get("/api/result.zip").content)) as result:
        name = next(name for name in result.namelist() if name.endswith("schedule.csv"))
        cost, _ = check_schedule(SIX_HOMES, read_schedule(Path(result.extract(name, tmp_path))))
    assert cost == pytest.approx(state["optimum"], rel=1e-3)
    assert cost == pytest.approx(state["objective"], rel=1e-5)
    return state


def test_half_the_messages_are_lost_and_the_run_reaches_the_optimum(stack, tmp_path):
    stack.post("pace", pace=0)
    first = stack.await_state(lambda state: state["state"] == "finished")
    assert first["messages"]["sent"] > first["messages"]["lost"] == 0
    run = stack.post("loss", loss=HALF)["run"]
    assert run != first["run"]
    messages = assert_reaches_the_optimum(stack, run, tmp_path)["messages"]
    assert messages["lost"] / messages["sent"] == pytest.approx(0.5, abs=0.12)


def test_mesh_loss_hits_distant_meters_and_holds_without_the_controller(stack, tmp_path):
    chosen = choose_mesh_loss(stack.web)
    stack.chaos("kill", "wireless-controller")
    stack.post("loss", loss=[])
    assert choose_mesh_loss(stack.web) == chosen
    assert_distant_meters_lose_more(stack.web)
    stack.post("restart", method="proximal")
    run = stack.await_state(lambda state: state["method"] == "proximal")["run"]
    assert assert_reaches_the_optimum(stack, run, tmp_path)["messages"]["lost"] > 0
    stack.chaos("restore", "wireless-controller")


@pytest.mark.parametrize(
    ("fault", "target"), [("kill", "meter-3"), ("cut", "home-3"), ("pause", "meter-3")]
)
def test_the_run_outlives_a_meters_fault(stack, run_under_way, tmp_path, fault, target):
    stack.chaos(fault, target)
    missed = stack.await_state(lambda state: state["absent_hosts"] == ["host-3"])
    stack.post("pace", pace=0.05)
    going_on = stack.await_state(lambda state: state["round"] > missed["round"] + 10)
    assert (going_on["state"], going_on["absent_hosts"]) == ("running", ["host-3"])
    stack.chaos("restore", target)
    assert_reaches_the_optimum(stack, run_under_way["run"], tmp_path)


def test_the_page_counts_the_home_of_a_killed_meter(stack, run_under_way, browser, tmp_path):
    stack.chaos("kill", "meter-3")
    missed = stack.await_state(lambda state: state["absent_hosts"] == ["host-3"])
    going_on = stack.await_state(lambda state: (state["outcome_round"] or 0) > missed["round"] + 1)
    assert going_on["status"] is None and going_on["outcome"]["homes"]["unsettled"] == 6

    stack.post("pace", pace=0.05)
    stack.post("restart", deadline=15)  # This run never hears the meter.
    state = stack.await_state(lambda state: state["status"])
    with zipfile.ZipFile(io.BytesIO(stack.web.get("/api/result.zip").content)) as result:
        schedule = read_schedule(Path(result.extract("schedule.csv", tmp_path)))
    cost, load_kw = check_schedule(SIX_HOMES, schedule)
    assert (state["objective"], state["outcome"]["objective"]) == (None, pytest.approx(cost))

    with browser.new_page() as page:
        page.set_default_timeout(180_000)
        page.goto(str(stack.web.base_url))
        expect(page.locator("#home-states .unreached + dd")).to_have_text("home-3", timeout=90_000)
        assert float(page.inner_text("#objective")) == pytest.approx(cost, rel=1e-5)
        traces = page.evaluate("document.getElementById('load-chart').data")
    shown_kw = next(trace["y"] for trace in traces if trace["name"] == "Now")
    assert shown_kw[:-1] == pytest.approx(load_kw, rel=1e-3)

    stack.chaos("restore", "meter-3")
    stack.post("restart", deadline=None)
    stack.await_state(lambda state: not state["absent_hosts"])


def test_the_run_outlives_a_restart_of_the_broker(stack, run_under_way, tmp_path):
    stack.chaos("kill", "broker")
    assert stack.await_state(lambda state: not state["connected"])["state"] == "running"
    stack.chaos("restore", "broker")
    stack.await_state(lambda state: state["connected"])
    assert_reaches_the_optimum(stack, run_under_way["run"], tmp_path)


def test_a_restarted_utility_begins_again_under_the_same_loss(stack, run_under_way, tmp_path):
    stack.chaos("kill", "utility")
    assert stack.state()["state"] == "running"
    stack.chaos("restore", "utility")
    fresh = stack.await_state(lambda state: state["run"] != run_under_way["run"] and state["loss"])
    assert assert_reaches_the_optimum(stack, fresh["run"], tmp_path)["messages"]["lost"] > 0


def test_a_meter_cannot_read_or_forge_anothers_report_or_publish_a_price(stack):
    containers = stack.containers()
    stack.post("loss", loss=[])
    stack.post("restart", method="subgradient")
    stack.post("pace", pace=0.1)
    # The witness has the observer's rights. It gives each message's topic and bytes, in order.
    listen = ["mosquitto_sub", "-u", "dashboard", "-P", stack.password("dashboard"), "-W", "120"]
    listen += ["-t", "gridtide/#", "-F", "%t %x"]
    script = 'stdbuf -oL "$@" >/tmp/witness'
    containers["broker"].exec_run(["sh", "-c", script, "sh", *listen], detach=True)

    def witnessed():
        lines = containers["broker"].exec_run(["cat", "/tmp/witness"]).output.decode().splitlines()
        return [tuple(line.removeprefix("gridtide/default/").split()) for line in lines]

    wait_for(lambda: any(line[0] == "prices" for line in witnessed()))
    forged = ["reports/host-2", "prices", "presence/utility", "presence/host-2", "schedules/host-2"]

    def heard_as(role, service, *topics):
        probe = ["timeout", "60", "python", "-c", PROBE, role, stack.password(service), *topics]
        status, output = containers["meter-1"].exec_run(probe)
        assert status == 0, output
        return set(json.loads(output))

    heard = heard_as("host-1", "meter-1", "reports/host-1", *forged)
    marked, ended = (("reports/host-1", word.hex()) for word in (b"marked", b"ended"))
    seen = wait_for(lambda: lines if ended in (lines := witnessed()) else None)

    assert [line for line in seen if line[-1] == marked[1]] == [marked]
    assert "reports/host-2" in {line[0] for line in seen[seen.index(marked) : seen.index(ended)]}
    assert heard - {"presence/utility", "control/host-1"} == {"prices"}
    # The same probe does hear these where it has the right to.
    assert heard_as("dashboard", "dashboard") >= {"reports/host-2", "progress/utility"}


def test_a_meter_holds_only_its_own_home_and_cannot_reach_the_dashboard(stack):
    containers = stack.containers()
    with archive_of(containers["meter-2"], "/run/gridtide/part") as archive:
        part = HostConfig.from_bytes(archive.extractfile("part").read())
    assert list(part.homes.names) == ["home-2"]
    for service in ("meter-2", "utility"):
        listing = "ls /run/gridtide; find /opt/gridtide/scenarios/ /opt/gridtide/volumes -type f"
        held = containers[service].exec_run(["sh", "-c", listing]).output.decode().split()
        assert held == ["part", "password", "revision"]

    def reaches(source, service, port):
        networks = containers[service].attrs["NetworkSettings"]["Networks"]
        address = networks[f"{stack.name}_dashboard"]["IPAddress"]
        dial = ["timeout", "3", "bash", "-c", f"exec 3<>/dev/tcp/{address}/{port}"]
        return containers[source].exec_run(dial).exit_code == 0

    assert reaches("broker", "dashboard", stack.port)
    assert not reaches("meter-2", "dashboard", stack.port)


def test_containers_are_healthy_unprivileged_and_unpublished(stack):
    def health():
        return [each.health for name, each in stack.containers().items() if name != "setup"]

    wait_for(lambda: health() == ["healthy"] * 10, health)
    containers, published = stack.containers(), []
    for name, container in containers.items():
        assert int(container.attrs["Config"]["User"].partition(":")[0]) > 0
        binds = [mount for mount in container.attrs["Mounts"] if mount["Type"] == "bind"]
        assert [mount["Destination"] for mount in binds] == ["/scenario"] * (name == "setup")
        published += [(name, ports) for ports in container.ports.values() if ports]
    assert published == [("dashboard", [{"HostIp": "127.0.0.1", "HostPort": str(stack.port)}])]
    # It found its kernels compiled.
    assert not [each for each in containers["meter-1"].diff() if "/var/cache" in each["Path"]]


def test_chaos_acts_only_on_the_project_that_is_meant(stack, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match="No Gridtide project was started"), open_project(None):
        pass
    with pytest.raises(InputError, match="no service or home 'home-7'"):
        stack.chaos("kill", "home-7")
    assert stack.chaos("restore", "meter-1") == "meter-1 is intact.\n"


def test_a_written_project_keeps_its_passwords_and_follows_its_scenario(
    stack, monkeypatch, tmp_path
):
    password, scenario = stack.password("meter-1"), write_awkward_scenario(tmp_path)
    stack.compose("down", "--timeout=1")
    stack.folder = tmp_path / "project"
    write_project(scenario, 2, stack.folder, deadline=5000)

    def converged(homes):
        stack.compose("up", "--detach")
        state = stack.await_state(lambda state: state["homes"] == homes and state["connected"])
        assert state["scenario"] == scenario.stem
        stack.await_state(lambda state: state["deadline"] == 5000)
        stack.post("pace", pace=0)
        stack.post("restart")
        state = stack.await_state(lambda state: state["status"] and state["objective"])
        assert state["objective"] == pytest.approx(state["optimum"], rel=1e-3)

    converged(homes=6)
    monkeypatch.chdir(stack.folder)
    with open_project(None) as project:
        assert project.name == stack.name
        assert list(map(project.service_of, NAMES)) == ["meter-1"] * 3 + ["meter-2"] * 3

    copy = stack.folder / "scenario" / scenario.name
    document = yaml.safe_load(copy.read_text(encoding="utf-8"))
    copy.write_text(json.dumps(document | {"homes": document["homes"][:4]}))
    converged(homes=4)
    assert stack.password("meter-1") == password
