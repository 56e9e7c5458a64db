"""The online phase as a whole."""

import numpy as np
import pytest

from common.errors import GridtideError
from gridtide.runtime.wireless import load_mesh
from tests.support.meshes import line_mesh
from wireless_controller.building import with_settings
from wireless_controller.offline.phase import design_mesh
from wireless_controller.online import queues as queues_module
from wireless_controller.online.phase import operate_mesh


@pytest.mark.slow
def test_mesh_8_meets_its_targets_on_a_shorter_run():
    mesh = with_settings(load_mesh("mesh-8"), offline={"iterations": 5000}, online={"slots": 8000})
    design = design_mesh(mesh)
    assert -162 <= design.objective <= -160.5  # No feasible point is worth much more than -161.
    assert design.violation < 0.05
    outcome = operate_mesh(mesh, design)
    assert outcome.offered == pytest.approx(0.9 * mesh.flow_load * design.admitted * 8000, rel=0.01)
    assert outcome.delivered.sum() >= 0.98 * outcome.offered.sum()
    backlog = outcome.history["backlog"]
    assert np.mean(backlog[75:]) <= 1.1 * np.mean(backlog[25:50])
    # Little's law ties the delay of the parcels to the size of the queues.
    carried = outcome.delivered.sum() / 8000
    assert (outcome.mean_delay_slots - 1) * carried == pytest.approx(np.mean(backlog), rel=0.05)


@pytest.fixture(scope="module")
def line_design():
    return design_mesh(line_mesh(offline={"iterations": 6000}))


@pytest.mark.slow
def test_stored_prices_give_the_designed_rates_and_fast_fading_smooths_them(line_design):
    online = {"slots": 2000, "prices": "stored", "load": 0.6}
    slow, fast = (
        operate_mesh(line_mesh(online=online, radio={"fading": fading}), line_design)
        for fading in ("slow", "fast")
    )
    assert fast.rate == pytest.approx(line_design.capacity, rel=0.15)
    assert fast.power == pytest.approx(line_design.power, rel=0.15)
    assert fast.mean_delay_slots < slow.mean_delay_slots / 2


def test_an_overloaded_mesh_keeps_to_its_power_budget():
    mesh = line_mesh(radio={"power_budget": 0.3}, online={"slots": 3000, "load": 2})
    outcome = operate_mesh(mesh, design_mesh(mesh))
    assert outcome.delivered.sum() < 0.6 * outcome.offered.sum()
    assert outcome.power.max() == pytest.approx(0.3, rel=0.1)


def test_queues_stop_at_their_memory_limit(line_design, monkeypatch):
    monkeypatch.setattr(queues_module, "MAX_PARCELS", 500)
    with pytest.raises(GridtideError, match="cannot carry this load"):
        operate_mesh(line_mesh(online={"load": 5}), line_design)
