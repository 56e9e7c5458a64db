"""What the comparisons share: a peer's own environment, and the rounds and time to each gap."""

import os
import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from common.basics.arrays import Floats

GAPS = (1e-2, 1e-3, 1e-4)

Reached = list[tuple[float, float]]
"""For each gap, the round from which the cost stays within it, and the seconds by then."""


def peer_python(name: str, *packages: str) -> Path:
    """The interpreter of `.venv/NAME`, or of `$NAME_ENVIRONMENT`, which is made on first use."""
    folder = Path(os.environ.get(f"{name.upper()}_ENVIRONMENT", f".venv/{name}"))
    python, installed, wanted = folder / "bin" / "python", folder / "installed", " ".join(packages)
    if not installed.exists() or installed.read_text() != wanted:
        print(f"Installing {wanted} into {folder}.", flush=True)
        # Debian's Python may lack ensurepip, so our own pip does the installing.
        subprocess.run([sys.executable, "-m", "venv", "--without-pip", folder], check=True)
        install = ["install", "--quiet", "--disable-pip-version-check", "--no-compile", *packages]
        subprocess.run([sys.executable, "-m", "pip", "--python", python, *install], check=True)
        installed.write_text(wanted)
    return python


def reached(costs: Floats, times_s: Floats, optimum: float) -> Reached:
    outside = (np.flatnonzero(~(np.abs(costs / optimum - 1) <= gap)) for gap in GAPS)
    firsts = [late.max(initial=-1) + 1 for late in outside]
    return [(at + 1, times_s[at]) if at < len(costs) else (np.inf, np.inf) for at in firsts]


def print_reached(rows: Mapping[str, Reached], most_rounds: int) -> None:
    print(f"{'rounds (seconds) to':36}" + "".join(f"{gap:>16g}" for gap in GAPS))
    for name, cells in rows.items():
        texts = (f"{at} ({s:.3f})" if at < np.inf else f"over {most_rounds}" for at, s in cells)
        print(f"{name:36}" + "".join(f"{text:>16}" for text in texts))
