"""The page in Chromium, on a real neighbourhood."""

import csv
import io
import json
import zipfile

import pytest
import yaml
from playwright.sync_api import expect

import gridtide
from common.basics.wording import amount
from gridtide.inputs.shipped import locate
from gridtide.observer.report import summary_text
from tests.support.live import Live, eventually

HOSTILE = "<img src=x onerror=alert(1)>"
expect.set_options(timeout=180_000)


@pytest.fixture(scope="module")
def live(tmp_path_factory):
    scenario = yaml.safe_load(locate("six-homes", "scenario").read_text(encoding="utf-8"))
    scenario["name"] = scenario["homes"][0]["id"] = HOSTILE
    scenario["homes"][0]["devices"][0]["name"] = "<b>%{y}</b>"
    tank = {"kind": "water_heater", "max_kw": 0, "capacity_kwh": 4, "initial_kwh": 3, "draw_kw": 0}
    scenario["homes"][4]["devices"].append(tank)
    path = tmp_path_factory.mktemp("page") / "street.json"
    path.write_text(json.dumps(scenario), encoding="utf-8")
    with Live("up", path, "--pace", 0.05, "--hosts", 2) as running:
        yield running


@pytest.fixture(scope="module")
def visit(browser, live):
    """The page, and whatever it has done that it should not."""
    page, faults = browser.new_page(viewport={"width": 1280, "height": 720}), []
    page.set_default_timeout(180_000)
    page.on("console", lambda line: line.type == "error" and faults.append(line.text))
    page.on("pageerror", lambda error: faults.append(error))
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda sent: live.url in sent.url or faults.append(sent.url))
    page.goto(live.url)
    return page, faults


@pytest.fixture
def page(visit, live):
    page, faults = visit
    live.post("pace", pace=0.05, paused=False)
    live.post("loss", loss=[])
    live.post("restart", deadline=None)
    expect(page.locator("#status")).to_have_text(f"Converged in {live.converged()['round']} rounds")
    yield page
    assert faults == []


def trace(page, chart, name):
    return page.evaluate(
        "([chart, name]) => document.getElementById(chart).data.find("
        "(trace) => (trace.name ?? trace.type) === name)",
        [chart, name],
    )


def test_the_charts_respond_to_a_change_of_loss(page, live):
    lossless = trace(page, "gap-chart", "This run")
    assert {cell for row in trace(page, "map-chart", "heatmap")["z"] for cell in row} == {0}

    page.get_by_label("Rate").fill("50")
    live.wait_for(lambda state: state["messages"]["lost"])
    state = live.converged()
    expect(page.locator("#status")).to_have_text(f"Converged in {state['round']} rounds")

    curve = trace(page, "gap-chart", "This run")
    assert curve["x"][-1] == state["round"] > lossless["x"][-1]
    assert curve["y"][-1] == pytest.approx(abs(state["objective"] / state["optimum"] - 1), rel=0.01)
    assert lossless["y"] in page.evaluate("document.getElementById('gap-chart').data.map(t => t.y)")
    assert {cell for row in trace(page, "map-chart", "heatmap")["z"] for cell in row} == {0, 1, 2}
    price, optimal = (trace(page, "price-chart", name)["y"] for name in ("Now", "Optimum"))
    assert price == pytest.approx(optimal, rel=0.05)
    load, before = (trace(page, "load-chart", name)["y"] for name in ("Now", "Uncoordinated"))
    assert max(load) < max(before)


def test_names_stay_text_and_one_meter_can_be_cut_off_by_keyboard(page, live):
    expect(page.locator("h1")).to_have_text(HOSTILE)
    expect(page.locator("#map-chart .ytick").first).to_have_text(HOSTILE)
    expect(page.locator("#home-chart .legend")).to_contain_text("<b>%{y}</b>")

    live.post("pace", pace=1)
    page.get_by_role("button", name="Restart").press("Enter")
    live.wait_for(lambda state: state["state"] == "running" and state["round"])
    live.post("pace", paused=True)
    page.locator("summary").press("Enter")
    page.get_by_role("checkbox", name=HOSTILE).press("Space")
    page.get_by_label("Direction").press("End")
    page.get_by_label("Rate").press("End")
    rule = {"model": "independent", "direction": "up", "meters": [HOSTILE], "rate": 1.0}
    paused = live.wait_for(lambda state: state["loss"] == [rule])
    page.get_by_role("button", name="Resume").press("Enter")
    live.post("pace", pace=0.05)

    expect(page.locator("#loss-now")).to_contain_text(HOSTILE)
    expect(page.locator("#gap-chart .annotation")).to_contain_text("Loss: 100% independent")
    eventually(lambda: trace(page, "map-chart", "heatmap")["x"][-1] > paused["round"] + 2)
    assert [row[-1] for row in trace(page, "map-chart", "heatmap")["z"]] == [2, 0, 0, 0, 0, 0]
    assert page.locator("main img").count() == 0


