"""Memory under `gridtide up` over 100,000 rounds, with a page's stream of updates open."""

import threading
import time
from contextlib import suppress

import httpx
import psutil

from tests.support.live import Live

ROUNDS = 100_000
# By then every buffer has reached its size.
SETTLED_ROUNDS = 20_000
MOST_GROWTH = 1.05


def read_updates(url: str) -> None:
    with (
        suppress(httpx.HTTPError),
        httpx.stream("GET", f"{url}/api/internal/events", timeout=None, trust_env=False) as events,
    ):
        for _ in events.iter_raw():
            pass


def resident_mb(live: Live, after_rounds: int) -> dict[str, float]:
    while live.state()["round"] < after_rounds:
        time.sleep(1)
    processes = {"dashboard": psutil.Process(live.process.pid), **live.children()}
    return {name: process.memory_info().rss / 1e6 for name, process in processes.items()}


def main() -> bool:
    with Live("up", "--loss", "congested", "--pace", 0, "--tolerance", 0) as live:
        threading.Thread(target=read_updates, args=(live.url,), daemon=True).start()
        early_mb, late_mb = resident_mb(live, SETTLED_ROUNDS), resident_mb(live, ROUNDS)
    print(f"{'MB resident at round':24}{SETTLED_ROUNDS:>9,}{ROUNDS:>9,}    ratio")
    for name, early in early_mb.items():
        print(f"{name:24}{early:9.1f}{late_mb[name]:9.1f}{late_mb[name] / early:9.3f}")
    return all(late_mb[name] <= MOST_GROWTH * early for name, early in early_mb.items())


if __name__ == "__main__":
    raise SystemExit(not main())
