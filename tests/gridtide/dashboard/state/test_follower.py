"""The dashboard among a real utility and real hosts, on a network in memory."""

from itertools import pairwise

import msgspec
import pytest

from common.loss.rules import parse_rules
from common.protocol.messages.observing import Adjust, Progress, RoundRecord
from common.protocol.messages.packing import pack
from common.protocol.peer import Outgoing
from gridtide.dashboard.server import views
from gridtide.dashboard.state.follower import Follower
from gridtide.dashboard.state.watched_run import MOST_RECORDS, WatchedRun
from tests.support.neighbourhoods import LOSSES
from tests.support.watched_street import Street

HALF = [{"model": "independent", "direction": "both", "rate": 0.5}]


@pytest.fixture
def street(neighbourhood):
    return Street(neighbourhood)


@pytest.mark.parametrize("self_starting", [True, False])
def test_the_default_run_reaches_the_optimum_within_a_minute(neighbourhood, self_starting):
    street = Street(neighbourhood, self_starting)
    started_s = street.now_s()
    state = street.converged()
    assert 3 < street.now_s() - started_s < 60
    assert state["objective"] == pytest.approx(state["optimum"], rel=1e-4)
    assert state["messages"] == {"sent": 12 * state["round"], "lost": 0}


def test_a_dashboard_that_starts_after_the_run_has_ended_still_shows_it(street, neighbourhood):
    expected = street.converged()
    curve = views.update(street.follower)["charts"]["curve"]
    street.peers[-1] = street.follower = Follower(neighbourhood)
    assert street.converged() == expected
    assert views.update(street.follower)["charts"]["curve"] == curve


def test_a_change_of_loss_is_marked_and_after_the_end_starts_a_fresh_run(street):
    before = street.until(lambda state: state["round"] == 2)
    street.follower.change({"loss": HALF})
    first = street.converged()
    assert first["run"] == before["run"] and first["messages"]["lost"] > 0
    assert list(street.follower.run.marks) == [(0, "none"), (3, "50% independent, each way")]
    assert street.follower.run.log.records[2].lost == 0
    street.follower.change({"loss": []})
    second = street.converged()
    assert second["run"] != first["run"] and second["messages"]["lost"] == 0
    (earlier,) = street.follower.earlier
    assert earlier["round"][-1] == first["round"]


@pytest.mark.parametrize("name", LOSSES)
def test_every_loss_model_is_confirmed(street, neighbourhood, name):
    rules = parse_rules(LOSSES[name], neighbourhood.scenario.homes.names, None, "test")
    loss = [rule.model_dump(mode="json", exclude_none=True) for rule in rules]
    street.follower.change({"loss": loss})
    assert street.until(lambda state: state["round"])["loss"] == loss


def test_pausing_holds_the_rounds(street):
    street.until(lambda state: state["round"] == 1)
    street.follower.pause(True)
    street.until(lambda state: state["state"] == "paused")
    paused = street.pass_time(1)
    assert street.pass_time(30) == paused
    street.follower.pause(False)
    assert street.converged()["run"] == paused["run"]


def test_a_change_made_during_an_outage_arrives_after_it(street):
    street.until(lambda state: state["round"] == 1)
    street.cut_off = True
    street.follower.change({"loss": HALF})
    state = street.pass_time(10)
    assert state["pending"] and not state["connected"] and state["loss"] == []
    street.cut_off = False
    assert street.converged()["loss"] == HALF


@pytest.mark.parametrize("self_starting", [True, False])
def test_a_restarted_utility_gets_the_users_choices_back(neighbourhood, self_starting):
    street = Street(neighbourhood, self_starting)
    method = neighbourhood.methods["subgradient"].as_data()["method"]
    street.follower.change({"loss": HALF, "method": method, "deadline": 900}, fresh_run=True)
    before = street.until(lambda state: state["round"] == 3)
    street.restart_utility()
    after = street.until(lambda state: state["run"] != before["run"] and state["round"])
    assert (after["loss"], after["method"], after["deadline"]) == (HALF, "subgradient", 900)


@pytest.mark.parametrize("self_starting", [True, False])
def test_a_choice_made_while_the_utility_is_away_wins(neighbourhood, self_starting):
    street = Street(neighbourhood, self_starting)
    street.follower.change({"loss": HALF})
    before = street.until(lambda state: state["round"] == 3)
    street.restart_utility()
    street.follower.change({"loss": []})
    street.until(lambda state: state["run"] != before["run"])
    assert street.converged()["loss"] == []


def test_loss_that_another_service_sets_is_followed_and_not_undone(street, neighbourhood):
    street.follower.change({"loss": []})
    street.converged()
    street.publish([Outgoing(neighbourhood.topics.control("utility"), Adjust(loss=HALF))])
    street.pass_time(1)
    assert street.converged()["loss"] == HALF


@pytest.mark.parametrize(("slots", "hosts"), [(1, 2), (24, 3)])
def test_a_utility_with_other_slots_or_hosts_is_pointed_out(street, neighbourhood, slots, hosts):
    run = street.converged()["run"]
    assert not views.update(street.follower)["mismatched"]
    series = dict.fromkeys(["price", "load_kw"], pack([1.0] * slots))
    foreign = Progress(run=run, state="running", hosts=hosts, absent_hosts=[], dropped=0, **series)
    street.deliver(neighbourhood.topics.progress("utility"), msgspec.msgpack.encode(foreign))
    assert views.update(street.follower)["mismatched"]


def test_a_long_run_keeps_few_records_and_its_updates_stay_small(neighbourhood):
    run = WatchedRun("long", neighbourhood, neighbourhood.settings, 0)
    common = {"run": "long", "hosts": 2, "state": "running", "absent_hosts": [], "dropped": 0}
    for first in range(1, 100_000, 125):
        records = [
            RoundRecord(number, 700 + 1 / number, 600.0, 0.0, 0, 0, 0, 0, bytes(6))
            for number in range(first, first + 125)
        ]
        flat = pack([1.0] * 24)
        run.take(Progress(**common, records=records, price=flat, load_kw=flat))
        assert len(run.log.records) <= MOST_RECORDS
    rounds = [record.round for record in run.log.records]
    assert rounds[:1000] == list(range(1, 1001)) and rounds[-1] == 100_000
    assert all(0 < b - a <= 16 for a, b in pairwise(rounds))
    follower = Follower(neighbourhood)
    follower.run = run
    assert len(msgspec.json.encode(views.update(follower))) < 20_000
