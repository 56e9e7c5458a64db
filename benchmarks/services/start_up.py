"""The whole `gridtide run six-homes`, with its reference and report, beside importing cvxpy."""

import subprocess
import sys
import tempfile
from statistics import median
from time import perf_counter

_MOST_RATIO = 4.0
_REPEATS = 5


def _seconds(*arguments: str) -> float:
    started_s = perf_counter()
    subprocess.run([sys.executable, *arguments], check=True, stdout=subprocess.DEVNULL)
    return perf_counter() - started_s


def main() -> bool:
    with tempfile.TemporaryDirectory() as folder:
        commands = [("-m", "gridtide", "run", "six-homes", "--out", folder), ("-c", "import cvxpy")]
        # The first pair warms the caches.
        pairs = [[_seconds(*command) for command in commands] for _ in range(1 + _REPEATS)][1:]
    run_s, import_s = map(median, zip(*pairs, strict=True))
    print(f"gridtide run six-homes {run_s:5.2f} s\nimport cvxpy           {import_s:5.2f} s")
    print(f"ratio                  {run_s / import_s:5.2f}   (target: at most {_MOST_RATIO:g})")
    return run_s <= _MOST_RATIO * import_s


if __name__ == "__main__":
    raise SystemExit(not main())
