"""The dashboard's page with 21,000 homes, against the same page with 420."""

import json
import tempfile
from pathlib import Path
from statistics import median

import yaml
from playwright.sync_api import Browser, sync_playwright

from gridtide.inputs.shipped import locate
from tests.support.live import Live
from tests.support.mosquitto import find_tool

MOST_UPDATE_BYTES = 200_000
MOST_SLOWDOWN = 2.0
# By then the map of meters by round is full.
ROUNDS = 60
FRAMES = 15

# Times each frame in which the page draws, and weighs each update that it receives.
PROBE = """
window.measured = { frames: [], updates: [] };
const request = window.requestAnimationFrame;
window.requestAnimationFrame = (draw) => request((now) => {
  const [shown, start] = [document.getElementById("round").textContent, performance.now()];
  draw(now);
  if (document.getElementById("round").textContent !== shown) {
    measured.frames.push(performance.now() - start);
  }
});
const listen = EventSource.prototype.addEventListener;
EventSource.prototype.addEventListener = function (name, handle) {
  listen.call(this, name, (event) => {
    if (event.data) measured.updates.push(new Blob([event.data]).size);
    handle(event);
  });
};
"""


def feeder(times: int, folder: Path) -> Path:
    """That many copies of the shipped feeder, at the same prices."""
    scenario = yaml.safe_load(locate("feeder-420", "scenario").read_text(encoding="utf-8"))
    supply = scenario["supply"]
    scenario["name"] = f"feeder-{420 * times}"
    scenario["population"][0]["count"] *= times
    supply["cost"]["quadratic"] /= times
    supply["limit_kw"] *= times
    supply["other_load_kw"] = [times * kw for kw in supply["other_load_kw"]]
    path = folder / "feeder.json"
    path.write_text(json.dumps(scenario), encoding="utf-8")
    return path


def measure(browser: Browser, scenario: Path) -> tuple[int, float]:
    """The largest event in bytes, and the median time to draw an update in ms."""
    with Live("up", scenario, "--loss", "30%", "--pace", 0, "--tolerance", 0) as live:
        live.wait_for(lambda state: state["round"] >= ROUNDS, patience_s=600)
        live.post("pace", pace=0.5)
        with browser.new_page(viewport={"width": 1600, "height": 900}) as page:
            page.set_default_timeout(300_000)
            page.add_init_script(PROBE)
            page.goto(live.url)
            page.wait_for_function(f"() => measured.frames.length >= {FRAMES}")
            page.get_by_role("button", name="Pause").click()
            page.get_by_role("button", name="Resume").wait_for()
            measured = page.evaluate("measured")
    return max(measured["updates"]), median(measured["frames"])


def main() -> bool:
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        chromium = find_tool("chromium", "chromium-browser", "google-chrome")
        browser = playwright.chromium.launch(executable_path=chromium)
        found = {420 * times: measure(browser, feeder(times, Path(folder))) for times in (1, 50)}
    print(f"{'homes':>8}{'largest update, kB':>20}{'to draw one, ms':>17}")
    for homes, (size, draw_ms) in found.items():
        print(f"{homes:8,}{size / 1000:20.1f}{draw_ms:17.0f}")
    (_, small_ms), (size, large_ms) = found.values()
    return size < MOST_UPDATE_BYTES and large_ms <= MOST_SLOWDOWN * small_ms


if __name__ == "__main__":
    raise SystemExit(not main())
