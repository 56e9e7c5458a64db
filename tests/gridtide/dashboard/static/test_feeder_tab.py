"""The feeder's drawing in Chromium: on the dashboard, and in the report that it downloads."""

import io
import json
import zipfile

import pytest
from playwright.sync_api import expect

from tests.support import feeders
from tests.support.live import Live

HOSTILE = "<b>%{y}</b>"


def check_drawing(page, result):
    rows = page.locator(".feeder tbody tr")
    expect(rows).to_have_count(4, timeout=180_000)
    grids = [result["grid"], *(figures["grid"] for figures in result["baselines"].values())]
    for row, grid in zip(rows.all(), grids, strict=True):
        expect(row.locator("td").nth(1)).to_have_text(f"{grid['min_voltage_pu']:.3f}")
        expect(row.locator("td").nth(3)).to_have_text(f"{grid['max_loading']:.1%}")
        assert bool(row.locator(".breach").count()) == bool(grid["broken"])
    tree, profile = page.locator(".feeder .plot").all()[:2]
    expect(tree.locator("text", has_text=HOSTILE)).to_have_count(1)
    page.select_option(".feeder [name=schedule]", "Tariff only")
    lowest = "plot => Math.min(...plot.data.flatMap(trace => trace.y).filter(Boolean))"
    tariff = result["baselines"]["tariff_only"]["grid"]
    assert profile.evaluate(lowest) == pytest.approx(tariff["min_voltage_pu"], abs=1e-4)
    page.select_option(".feeder [name=schedule]", "This run")
    page.select_option(".feeder [name=colour]", "Price")
    price = "plot => plot.layout.coloraxis.cmin"
    assert tree.evaluate(price) == pytest.approx(0.2, abs=5e-3)
    page.locator(".feeder [name=slot]").fill("2")
    assert tree.evaluate(price) == pytest.approx(0.3, abs=5e-3)


def test_the_dashboard_and_the_report_draw_the_results_figures(browser, tmp_path):
    feeder = feeders.written()
    feeder["cables"][2]["to"] = feeder["cables"][4]["from"] = HOSTILE
    car = {"kind": "deferrable", "energy_kwh": 20, "max_kw": 20}
    scenario = {
        "horizon": {"slots": 3, "slot": "1h"},
        "supply": {"cost": {"linear": [0.1, 0.2, 0.3]}},
        "grid": {"feeder": feeder, "min_voltage_pu": 0.94},
        "homes": [{"id": HOSTILE, "bus": HOSTILE, "phase": "a", "devices": [car]}],
    }
    (tmp_path / "village.json").write_text(json.dumps(scenario), encoding="utf-8")
    page, faults = browser.new_page(viewport={"width": 1280, "height": 900}), []
    page.set_default_timeout(180_000)
    page.on("console", lambda line: line.type == "error" and faults.append(line.text))
    page.on("pageerror", lambda error: faults.append(error))
    with Live("up", tmp_path / "village.json", "--pace", 0) as live:
        live.converged()
        page.goto(live.url)
        page.click("#feeder-tab")
        download = page.request.get(f"{live.url.rstrip('/')}/api/result.zip")
        zipfile.ZipFile(io.BytesIO(download.body())).extractall(tmp_path / "out")
        (report,) = tmp_path.rglob("report.html")
        result = json.loads(report.with_name("result.json").read_text(encoding="utf-8"))
        check_drawing(page, result)
        page.goto(report.as_uri())
    check_drawing(page, result)
    page.close()
    assert faults == []
