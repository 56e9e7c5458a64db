"""The dashboard and the wireless controller: in memory, and as processes with a browser."""

import json

import pytest
import yaml
from msgspec.structs import replace
from playwright.sync_api import expect

from common.loss.mesh_figures import MeshFigures, NodeLoss
from common.loss.models.mesh import MeshLoss
from common.protocol.messages.codec import encode
from common.protocol.messages.mesh import MeshProgress
from common.protocol.messages.observing import Progress
from common.protocol.messages.packing import pack
from gridtide.dashboard.state.follower import Follower
from gridtide.inputs.shipped import locate
from tests.support.live import Live, eventually
from tests.support.meshes import assert_distant_meters_lose_more, choose_mesh_loss, line_document

TOPIC = "gridtide/default/progress/wireless"
WORKING = MeshProgress(
    mesh="pair",
    nodes=["a", "b"],
    collector=0,
    position_m=pack([0, 0, 50, 0]),
    pairs=pack([0, 1], "<i4"),
    done_share=0.4,
)
NODES = [NodeLoss("a", 0, 0), NodeLoss("b", 0.1, 0.2)]
DONE = replace(WORKING, phase="finished", figures=MeshFigures(NODES, {}))


def tell(follower, message):
    assert list(follower.receive(TOPIC, encode(message), 0.0)) == []


def test_the_last_figures_outlast_silence_and_a_restart(neighbourhood):
    follower = Follower(neighbourhood)
    monitor, names = follower.mesh, neighbourhood.scenario.homes.names
    assert "no wireless controller is heard" in monitor.why_no_figures()
    tell(follower, WORKING)
    assert "40% through its offline phase" in monitor.why_no_figures()
    tell(follower, DONE)
    assert not follower.connected
    list(follower.wake(60.0))
    assert not monitor.view()["connected"]
    tell(follower, WORKING)
    (rule,) = monitor.with_figures([MeshLoss(model="mesh")], names)
    assert [(node.up, node.down, node.spans) for node in rule.nodes] == [(0.1, 0.2, [(0, 6)])]
    tell(follower, replace(WORKING, mesh="another"))
    assert monitor.figures is None


@pytest.mark.parametrize(
    "message",
    [
        replace(DONE, figures=MeshFigures([NODES[0], NodeLoss("b", float("nan"), 0)], {})),
        replace(DONE, figures=MeshFigures(NODES[:1], {})),
        replace(DONE, figures=MeshFigures(NODES, {"home-1": 2})),
        replace(DONE, pairs=pack([0, 2], "<i4")),
        replace(DONE, traffic=b"odd"),
        Progress(state="idle", hosts=1, absent_hosts=[], dropped=0),
    ],
)
def test_nonsense_from_the_controller_changes_nothing(neighbourhood, message):
    follower = Follower(neighbourhood)
    tell(follower, message)
    assert (follower.dropped, follower.mesh.figures, follower.mesh.view()) == (1, None, None)


def test_up_runs_the_controller_whose_loss_holds_when_it_dies(browser):
    with Live("up", "--pace", 0.02) as live:
        early = live.http.post("/api/loss", json={"loss": [{"model": "mesh"}]})
        assert early.status_code == 409 and "no figures" in early.json()["error"]
        chosen = choose_mesh_loss(live.http)
        live.children()["wireless_controller"].kill()
        assert_distant_meters_lose_more(live.http)
        live.post("restart", method="proximal")
        live.post("pace", pace=0)
        state = live.converged()
        assert state["objective"] == pytest.approx(state["optimum"], rel=1e-4)
        live.post("loss", loss=[])

        page = browser.new_page()
        page.set_default_timeout(180_000)
        page.goto(live.url)
        page.locator("#pricing-tab[aria-selected=true]").wait_for()
        page.get_by_role("tab", name="Wireless mesh").click()
        expect(page.locator("#use-mesh")).to_be_enabled(timeout=60_000)
        page.locator("#use-mesh").click()
        assert live.wait_for(lambda state: state["loss"])["loss"] == chosen
        expect(page.locator("#profile")).to_have_value("mesh", timeout=60_000)
        bars = page.evaluate("document.getElementById('mesh-loss-chart').data[0].y")
        assert (len(bars), bars[-1]) == (24, chosen[0]["nodes"][-1]["up"])
        page.close()


@pytest.mark.slow
def test_up_runs_the_mesh_that_the_scenario_names(tmp_path):
    (tmp_path / "line.json").write_text(json.dumps(line_document()))
    scenario = yaml.safe_load(locate("six-homes", "scenario").read_text(encoding="utf-8"))
    path = tmp_path / "street.json"
    path.write_text(json.dumps(scenario | {"loss": {"model": "mesh", "file": "line.json"}}))
    with Live("up", path, "--pace", 0.02) as live:
        own = eventually(lambda: live.state()["loss"])
        assert [node["id"] for node in own[0]["nodes"]] == ["b", "c"]
        assert choose_mesh_loss(live.http) == own
