"""The stop rule, as a table. Each row changes a run that is healthy and in round 10 of 1,000."""

import pytest

from common.protocol.settings import RunSettings
from utility_node.agent.stopping import Situation, decide, last_price_round, patience_rounds

HEALTHY = {
    "rolling": False,
    "round": 10,
    "last_round": 1000,
    "verdict": "improving",
    "meters_heard": "all",
    "meters_given_up": False,
    "hosts_ready": "all",
    "host_abandoned": False,
    "told_to_stop": False,
}
CONVERGED, STALLED = {"verdict": "converged"}, {"verdict": "stalled"}
GIVEN_UP, CALLBACK = {"meters_given_up": True}, {"told_to_stop": True}
AWAY, ALL_AWAY, GONE = {"hosts_ready": "some"}, {"hosts_ready": "none"}, {"host_abandoned": True}
ATTENDED, ROLLING = {"attended": True}, {"rolling": True}
LAST, DEADLINE = {"round": 1000}, {"deadline": 500, "last_round": 500}
NOBODY, SOME = {"meters_heard": "none"}, {"meters_heard": "some"}
OUTAGE = {"loss": [{"model": "outage", "to_round": 200}]}

TABLE = [
    ({}, "continue"),
    (CONVERGED, "proved"),
    (CONVERGED | LAST | CALLBACK | ATTENDED, "proved"),
    (CALLBACK, "callback"),
    (CALLBACK | STALLED | LAST, "callback"),
    (CALLBACK | ALL_AWAY, "callback"),
    (STALLED, "stalled"),
    (STALLED | LAST | ATTENDED | GIVEN_UP, "stalled"),
    # The rounds run out.
    ({"round": 999}, "continue"),
    (LAST, "round_limit"),
    (LAST | CONVERGED | GIVEN_UP, "round_limit"),
    (LAST | ALL_AWAY | ATTENDED, "round_limit"),
    (LAST | {"deadline": 1000}, "round_limit"),
    (DEADLINE | {"round": 499}, "continue"),
    (DEADLINE | {"round": 500}, "deadline"),
    (DEADLINE | {"round": 490, "last_round": 490}, "deadline"),
    # A meter has been given up on.
    (GIVEN_UP, "continue"),
    (GIVEN_UP | CONVERGED, "silent"),
    (GIVEN_UP | CONVERGED | ATTENDED, "continue"),
    (GIVEN_UP | CONVERGED | ATTENDED | ROLLING, "silent"),
    (GIVEN_UP | CONVERGED | ATTENDED | DEADLINE, "silent"),
    # A host is missing.
    (AWAY | CONVERGED | ATTENDED | DEADLINE, "continue"),
    (AWAY, "continue"),
    (AWAY | GONE, "continue"),
    (AWAY | CONVERGED, "wait"),
    (AWAY | CONVERGED | GONE, "silent"),
    (AWAY | CONVERGED | DEADLINE, "silent"),
    (AWAY | CONVERGED | GONE | ATTENDED, "continue"),
    (AWAY | STALLED, "continue"),
    (AWAY | STALLED | GONE, "stalled"),
    (AWAY | STALLED | DEADLINE, "stalled"),
    (AWAY | STALLED | GONE | ATTENDED, "continue"),
    (ALL_AWAY, "wait"),
    (ALL_AWAY | GONE, "silent"),
    (ALL_AWAY | GONE | DEADLINE, "continue"),
    (ALL_AWAY | GONE | ATTENDED, "continue"),
    # A meter has never been heard. The patience is 30 rounds.
    (NOBODY | {"round": 59}, "continue"),
    (NOBODY | {"round": 60}, "silent"),
    (NOBODY | {"round": 60, "tolerance": 0}, "silent"),
    (NOBODY | {"round": 60} | DEADLINE, "continue"),
    (NOBODY | {"round": 60} | ATTENDED, "continue"),
    (NOBODY | {"round": 120} | OUTAGE, "continue"),
    (NOBODY | {"round": 120} | OUTAGE | ROLLING, "silent"),
    (SOME | {"round": 449}, "continue"),
    (SOME | {"round": 450}, "silent"),
    (SOME | {"round": 450, "tolerance": 0}, "continue"),
]


@pytest.mark.parametrize(("changes", "decision"), TABLE, ids=str)
def test_the_decision(changes, decision):
    of_settings = {key: value for key, value in changes.items() if key not in HEALTHY}
    fields = {key: changes.get(key, value) for key, value in HEALTHY.items()}
    assert decide(Situation(RunSettings(rounds=1000, **of_settings), **fields)) == decision


def test_only_a_single_plan_waits_for_a_long_outage():
    assert patience_rounds(RunSettings(**OUTAGE), rolling=False) == 230
    assert patience_rounds(RunSettings(**OUTAGE), rolling=True) == 60


@pytest.mark.parametrize(
    ("deadline", "on_off", "price_rate", "last"),
    [
        (None, True, 0.5, 100),
        (200, True, 0.5, 100),
        (40, False, 0.5, 40),
        (40, True, 1.0, 39),
        (40, True, 0.5, 33),  # Seven tries miss 1/128 of the meters, and six miss 1/64.
        (40, True, 0.0, 30),
        (3, True, 0.5, 3),
    ],
)
def test_an_on_off_run_keeps_rounds_for_settlement(deadline, on_off, price_rate, last):
    assert last_price_round(RunSettings(rounds=100, deadline=deadline), on_off, price_rate) == last
