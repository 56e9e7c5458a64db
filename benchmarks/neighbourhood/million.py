"""How time and memory grow from 100,000 homes to a million, for the whole `gridtide run`."""

import tempfile
from pathlib import Path
from typing import Any

from benchmarks.neighbourhood._command import run_command
from benchmarks.neighbourhood._fleets import feeder

_MOST_GB = 8.0
_MOST_GROWTH = 12.0


def measure(document: dict[str, Any], folder: Path) -> tuple[float, float, float]:
    """The rounds' seconds, the command's seconds, and the peak of all its processes' memory."""
    result, whole_s, gigabytes = run_command(document, folder)
    assert result["status"] == "converged"
    homes = sum(group["count"] for group in document["population"])
    figures = result["seconds"], whole_s, gigabytes
    print(
        f"{homes:10,} {result['rounds']:7} " + " ".join(f"{x:10.2f}" for x in figures), flush=True
    )
    return figures


def main() -> bool:
    print("     homes  rounds    seconds  command s  memory GB")
    with tempfile.TemporaryDirectory() as folder:
        small, large = (measure(feeder(homes), Path(folder)) for homes in (100_000, 1_000_000))
    growth = [after / before for before, after in zip(small, large, strict=True)]
    print(f"{'growth':>10} {'':7} " + " ".join(f"{times:9.1f}x" for times in growth))
    print(f"Targets: under {_MOST_GB:g} GB, and growth of at most {_MOST_GROWTH:g}x.")
    return large[2] < _MOST_GB and max(growth) <= _MOST_GROWTH


if __name__ == "__main__":
    raise SystemExit(not main())
