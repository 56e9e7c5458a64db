"""`gridtide up`, `gridtide dashboard` and `gridtide loss`, as real processes."""

import signal

import psutil
import pytest
from typer.testing import CliRunner

from common.errors import GridtideError, InputError
from gridtide.cli.commands import build_app
from gridtide.cli.dashboard_client import read_token
from tests.support.live import Live, eventually
from tests.support.mosquitto import free_port

pytestmark = pytest.mark.slow


def gridtide(*arguments):
    return CliRunner().invoke(build_app(), list(map(str, arguments)), catch_exceptions=False).output


@pytest.fixture(scope="module")
def live():
    with Live("up", "--pace", 0.02, "--loss", "light", "--seed", 3) as running:
        yield running


def test_it_converges_under_the_loss_that_it_was_given(live):
    state = live.converged()
    assert state["loss_description"] == "5% independent, each way"
    assert state["objective"] == pytest.approx(state["optimum"], rel=1e-4)


def test_it_listens_on_loopback_only(live):
    sockets = psutil.Process(live.process.pid).net_connections()
    assert [each.laddr.ip for each in sockets if each.status == "LISTEN"] == ["127.0.0.1"]


def test_a_taken_port_is_named(live):
    with pytest.raises(GridtideError, match=rf"Port {live.port} is taken.*--port"):
        gridtide("up", "--port", live.port)


def test_loss_is_set_from_a_rate_a_name_or_a_file_and_cleared(live, tmp_path, monkeypatch):
    monkeypatch.setenv("GRIDTIDE_URL", live.url)
    assert "30% independent" in gridtide("loss", "set", "30%")
    gridtide("loss", "set", "bursty")
    assert live.state()["loss"][0]["model"] == "burst"
    (tmp_path / "losses.csv").write_text("round,home-2\n1,1\n2,0\n3,0\n")
    gridtide("loss", "set", tmp_path / "losses.csv")
    assert live.state()["loss"][0]["pattern"] == {"home-2": "100"}
    (tmp_path / "typo.yaml").write_text("loss: {model: independent, rate: 5%, meters: hom-2}")
    with pytest.raises(InputError, match=r"typo.yaml.*Did you mean 'home-2'"):
        gridtide("loss", "set", tmp_path / "typo.yaml")
    assert gridtide("loss", "clear") == "Loss in six-homes: none.\n"


@pytest.mark.parametrize("module", ["utility_node", "smart_meter", "broker.embedded_child"])
def test_a_child_that_dies_is_restarted_and_the_run_reaches_the_optimum(live, module):
    live.post("loss", loss={"model": "independent", "rate": 0.5})
    live.post("pace", pace=0.3)
    live.post("restart")
    live.wait_for(lambda state: state["round"] >= 1)
    child = live.children()[module]
    child.kill()
    eventually(lambda: live.children().get(module, child).pid != child.pid)
    live.post("pace", pace=0.02)
    state = live.converged()
    assert state["objective"] == pytest.approx(state["optimum"], rel=1e-4)
    assert state["messages"]["lost"] > 0.3 * state["messages"]["sent"]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_it_stops_cleanly_even_with_a_page_open(number):
    with Live("up") as live, live.http.stream("GET", "/api/internal/events"):
        children = list(live.children().values())
        live.process.send_signal(number)
        assert live.process.wait(30) == 0
        assert live.process.stderr.read() == ""
    assert len(children) >= 3 and not any(child.is_running() for child in children)


def test_the_dashboard_alone_serves_while_its_broker_is_away():
    variables = {
        "GRIDTIDE_SCENARIO": "six-homes-battery",
        "GRIDTIDE_BROKER": f"mqtt://127.0.0.1:{free_port()}",
    }
    with Live("dashboard", environment=variables) as live:
        assert live.http.get("/api/health").status_code == 200
        state = live.state()
        assert (state["scenario"], state["connected"]) == ("six-homes-battery", False)
        assert "not answered yet" in gridtide("loss", "set", "0.1", "--url", live.url)
        live.process.terminate()
        assert live.process.wait(30) == 0


def test_a_broker_that_is_not_there_is_named():
    with pytest.raises(GridtideError, match="Cannot reach the broker"):
        gridtide("up", "--port", 0, "--broker", f"mqtt://127.0.0.1:{free_port()}")


def test_with_nothing_running_profiles_are_listed_and_setting_one_says_why_not():
    assert "bursty" in gridtide("loss", "list")
    with pytest.raises(GridtideError, match=r"No dashboard answers.*gridtide up"):
        gridtide("loss", "clear", "--url", f"127.0.0.1:{free_port()}")
    for url in ("mqtt://127.0.0.1:1", "http://127.0.0.1:port", "http://"):
        with pytest.raises(InputError, match="--url"):
            gridtide("loss", "clear", "--url", url)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_token_file_may_come_from_any_editor(tmp_path, monkeypatch, encoding):
    (tmp_path / "token").write_text("correct-horse-battery\r\n", encoding=encoding)
    monkeypatch.setenv("GRIDTIDE_TOKEN_FILE", str(tmp_path / "token"))
    assert read_token() == "correct-horse-battery"
