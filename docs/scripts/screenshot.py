"""Takes docs/images/dashboard.png from a live run: `python -m docs.scripts.screenshot`."""

from pathlib import Path

from playwright.sync_api import sync_playwright

from tests.support.live import Live
from tests.support.mosquitto import find_tool

PICTURE = Path(__file__).parents[1] / "images" / "dashboard.png"


def play(live: Live) -> None:
    """Two runs to compare with, and then one whose day starts before its meters have settled."""
    live.converged()
    live.post("loss", loss=0.3)
    live.converged()
    live.post("loss", loss=0.7)
    live.post("restart", deadline=12)
    live.wait_for(lambda state: state["status"] and state["baselines"])


def main() -> None:
    with Live("up", "--pace", 0.4) as live, sync_playwright() as playwright:
        play(live)
        live.post("pace", pace=1)
        chromium = find_tool("chromium", "chromium-browser", "google-chrome")
        browser = playwright.chromium.launch(executable_path=chromium)
        page = browser.new_page(viewport={"width": 1600, "height": 960})
        page.set_default_timeout(180_000)
        page.goto(live.url)
        page.wait_for_selector("#home-chart .bars")
        page.wait_for_timeout(1000)
        page.screenshot(path=PICTURE)
    print(f"Wrote {PICTURE}")


if __name__ == "__main__":
    main()
