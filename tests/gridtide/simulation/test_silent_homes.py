"""A home that goes silent keeps its last plan, and a dead host is an outage of its homes."""

import numpy as np
import pytest

from common.protocol.messages.codec import decode
from common.protocol.messages.meters import Prices
from tests.gridtide.simulation.test_fallback import EXPECTED_KW, street
from tests.support.wiring import Wiring

OF_HOST_2 = ["home-3", "home-4"]


def killing(host, at_price):
    """Meddles so that the host dies just before the run's price of that number reaches it."""
    seen = set()

    def meddle(wiring, topic, payload):
        if isinstance(message := decode(payload), Prices):
            seen.add((message.run, message.round))
            if len(seen) == at_price and host in wiring.hosts:
                wiring.kill(host)
        return [payload]

    return meddle


def finished(document, meddle=None, **flags):
    wiring = Wiring(document, 2, meddle, **flags)
    return wiring.finish(), wiring.plan_kw


def test_a_host_that_dies_in_the_rounds_is_an_outage_from_then_on():
    outage = {"model": "outage", "from_round": 3, "meters": OF_HOST_2}
    _, cut_kw = finished(street(4), loss=[outage], deadline=12)
    result, plan_kw = finished(street(4), killing("host-2", 3), deadline=12)
    assert plan_kw[6:] == pytest.approx(cut_kw[6:], abs=0.03)
    assert np.abs(plan_kw[6] - EXPECTED_KW["uncoordinated"][0]).max() > 1
    assert result.outcome["homes"]["unreached"] == 0 and result.outcome["mismatch_kw"] < 0.1
    (absence,) = result._run_data.absences
    assert (absence.host, absence.homes, absence.first_round) == ("host-2", 2, 3)


def test_a_host_that_dies_before_any_price_leaves_its_homes_to_the_fallback():
    result, plan_kw = finished(street(4), killing("host-2", 1), deadline=12, fallback="even")
    assert plan_kw[9:] == pytest.approx(np.array(EXPECTED_KW["even"]))
    assert result.outcome["homes"]["unreached"] == 2 and result.outcome["mismatch_kw"] < 1e-3


@pytest.mark.parametrize(
    "keys",
    [{"events": [{"at": 2, "other_load_kw": 3}]}, {"rolling": {"every": "2h"}}],
    ids=["event", "rolling"],
)
def test_the_homes_of_a_dead_host_keep_their_plan_and_the_utility_expects_that(keys):
    first, first_kw = finished(street(4))
    result, plan_kw = finished(street(4, **keys), killing("host-2", first.rounds + 1))
    assert plan_kw[6:] == pytest.approx(first_kw[6:], abs=1e-6)
    assert result.outcome["mismatch_kw"] < 1e-3
    assert all(plan["outcome"]["homes"]["settled"] == 2 for plan in result.plans[1:])
    assert any("host-2 was gone" in note and "18:00" in note for note in result.notes)
    (absence,) = result._run_data.absences
    assert (absence.first_round, absence.last_round) == (first.rounds + 1, result.rounds)
    assert (absence.first_plan, absence.last_plan) == ("18:00", result.plans[-1]["start"])


def test_with_every_host_dead_the_homes_run_out_their_plan_and_then_the_fallback():
    document = street(1, rolling={"every": "2h", "lookahead": "4h"})
    first_rounds = Wiring(document).finish().plans[0]["rounds"]
    wiring = Wiring(document, 1, killing("host-1", first_rounds + 1))
    result = wiring.finish()
    assert (wiring.plan_kw[2, :4] < 1.9).all() and (wiring.plan_kw[2, 4:] == 2).all()
    assert wiring.simulation.history.log.load_kw[:4] == pytest.approx(result.load_kw[:4], abs=0.01)
    assert [(each["first_plan"], each["last_plan"]) for each in result.absences] == [
        ("18:00", "22:00")
    ]


def test_a_host_that_comes_back_between_two_outages_has_two_absences():
    seen, hosts = set(), {}

    def meddle(wiring, topic, payload):
        if isinstance(message := decode(payload), Prices):
            seen.add((message.run, message.round))
            if len(seen) in (2, 14) and "host-2" in wiring.hosts:
                hosts["gone"] = wiring.hosts["host-2"]
                wiring.kill("host-2")
            elif len(seen) == 5 and "host-2" not in wiring.hosts:
                wiring.hosts["host-2"] = hosts["gone"]
                wiring.peers.append(hosts["gone"])
        return [payload]

    document = street(4, rolling={"every": "4h"})
    result, _ = finished(document, meddle, deadline=12, tolerance=0, pace=0.5)
    first, second = result.absences
    assert first["first_round"] == 2 and first["last_round"] < 12
    assert (second["first_round"], second["last_round"]) == (14, 24)


@pytest.mark.parametrize("direction", ["both", "down"])
def test_the_utility_expects_a_home_that_misses_a_replan_to_keep_its_plan(direction):
    """No loss rule can name a replan, so the settings are changed as the first plan ends."""

    def cut_off_after_the_event(wiring, topic, payload):
        if wiring.simulation.plan.number == 0 and wiring.supervisor.log.ending:
            wiring.supervisor._settings = deaf
        return [payload]

    loss = {"model": "independent", "rate": 1, "meters": OF_HOST_2, "direction": direction}
    deaf = Wiring(street(4), loss=[loss], deadline=30).settings
    document = street(4, events=[{"at": 2, "other_load_kw": [0, 0, 0, 20, 0, 0, 0, 0]}])
    _, first_kw = finished(street(4), deadline=30)
    result, plan_kw = finished(document, cut_off_after_the_event, deadline=30)
    assert np.array_equal(plan_kw[6:], first_kw[6:])
    assert np.abs(plan_kw[:6] - first_kw[:6]).max() > 0.5
    assert result.plans[1]["outcome"]["homes"]["unreached"] == 0
    assert result.outcome["mismatch_kw"] < 0.05
