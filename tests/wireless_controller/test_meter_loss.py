"""Meters' loss rates, against closed forms on a line and on the shipped mesh."""

from dataclasses import replace

import numpy as np
import pytest

from common.errors import InputError
from gridtide.wireless import load_mesh, run_mesh
from tests.support.meshes import line_mesh
from wireless_controller.building import with_settings
from wireless_controller.meter_loss import late_share, meter_loss, place_meters


@pytest.fixture(scope="module")
def run():
    return run_mesh(line_mesh(4))


def losses(run, **settings):
    mesh = with_settings(run.mesh, meters=settings)
    return meter_loss(
        mesh, run.design, run.outcome, list("wxyz"), dict(zip("wxyz", "abcd", strict=True))
    )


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


def test_meters_spread_from_near_to_far_around_those_with_a_place():
    mesh = line_mesh(4, meters={"placement": {"shop": "a"}})
    assert place_meters(mesh, 0) == ()
    assert place_meters(mesh, 2) == ("b", "d")
    assert place_meters(mesh, 6) == tuple("bbccdd")
    assert place_meters(mesh, ["p", "shop", "q", "r"], {"q": "c"}) == tuple("bacd")


def test_a_meter_needs_a_collector_a_node_and_flows(run):
    with pytest.raises(InputError, match="no collector"):
        place_meters(load_mesh("mesh-8"), 3)
    with pytest.raises(InputError, match="no node 'z'"):
        place_meters(run.mesh, ["m"], {"m": "z"})
    one_way = run_mesh(line_mesh(flows=[{"from": "all", "to": "a"}], offline={"iterations": 9}))
    with pytest.raises(InputError, match="can hold no meter"):
        place_meters(one_way.mesh, 1)
    with pytest.raises(InputError, match="lacks a flow"):
        meter_loss(one_way.mesh, one_way.design, one_way.outcome, ["m"], {"m": "b"})


def test_distant_meters_of_the_shipped_mesh_lose_clearly_more():
    shorter = {"offline": {"iterations": 2000}, "online": {"slots": 2000}}
    run = run_mesh(with_settings(load_mesh("metering-mesh"), **shorter))
    loss = meter_loss(run.mesh, run.design, run.outcome, 24)
    for rates in (loss.up, loss.down):
        assert rates[0] < 0.05 and 0.25 < rates[-1] < 0.75
        assert np.corrcoef(rates, np.arange(24))[0, 1] > 0.8
