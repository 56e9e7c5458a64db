"""What the dashboard says of a day that starts now, against a whole run and the baselines."""

import pytest

import gridtide
from gridtide.dashboard.server import views
from gridtide.dashboard.state.outcome_monitor import rest_s
from gridtide.simulation.loop import Simulation
from tests.support.watched_street import Street

HEAVY = [{"model": "independent", "direction": "both", "rate": 0.7}]


def finished(street):
    return street.until(lambda state: state["status"])


def test_with_no_loss_the_outcome_is_what_the_utility_counts_from_the_first_round(neighbourhood):
    street = Street(neighbourhood)
    street.until(lambda state: state["outcome_round"] == 1)
    street.follower.pause(True)
    state = street.pass_time(3)
    assert (state["state"], state["round"]) == ("paused", 1)
    assert state["outcome"]["homes"] == {"settled": 0, "unsettled": 6, "unreached": 0}
    assert state["outcome"]["objective"] == pytest.approx(state["objective"], rel=1e-6)


def test_a_watched_day_ends_as_an_unwatched_one(neighbourhood):
    street = Street(neighbourhood)
    street.follower.change({"loss": HEAVY, "deadline": 4}, fresh_run=True)
    outcome = finished(street)["outcome"]
    expected = gridtide.run("six-homes", loss=HEAVY, deadline=4, transport="memory").outcome
    assert outcome.pop("homes") == expected.pop("homes")
    assert outcome == pytest.approx(expected)


def test_the_homes_of_a_dead_host_keep_their_latest_plans_and_else_run_the_fallback(neighbourhood):
    street = Street(neighbourhood)
    street.until(lambda state: state["round"] == 2)
    del street.peers[2]
    state = street.until(lambda state: state["round"] == 6)
    assert (state["status"], state["absent_hosts"]) == (None, ["host-2"])
    assert state["outcome"]["homes"] == {"settled": 0, "unsettled": 6, "unreached": 0}
    street.follower.pause(True)
    assert street.pass_time(3)["outcome"]["mismatch_kw"] < 0.2

    street.follower.restart({})
    street.until(lambda state: state["outcome"] and state["outcome"]["homes"]["unreached"] == 3)
    assert views.update(street.follower)["day"]["names"]["unreached"] == [
        f"home-{number}" for number in (4, 5, 6)
    ]


def test_a_broker_outage_does_not_make_homes_unreached(neighbourhood):
    street = Street(neighbourhood)
    street.until(lambda state: state["round"] == 2)
    street.cut_off = True
    assert street.pass_time(60)["outcome"]["homes"]["unsettled"] == 6


def test_a_deadline_is_set_moved_and_removed(neighbourhood):
    street = Street(neighbourhood)
    street.follower.change({"loss": HEAVY})
    run = street.until(lambda state: state["round"] == 2)["run"]
    street.follower.set_deadline(6)
    state = finished(street)
    assert (state["run"], state["round"], state["stop_reason"]) == (run, 6, "deadline")
    assert state["outcome_round"] == 6

    street.follower.set_deadline(None)
    passed = street.until(lambda state: state["round"] == 8)
    assert (passed["deadline"], passed["status"]) == (None, None)
    street.follower.set_deadline(3)
    state = finished(street)
    assert state["round"] == 3 and state["run"] != passed["run"]


def test_a_large_neighbourhood_is_asked_less_often(neighbourhood):
    population = [{"count": 50_000, "base_load_kw": 1}]
    large = gridtide.load_scenario({"supply": {"cost": {"quadratic": 1}}, "population": population})
    assert rest_s(neighbourhood.at(Simulation(large, 0, "never"))) > 10 * rest_s(neighbourhood)
