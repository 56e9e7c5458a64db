"""A 100-node metering mesh: its time beside mesh-8's, and its memory."""

import resource
import sys
import time

import numpy as np

from gridtide.runtime.wireless import load_mesh, run_mesh
from wireless_controller.building import build_mesh, with_settings
from wireless_controller.mesh import Mesh

_SIDE = 10
_SPACING_M = 80


def town() -> Mesh:
    """A jittered grid with the shipped metering mesh's radio, and the collector near the middle."""
    grid = np.indices((_SIDE, _SIDE)).reshape(2, -1).T * _SPACING_M
    position = grid + np.random.default_rng(0).uniform(-20, 20, grid.shape)
    shipped = load_mesh("metering-mesh").scenario
    document = {
        "name": "town",
        "nodes": [{"id": n, "x_m": x, "y_m": y} for n, (x, y) in enumerate(position.tolist())],
        "neighbours": {"range_m": 130},
        "collector": 44,
        "flows": [{"from": "all", "to": 44}, {"from": 44, "to": "all"}],
        "radio": shipped.radio,
        "power_cost": shipped.power_cost,
        "offline": {"iterations": 5000},
        "online": {"slots": 5000, "load": 0.8},
    }
    return build_mesh(document)


def _seconds_a_step(mesh: Mesh) -> float:
    start = time.process_time()
    run_mesh(with_settings(mesh, offline={"iterations": 500}, online={"slots": 500}))
    return (time.process_time() - start) / 1000


def main() -> bool:
    small, large = load_mesh("mesh-8"), town()
    _seconds_a_step(small)  # Loads the kernels.
    ratio = _seconds_a_step(large) / _seconds_a_step(small)
    start = time.process_time()
    run = run_mesh(large)
    seconds, online = time.process_time() - start, run.result["online"]
    print(f"{run.description()}\n{run.offline_summary()}\n{run.online_summary()}")
    print(run.backlog_trend())
    print(f"{seconds:.0f} s of processor time; a step costs {ratio:.0f} times mesh-8's")
    print(f"Peak memory of the process: {_peak_megabytes():.0f} MB")
    return bool(online["delivered"] >= 0.95 * online["offered"] and not run.warnings())


def _peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e3
    )


if __name__ == "__main__":
    raise SystemExit(0 if main() else 1)