def test_a_deadline_shows_the_cost_and_load_of_every_home_beside_the_baselines(
    page, live, tmp_path
):
    field = page.get_by_role("textbox", name="Deadline")
    live.post("loss", loss={"model": "independent", "rate": 1, "meters": [HOSTILE]})
    field.fill("3")
    field.press("Enter")
    expect(page.locator("#status")).to_have_text("The day started after 3 rounds")
    with zipfile.ZipFile(io.BytesIO(live.http.get("/api/result.zip").content)) as archive:
        result = gridtide.load_result(archive.extract("result.json", tmp_path))

    expect(page.locator("#answer")).to_have_text(" ".join(summary_text.answer(result._figures)))
    expect(page.locator("#home-states .unreached + dd")).to_have_text(HOSTILE)
    expect(page.locator("#objective")).to_have_text(amount(result.outcome["objective"]))
    assert trace(page, "load-chart", "Now")["y"][:-1] == pytest.approx(result.load_kw, rel=1e-4)
    for name, title in summary_text.BASELINES.items():
        cost = page.locator("#comparison tr", has_text=title).locator("td").first
        expect(cost).to_have_text(amount(result.baselines[name]["objective"]))
    page.get_by_label("Home", exact=True).select_option(HOSTILE)
    expect(page.locator("#home-title")).to_contain_text("unreached")

    field.fill("")
    field.press("Enter")
    live.wait_for(lambda state: state["deadline"] is None and state["round"] > 3)


def test_the_download_holds_the_schedule_that_the_page_shows(page, live):
    page.get_by_label("Home", exact=True).select_option("home-5")
    with page.expect_download() as download:
        page.get_by_role("button", name="Download results").click()
    with zipfile.ZipFile(download.value.path()) as archive:
        assert {"report.html", "rounds.csv"} < set(archive.namelist())
        result = json.loads(archive.read("result.json"))
        rows = list(csv.DictReader(io.StringIO(archive.read("schedule.csv").decode())))
    assert result["objective"] == pytest.approx(live.state()["optimum"], rel=1e-4)
    ev_kw = [float(row["kw"]) for row in rows if (row["home"], row["device"]) == ("home-5", "ev")]
    assert sum(ev_kw) > 1
    eventually(
        lambda: (trace(page, "home-chart", "ev") or {}).get("y") == pytest.approx(ev_kw, abs=1e-4)
    )
    page.get_by_label("Quantity").select_option("State of charge")
    assert set(trace(page, "home-chart", "water_heater")["y"]) == {3}
    assert set(trace(page, "home-chart", "water_heater, most")["y"]) == {4}


def test_a_profile_and_a_method_can_be_chosen(page, live):
    page.get_by_label("Profile").select_option("bursty")
    live.wait_for(lambda state: state["loss_description"].startswith("30%"))
    expect(page.get_by_label("Rate")).to_have_value("30")
    page.get_by_label("Method").select_option("subgradient")
    state = live.wait_for(lambda state: state["method"] == "subgradient")
    assert state["loss"][0]["model"] == "burst" and state["pace"] < 0.05
    live.post("restart", method="proximal")
    expect(page.get_by_label("Method")).to_have_value("proximal")


def test_it_fits_a_phone_and_follows_the_theme(page):
    def ink():
        return page.locator("#gap-chart .xtick text").first.evaluate("text => text.style.fill")

    light = ink()
    page.set_viewport_size({"width": 360, "height": 740})
    page.emulate_media(color_scheme="dark")
    eventually(lambda: ink() != light)
    eventually(lambda: page.evaluate("document.documentElement.scrollWidth") <= 360)


def test_it_says_when_its_connection_drops_and_then_recovers(browser):
    page = browser.new_page()
    page.set_default_timeout(180_000)
    with Live("up") as first:
        page.goto(first.url)
        expect(page.locator("h1")).to_have_text("six-homes")
    expect(page.locator("#trouble")).to_contain_text("has dropped")
    with Live("up", "six-homes-battery", port=first.port):
        expect(page.locator("h1")).to_have_text("six-homes-battery")
        expect(page.locator("#trouble")).to_be_hidden()


@pytest.mark.parametrize("file", ["plotly.min.js", "controls/tabs.js", "layout.json"])
def test_it_offers_to_load_again_when_a_file_does_not_arrive(browser, live, file):
    page = browser.new_page()
    page.route(f"**/static/{file}", lambda route: route.abort(), times=1)
    page.goto(live.url)
    page.get_by_role("link", name="Load it again").click(timeout=180_000)
    expect(page.locator("#gap-chart .xtick").first).to_be_visible()
    expect(page.locator("#unloaded")).to_have_count(0)
    page.close()
