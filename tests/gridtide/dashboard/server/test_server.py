"""Who is let in, and what a bad request gets."""

import pytest
from fastapi.testclient import TestClient

from common.errors import InputError
from gridtide.dashboard.server.access import Access
from gridtide.dashboard.server.app import build_app
from gridtide.dashboard.server.bodies import MAX_REQUEST_BYTES
from gridtide.dashboard.state.follower import Follower

TOKEN = "correct-horse-battery"
ROUTES = ["/", "/static/main.js", "/api/state", "/api/result.zip", "/api/internal/names"]


@pytest.fixture
def follower(neighbourhood):
    return Follower(neighbourhood)


def client(follower, **access):
    return TestClient(build_app(follower, Access(**access)), base_url="http://127.0.0.1:8080")


def test_only_an_explicit_setting_listens_beyond_loopback():
    assert Access().interface == Access(token=TOKEN).interface == "127.0.0.1"
    assert Access(in_container=True).interface == Access(False, "lab", TOKEN).interface == "0.0.0.0"


@pytest.mark.parametrize("in_container", [False, True])
def test_only_loopback_hosts_are_answered(follower, in_container):
    http = client(follower, in_container=in_container)
    for host in ("127.0.0.1:8080", "LOCALHOST:9", "[::1]:8080", "localhost"):
        assert http.get("/api/state", headers={"Host": host}).status_code == 200
    for host in ("site.test", "localhost.site.test", "127.0.0.1.test", "localhost@a.test", ""):
        for route in [*ROUTES, "/api/health"]:
            assert http.get(route, headers={"Host": host}).status_code == 403


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "http://site.test"},
        {"Origin": "http://127.0.0.1:3000"},
        {"Origin": "http://127.0.0.1:8080.site.test"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site"},
    ],
)
def test_another_site_can_neither_read_nor_change(follower, headers):
    http = client(follower)
    assert http.post("/api/loss", json={"loss": 0.5}, headers=headers).status_code == 403
    assert http.get("/api/state", headers=headers).status_code == 403
    assert not follower.requested.pending


def test_its_own_origin_and_links_to_the_page_are_welcome(follower):
    http = client(follower)
    assert http.get("/api/state", headers={"Origin": "http://127.0.0.1:8080"}).status_code == 200
    page = http.get("/", headers={"Sec-Fetch-Site": "cross-site"})
    assert page.status_code == 200
    assert "frame-ancestors 'none'" in page.headers["content-security-policy"]


@pytest.mark.parametrize("host", ["lab.test:8080", "127.0.0.1:8080"])
def test_an_exposed_dashboard_needs_its_token_under_every_name(follower, host):
    http = client(follower, exposed_as="Lab.test", token=TOKEN)
    http.headers["Host"] = host
    assert {http.get(route).status_code for route in ROUTES} == {401}
    for wrong in ("Bearer", f"Bearer {TOKEN}x", "Basic ?", "Basic Og==", b"Bearer \xff"):
        assert http.post("/api/restart", headers={"Authorization": wrong}).status_code == 401
    assert not follower.requested.pending
    assert http.get("/api/health").status_code == 200
    assert http.get("/", auth=("anyone", TOKEN)).status_code == 200
    assert http.get("/api/state", headers={"Authorization": f"Bearer {TOKEN}"}).status_code == 200


@pytest.mark.parametrize(
    ("name", "token", "words"),
    [
        ("lab.test", None, "GRIDTIDE_TOKEN"),
        ("lab.test", "short", "at least 16"),
        ("http://lab.test", TOKEN, "no scheme"),
        ("lab.test:80", TOKEN, "no port"),
        ("0.0.0.0", TOKEN, "others will type"),
    ],
)
def test_exposure_is_refused_without_a_name_and_a_token(name, token, words):
    with pytest.raises(InputError, match=words):
        Access(exposed_as=name, token=token)


@pytest.mark.parametrize(
    ("route", "content", "words"),
    [
        ("loss", '{"loss": [{"model": "independent", "rate": 1.5}]}', "entry 1, rate"),
        ("loss", '{"loss": [{"model": "independent"}]}', "rate: this key is missing"),
        ("loss", '{"loss": [{"model": "brust", "rate": 0.1}]}', "Did you mean 'burst'"),
        ("loss", '{"loss": {"model": "burst", "rate": 0.1, "direction": "in"}}', "direction"),
        ("loss", '{"loss": {"model": "burst", "rate": 0.1, "meters": ["home-7"]}}', "meters"),
        ("loss", '{"loss": {"model": "trace", "file": "losses.csv"}}', "file"),
        ("loss", '{"loss": {"model": "independent", "rate": NaN}}', "JSON"),
        ("loss", '{"loss": "\\ud800"}', "JSON"),
        ("loss", '{"loss": null}', "loss"),
        ("loss", '{"loss": true}', "loss"),
        ("loss", '{"los": []}', "Did you mean 'loss'"),
        ("loss", "", "loss: this key is missing"),
        ("loss", "[]", "expected keys and values"),
        pytest.param("loss", "[" * 100_000, "JSON", id="nested"),
        ("restart", '{"method": "newton"}', "method"),
        ("restart", '{"deadline": 0}', "deadline: expected at least 1"),
        ("deadline", '{"deadline": 0}', "deadline: expected at least 1"),
        ("deadline", '{"deadline": -3}', "deadline: expected at least 1"),
        ("deadline", '{"deadline": 2.5}', "deadline: expected a whole number"),
        ("deadline", '{"deadline": "soon"}', "deadline: expected a whole number"),
        ("deadline", '{"deadline": true}', "deadline: true is not a number"),
        ("deadline", "", "deadline: this key is missing"),
        ("pace", '{"pace": -1, "paused": true}', "pace"),
        ("pace", '{"pace": 1, "paused": "maybe"}', "paused"),
    ],
)
def test_a_bad_request_names_the_field_and_changes_nothing(follower, route, content, words):
    response = client(follower).post(f"/api/{route}", content=content)
    assert response.status_code == 400
    assert words in response.json()["error"]
    assert not follower.requested.pending


@pytest.mark.parametrize("declared", [True, False])
def test_a_large_request_is_refused_whether_or_not_it_states_its_size(follower, declared):
    content = b'{"loss": []}' + b" " * MAX_REQUEST_BYTES
    response = client(follower).post("/api/loss", content=content if declared else iter([content]))
    assert response.status_code == 413 and "1,000,000 bytes" in response.json()["error"]
    assert not follower.requested.pending


def test_there_is_no_result_before_a_run_has_finished(follower):
    assert client(follower).get("/api/result.zip").status_code == 409
