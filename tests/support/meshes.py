"""Small meshes to test with."""

import json

import numpy as np
import pytest

from tests.support.waiting import wait_for
from wireless_controller.building import build_mesh


def line_document(nodes=3, **changes):
    """Nodes a, b, c... 50 m apart, each with flows to and from the collector a."""
    return {
        "nodes": [{"id": chr(97 + n), "x_m": 50 * n, "y_m": 0} for n in range(nodes)],
        "neighbours": {"range_m": 50},
        "collector": "a",
        "flows": [{"from": "all", "to": "a"}, {"from": "a", "to": "all"}],
        "offline": {"iterations": 1000},
        "online": {"slots": 1000},
        **changes,
    }


def line_mesh(nodes=3, **changes):
    return build_mesh(line_document(nodes, **changes), "line.yaml")


def choose_mesh_loss(http):
    """Asks a dashboard for mesh loss until it has the figures. Gives the rules then in force."""

    def ask():
        answer = http.post("/api/loss", json={"loss": [{"model": "mesh"}]})
        state = {} if answer.status_code == 409 else answer.raise_for_status().json()
        return None if state.get("pending", True) else state["loss"]

    return wait_for(ask, timeout_s=300)


def assert_distant_meters_lose_more(http):
    """For `six-homes` under mesh loss. Judged by the reports that the utility really missed."""
    for route, body in (("restart", {"method": "subgradient"}), ("pace", {"pace": 0.005})):
        http.post(f"/api/{route}", json=body).raise_for_status()
    missed = {}
    with http.stream("GET", "/api/internal/events") as events:
        for line in events.iter_lines():
            view = json.loads(line[5:]) if line.startswith("data:") else None
            if view and view.get("method") == "subgradient" and view["charts"]:
                ages = np.array(view["charts"]["staleness"])
                missed |= zip(view["charts"]["recent_rounds"], ages >= 128, strict=True)
                if len(missed) >= 300 or view["status"]:
                    break
    shares = np.mean(list(missed.values()), axis=0)
    assert shares == pytest.approx([node["up"] for node in view["loss"][0]["nodes"]], abs=0.1)
    assert shares[:2].mean() + 0.1 < shares[-2:].mean()
