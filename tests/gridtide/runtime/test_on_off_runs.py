"""Neighbourhood runs with on/off devices, checked from the documents and the schedules alone."""

import numpy as np
import pytest

import gridtide
from benchmarks.neighbourhood.street import street
from common.protocol.messages.codec import decode
from common.protocol.messages.meters import Prices
from common.scenario.document import build_scenario
from common.transport.serving import MemoryNetwork
from gridtide.observer.report.summary_text import headline
from gridtide.observer.run_log import relaxed_spans
from gridtide.runtime.home import run_homes
from smart_meter.agent.host import MeterHost
from tests.support.feasibility import check_schedule, run_lengths, schedule_of
from tests.support.neighbourhoods import LOSSES
from tests.support.on_off import brute_force, random_street, tight_street

both_methods = pytest.mark.parametrize("method", ["proximal", "subgradient"])


def checked_run(document, **flags):
    """Every device can run its schedule, and the result's figures are those of the schedules."""
    result = gridtide.run(document, transport="memory", reference="never", **flags)
    run_data = result._run_data
    cost, load_kw = check_schedule(document, schedule_of(run_data.scenario.homes, run_data.plan_kw))
    assert result.objective == pytest.approx(cost, abs=1e-7)
    assert result.load_kw == pytest.approx(load_kw, abs=1e-7)
    assert result.dropped_messages == 0
    return result


def mixed_street(seed):
    """Three homes with on/off devices, and one without."""
    document = random_street(seed, homes=3, slots=6)
    car = {"kind": "deferrable", "energy_kwh": 2, "max_kw": 3}
    document["homes"].insert(1, {"id": "plain", "base_load_kw": 0.4, "devices": [car]})
    return document


@pytest.mark.slow
@both_methods
@pytest.mark.parametrize(("seed", "loss"), list(enumerate(LOSSES)))
def test_under_any_loss_the_schedules_run_and_their_cost_never_rises(method, seed, loss):
    result = checked_run(
        mixed_street(seed), method=method, loss=LOSSES[loss], rounds=60, tolerance=0
    )
    costs = np.array([record.objective for record in result._run_data.log.records[-12:]])
    assert (np.diff(costs) <= 1e-9).all()
    assert result.lower_bound <= result.objective <= costs[-1] + 1e-4


@both_methods
@pytest.mark.parametrize("rounds", [1, 2, 5])
def test_a_run_cut_short_commits_to_no_relaxed_plan(method, rounds):
    checked_run(
        mixed_street(rounds), method=method, rounds=rounds, loss=LOSSES["trace"] * (rounds > 2)
    )


@pytest.mark.slow
@both_methods
@pytest.mark.parametrize("deaf_from", [1, 4])
def test_a_meter_that_hears_no_more_prices_still_has_a_schedule(method, deaf_from):
    deaf = {"model": "outage", "from_round": deaf_from, "to_round": 99, "direction": "down"}
    checked_run(mixed_street(2), method=method, rounds=20, loss=[deaf | {"meters": ["home-1"]}])


@pytest.mark.slow
@both_methods
@pytest.mark.parametrize("restart_round", [5, 14, 19])
def test_a_restarted_host_commits_to_schedules(monkeypatch, method, restart_round):
    deliver, restarted = MemoryNetwork.deliver, []

    def restarting(network, topic, payload):
        message = decode(payload)
        if isinstance(message, Prices) and message.round == restart_round and not restarted:
            restarted.append(network.peers.pop())
            network.peers.append(MeterHost(restarted[0]._config))
            network.publish([restarted[0].will])
        else:
            deliver(network, topic, payload)

    monkeypatch.setattr(MemoryNetwork, "deliver", restarting)
    document = mixed_street(4)
    result = gridtide.run(
        document,
        method=method,
        rounds=22,
        tolerance=0,
        hosts=2,
        transport="memory",
        reference="never",
    )
    schedule = schedule_of(result._run_data.scenario.homes, result._run_data.plan_kw)
    assert restarted
    assert result.objective == pytest.approx(check_schedule(document, schedule)[0])


@pytest.mark.slow
@both_methods
def test_the_split_among_hosts_changes_nothing(method):
    document = random_street(7, homes=9, slots=6, devices=1)
    flags = {"method": method, "rounds": 36, "loss": LOSSES["delay"] + LOSSES["duplicate"]}
    one, several = (checked_run(document, hosts=hosts, **flags) for hosts in (1, 4))
    assert np.array_equal(one._run_data.plan_kw, several._run_data.plan_kw)
    assert one.lower_bound == several.lower_bound


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_the_bound_never_exceeds_brute_force(seed):
    document = random_street(seed, homes=2, slots=3, devices=1)
    result, optimum = checked_run(document, loss=0.2), brute_force(document)
    assert result.lower_bound <= optimum + 1e-6 <= result.objective + 2e-6


def heaters(count, **supply):
    heater = {
        "kind": "deferrable",
        "energy_kwh": 2,
        "min_kw": 2,
        "max_kw": 2,
        "interruptible": True,
    }
    return {
        "horizon": {"start": "00:00", "slots": 2, "slot": "1h"},
        "supply": supply,
        "homes": [{"id": f"home-{number}", "devices": [heater]} for number in range(count)],
    }


