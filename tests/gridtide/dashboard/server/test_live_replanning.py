"""Events from the page and over HTTP, on a real neighbourhood."""

import io
import json
import zipfile

import pytest
from playwright.sync_api import expect

from tests.support.live import Live

pytestmark = pytest.mark.slow


def download(live):
    archive = zipfile.ZipFile(io.BytesIO(live.http.get("/api/result.zip").content))
    rows = archive.read("schedule.csv").decode().splitlines()[1:]
    return json.loads(archive.read("result.json")), [row.split(",") for row in rows]


def test_the_rest_of_the_day_is_planned_again_and_the_past_stays(browser):
    with Live("up", "--pace", 0, "--hosts", 2, "--loss", 0.3) as live:
        first = live.converged()
        _, before = download(live)
        page, faults = browser.new_page(), []
        page.set_default_timeout(180_000)
        page.on("pageerror", lambda error: faults.append(error))
        page.goto(live.url)
        expect(page.locator("#replan")).to_have_attribute("aria-disabled", "false", timeout=90_000)
        page.locator("#event-at").select_option(label="18:00")
        page.locator("#replan").click()
        state = live.wait_for(lambda state: state["first_slot"] == 10 and state["status"])
        assert state["objective"] == pytest.approx(state["optimum"], rel=1e-4)
        expect(page.locator("#size")).to_contain_text("replanned from 18:00", timeout=90_000)
        page.close()
        assert faults == []

        for event, words in [
            ({"at": "17:00", "limit_kw": 30}, "in the past"),
            ({"at": "20:00", "limit_kw": 1}, "no schedule"),
            ({"at": "20:00", "tariff": {"file": "prices.csv"}}, "cannot name a file"),
            (1, "0 events"),
        ]:
            refusal = live.http.post("/api/replan", json={"event": event})
            assert (refusal.status_code, live.state()["run"]) == (400, state["run"])
            assert words in refusal.json()["error"]

        live.post("replan", event={"at": "20:00", "limit_kw": 16})
        live.wait_for(lambda state: state["first_slot"] == 12 and state["status"] == "converged")
        result, after = download(live)
        assert [plan["slot"] for plan in result["plans"]] == [0, 10, 12]
        assert max(result["load_kw"][12:]) <= 16.01
        past = [row for row in after if int(row[2]) < 10 and row[1] != "guest-1"]
        assert past == [row for row in before if int(row[2]) < 10]
        assert sum(float(row[4]) for row in after if row[1] == "guest-1") == pytest.approx(10)

        live.post("restart")
        assert live.converged()["objective"] == first["objective"]


def test_a_day_that_starts_with_an_unreached_home_is_downloaded_and_replanned():
    cut_off = {"model": "independent", "rate": 1, "meters": ["home-2"]}
    with Live("up", "--pace", 0, "--hosts", 2, "--deadline", 4) as live:
        assert live.wait_for(lambda state: state["status"])["round"] == 4
        live.post("loss", loss=[cut_off])
        state = live.wait_for(lambda state: state["status"] and state["messages"]["lost"])
        assert (state["status"], state["stop_reason"]) == ("incomplete", "deadline")
        assert state["outcome"]["homes"] == {"settled": 0, "unsettled": 5, "unreached": 1}
        result, before = download(live)
        assert result["outcome"] == state["outcome"]
        shown = live.wait_for(lambda state: state["baselines"])["baselines"]
        assert {name: each["objective"] for name, each in shown.items()} == pytest.approx(
            {name: each["objective"] for name, each in result["baselines"].items()}
        )

        live.post("replan", event={"at": "20:00", "tariff": 0.5})
        rest = live.wait_for(lambda state: state["first_slot"] == 12 and state["status"])
        assert (rest["round"], rest["stop_reason"]) == (4, "deadline")
        result, after = download(live)
        assert result["plans"][1]["outcome"] == rest["outcome"]
        assert result["outcome"]["homes"]["unreached"] == 1
        assert [row for row in after if int(row[2]) < 12] == [
            row for row in before if int(row[2]) < 12
        ]

        assert live.post("restart", deadline=2)["deadline"] == 2
        assert live.post("restart")["deadline"] == 2
        assert live.post("restart", deadline=None)["deadline"] is None
