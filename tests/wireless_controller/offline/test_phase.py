"""The offline phase against an optimum found by integration, and its design file."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from scipy.special import exp1

from common.errors import InputError
from gridtide.runtime.wireless import load_mesh
from tests.support.meshes import line_mesh
from wireless_controller.offline.design import flow_excess
from wireless_controller.offline.design_file import (
    design_document,
    read_design,
)
from wireless_controller.offline.phase import design_mesh
from wireless_controller.online.phase import operate_mesh

FORMATS = Path(__file__).parents[2] / "formats" / "mesh-1"


def one_link_optimum(tones, fairness, budget):
    """With no interference the best policy is water-filling, which has one free number."""

    def loss(cutoff):
        rate = tones * exp1(cutoff)
        power = tones * (np.exp(-cutoff) / cutoff - exp1(cutoff))
        utility = np.log(rate) if fairness == 1 else rate ** (1 - fairness) / (1 - fairness)
        return power**2 - utility + 1e3 * max(power - budget, 0)

    return -minimize_scalar(loss, bounds=(0.05, 5), method="bounded").fun


@pytest.mark.slow
@pytest.mark.parametrize(
    ("offline", "tones", "fairness", "budget"),
    [
        ({}, 1, 1, 5),
        ({"step_rule": "constant", "step": 0.02}, 2, 2, 5),
        ({}, 1, 1, 0.2),
        ({"routing": "backpressure", "step": 0.2}, 1, 1, 5),
        ({"routing": "backpressure", "step": 0.05, "step_rule": "constant"}, 2, 1, 5),
    ],
)
def test_one_link_reaches_the_water_filling_optimum(offline, tones, fairness, budget):
    mesh = line_mesh(
        2,
        flows=[{"from": "a", "to": "b"}],
        radio={"tones": tones, "mask": 100, "power_budget": budget},
        utility={"fairness": fairness, "max_rate": 3},
        offline={"iterations": 3000, **offline},
    )
    design = design_mesh(mesh)
    assert design.objective == pytest.approx(one_link_optimum(tones, fairness, budget), abs=0.06)
    assert design.violation < 0.02


def test_a_rate_that_cannot_be_carried_shows_as_violation():
    """Four flows of 5 nats on a line. No link can carry more than the best does alone."""
    mesh = line_mesh(utility={"min_rate": 5}, offline={"iterations": 300})
    load = np.array([10, 10, 5, 5])
    violation = design_mesh(mesh).violation
    assert np.linalg.norm(load - mesh.max_capacity) <= violation < np.linalg.norm(load)


def test_default_routes_conserve_flow_and_progress_is_small_json():
    mesh, heard = line_mesh(4, neighbours={"range_m": 100}, offline={"iterations": 300}), []
    design = design_mesh(mesh, listener=heard.append)
    assert np.abs(flow_excess(mesh, design.admitted, design.routes)).max() < 1e-12
    assert heard[-1]["done"] == heard[-1]["total"] == 300
    assert heard[-1]["figures"]["objective"] == design.objective
    assert max(len(json.dumps(snapshot, allow_nan=False)) for snapshot in heard) < 500


def test_a_saved_design_runs_exactly_as_the_original(tmp_path):
    mesh = line_mesh(offline={"iterations": 200}, online={"slots": 200})
    design = design_mesh(mesh)
    (tmp_path / "d.json").write_text(json.dumps(design_document(mesh, design)))
    loaded = read_design(tmp_path / "d.json", mesh)
    assert operate_mesh(mesh, loaded).history == operate_mesh(mesh, design).history


def test_files_of_format_1_still_open():
    mesh = load_mesh(FORMATS / "mesh.yaml")
    outcome = operate_mesh(mesh, read_design(FORMATS / "design.json", mesh))
    assert outcome.delivered.sum() > 0.95 * outcome.offered.sum() > 0


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": 2, "new": 1}, "format 2 is newer"),
        ({"kind": "result"}, "not a mesh design"),
        ({"fingerprint": "0"}, "was designed for"),
        ({"links": []}, "links: entries are missing"),
        ({"flows": [{"from": "a", "to": "b", "rate": -1}]}, "rate"),
    ],
)
def test_a_wrong_design_is_refused(change, message, tmp_path):
    document = json.loads((FORMATS / "design.json").read_text()) | change
    (path := tmp_path / "saved.json").write_text(json.dumps(document))
    with pytest.raises(InputError, match=f"^{re.escape(str(path))}.*{message}"):
        read_design(path, load_mesh(FORMATS / "mesh.yaml"))