def test_a_gap_that_cannot_close_ends_the_run_and_is_named():
    """Three heaters in two slots cost 4^2 + 2^2 at best. Relaxed, they cost 3^2 + 3^2."""
    result = checked_run(heaters(3, cost={"quadratic": 1}), loss=0.3)
    assert (result.status, result.stop_reason) == ("round_limit", "stalled")
    assert (result.objective, result.lower_bound) == pytest.approx((20, 18), rel=1e-3)
    assert result.rounds < 200
    assert "no longer improved" in headline(result._figures)


def test_every_cost_that_no_schedule_can_reach_is_marked_as_relaxed():
    records = checked_run(heaters(3, cost={"quadratic": 1}), loss=0.3)._run_data.log.records
    too_low = [record for record in records if (record.objective or 20) < 20 - 1e-4]
    ((first, last),) = relaxed_spans(records)
    assert first <= too_low[0].round <= too_low[-1].round <= last < records[-1].round
    assert not relaxed_spans(gridtide.run("six-homes", transport="memory")._run_data.log.records)


@pytest.mark.slow
@both_methods
def test_homes_that_are_alike_take_turns_under_a_limit(method):
    result = checked_run(heaters(8, cost={"linear": [1, 2]}, limit_kw=11), method=method, loss=0.3)
    assert result.load_kw == pytest.approx([10, 6])


@pytest.mark.slow
def test_a_limit_that_only_relaxed_plans_keep_is_reported():
    result = checked_run(heaters(3, cost={"quadratic": 1}, limit_kw=3.5))
    assert result.limit_excess_kw == pytest.approx(0.5)
    assert "supply limit" in headline(result._figures)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_a_lone_home_holds_the_limit_whenever_any_schedule_does(seed):
    document = tight_street(seed)
    flags = {"loss": 0.3 * (seed % 2), "method": "subgradient" if seed == 4 else "proximal"}
    try:
        best = run_homes(build_scenario(document)).result["objective"]
    except gridtide.InfeasibleError:
        with pytest.raises(gridtide.InfeasibleError, match="limit_kw"):
            checked_run(document, **flags)
        return
    result = checked_run(document, rounds=30, **flags)
    assert result.limit_excess_kw <= 1e-6
    assert result.objective == pytest.approx(best, rel=1e-6)


def test_a_car_and_a_boiler_that_cannot_run_together_take_turns():
    """6.435 is the least of all combinations."""
    car = {"kind": "deferrable", "name": "car", "energy_kwh": 14.8, "min_kw": 3.7, "max_kw": 3.7}
    boiler = {"kind": "deferrable", "name": "boiler", "energy_kwh": 6, "min_kw": 3, "max_kw": 3}
    devices = [own | {"interruptible": True} for own in (car, boiler)]
    devices.append({"kind": "cycle", "profile_kw": [2, 0.5]})
    document = {
        "horizon": {"start": "00:00", "slots": 6, "slot": "1h"},
        "supply": {"cost": {"linear": [0.25, 0.15, 0.2, 0.35, 0.3, 0.1]}, "limit_kw": 5.75},
        "homes": [{"id": "a", "base_load_kw": [1, 1.5, 0.5, 0.5, 1.5, 0.5], "devices": devices}],
    }
    result = checked_run(document)
    assert (result.objective, result.limit_excess_kw) == pytest.approx((6.435, 0))


def test_a_small_street_whose_limit_only_relaxed_plans_keep_is_refused():
    with pytest.raises(gridtide.InfeasibleError, match=r"limit_kw 3\.5"):
        gridtide.run(heaters(3, cost={"quadratic": 1}, limit_kw=3.5), transport="memory")


@pytest.mark.parametrize(("homes", "limit_kw"), [(1, None), (3, 2.9), (30, None)])
def test_of_equally_cheap_plans_each_pump_runs_one_with_a_single_start(homes, limit_kw):
    """One dear hour, and then five at one price. Thirty homes get no exact search."""
    pump = {"kind": "deferrable", "energy_kwh": 2, "min_kw": 1, "max_kw": 1, "interruptible": True}
    document = {
        "horizon": {"start": "00:00", "slots": 24, "slot": "15min"},
        "supply": {"cost": {"linear": [0.3] * 4 + [0.1] * 20}},
        "homes": [{"id": f"h{at}", "base_load_kw": 0.3, "devices": [pump]} for at in range(homes)],
    }
    if limit_kw:
        document["supply"]["limit_kw"] = limit_kw
    result = checked_run(document, loss=0.3)
    assert (result.status, result.objective) == ("converged", pytest.approx(0.44 * homes))
    assert all(run_lengths(kw) == [8] for kw in result._run_data.plan_kw)


@pytest.mark.slow
@both_methods
def test_a_short_deadline_leaves_little_of_the_uncoordinated_overload(method):
    flags = {"method": method, "deadline": 10, "loss": 0.3, "seed": 1, "reference": "never"}
    result = gridtide.run(street(3, limit_kw=75), transport="memory", **flags)
    uncoordinated_kw = np.array(result.baselines["uncoordinated"]["load_kw"])
    assert result.outcome["overload_kwh"] < 0.04 * np.maximum(uncoordinated_kw - 75, 0).sum()
