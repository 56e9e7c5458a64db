"""Meters' loss rates, against closed forms on a line and on the shipped mesh."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from common.errors import InputError
from gridtide.runtime.wireless import load_mesh, run_mesh
from tests.support.meshes import line_mesh
from wireless_controller.building import with_settings
from wireless_controller.meter_loss import late_share, mesh_figures, meter_nodes


@pytest.fixture(scope="module")
def run():
    return run_mesh(line_mesh(4))


def losses(run, **settings):
    nodes = mesh_figures(with_settings(run.mesh, meters=settings), run.design, run.outcome).nodes
    return SimpleNamespace(up=[node.up for node in nodes], down=[node.down for node in nodes])


@pytest.mark.parametrize("attempts", [1, 3])
def test_without_a_deadline_each_hop_loses_its_rayleigh_outage(run, attempts):
    loss = losses(run, deadline_slots=10_000, min_snr_db=0, attempts=attempts)
    outage = np.mean(np.random.default_rng(0).exponential(5, 1_000_000) < 1)  # The mean SNR is 5.
    expected = 1 - (1 - outage**attempts) ** np.arange(4)
    assert loss.up == pytest.approx(expected, abs=2e-3)
    assert loss.down == pytest.approx(expected, abs=2e-3)


def test_no_message_covers_more_hops_than_the_deadline_has_slots(run):
    tight, loose = (losses(run, deadline_slots=slots, min_snr_db=-100) for slots in (2, 500))
    assert tight.up[3] == tight.down[3] == 1
    assert max(loose.up[3], loose.down[3]) < 0.01


def test_queued_traffic_is_late_once_it_is_as_old_as_the_deadline(run):
    outcome = replace(
        run.outcome,
        offered=np.array([20.0]),
        delay_edges=np.array([1, 2, 3, 4]),
        delivered_by_delay=np.array([[3.0, 3, 1]]),
        backlog_by_age=np.array([[10.0, 2, 1]]),
    )
    assert late_share(outcome, 2) == pytest.approx([0.4])


def test_a_meter_needs_a_collector_and_flows_both_ways():
    with pytest.raises(InputError, match="no collector"):
        meter_nodes(load_mesh("mesh-8"))
    up = {"from": "all", "to": "a"}
    with pytest.raises(InputError, match="can hold no meter"):
        meter_nodes(line_mesh(flows=[up]))
    flows = [up, {"from": "a", "to": "c"}]
    with pytest.raises(InputError, match="lacks a flow"):
        meter_nodes(line_mesh(flows=flows, meters={"placement": {"m": "b"}}))
