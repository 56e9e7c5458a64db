"""The allowance for silent homes, on a ledger that is filled by hand."""

import numpy as np
import pytest

import gridtide
from utility_node.ledger import Ledger
from utility_node.pricing.silent_homes import LastPlans, SilentHomes

METERS, OTHER_KW = 10, np.array([5.0, 5.0, 5.0])
ANSWER_KW, FALLBACK_KW = np.array([1.0, 2.0, 3.0]), np.array([6.0, 0.0, 0.0])


class Street:
    def __init__(self, meters=METERS, **keys):
        supply = {"cost": {"quadratic": 1}, "other_load_kw": OTHER_KW} | keys
        document = {"horizon": {"slots": 3}, "supply": supply, "homes": [{"id": "a"}]}
        self.ledger, self.round = Ledger(meters, 3, averaged=False), 0
        self.silent = SilentHomes(gridtide.load_scenario(document).supply, self.ledger)

    def hear(self, meters, rounds=1, absent=(), deadline=None):
        """These meters answer each round. Returns the homes' load that is then expected."""
        meters, ledger = np.array(meters, dtype=int), self.ledger
        for _ in range(rounds):
            self.round += 1
            ledger.reported_in[meters] = ledger.newest[meters] = self.round
            ledger.hold(meters, self.round, ANSWER_KW, 0.0)
            self.silent.take_sample(meters, np.tile(FALLBACK_KW, (len(meters), 1)))
            self.silent.count(self.round, deadline, list(absent))
        return self.silent.expected_kw(ledger.held_load_kw()) - OTHER_KW


def test_a_meter_is_first_taken_to_be_like_the_rest_and_then_for_dead():
    street = Street()
    assert street.hear(range(8)) == pytest.approx(10 * ANSWER_KW)
    assert street.hear(range(8), rounds=5) == pytest.approx(8 * ANSWER_KW + 2 * FALLBACK_KW)
    assert street.hear(range(10)) == pytest.approx(10 * ANSWER_KW)


@pytest.mark.parametrize("dead", [0, 400])
def test_the_dead_are_told_from_the_unlucky_under_random_loss(dead):
    street, random = Street(4000), np.random.default_rng(0)
    for _ in range(12):
        street.hear(dead + np.flatnonzero(random.random(4000 - dead) < 0.4))
    assert street.silent.report_rate == pytest.approx(0.4, abs=0.01)
    assert street.silent.dead == pytest.approx(dead, abs=15)


def test_an_absent_host_keeps_its_held_answers_and_else_runs_the_fallback():
    street, away = Street(), [range(6, 10)]
    street.hear(range(8))
    assert street.hear(range(6), absent=away) == pytest.approx(8 * ANSWER_KW + 2 * FALLBACK_KW)


def test_the_scenarios_own_allowance_replaces_the_estimate():
    assert Street(silent_home_kw=4).hear(range(7)) == pytest.approx(7 * ANSWER_KW + 3 * 4)


def test_a_last_plan_counts_for_as_long_as_it_lasts_and_is_passed_on():
    earlier_kw = np.full((METERS, 3), np.nan)
    earlier_kw[9] = [7, 8, 9]
    street = Street()
    street.silent.expect(LastPlans(4, earlier_kw), first_slot=5)
    theirs_kw = np.array([8, 9, FALLBACK_KW[2]]) + FALLBACK_KW
    assert street.hear(range(8), rounds=6) == pytest.approx(8 * ANSWER_KW + theirs_kw)
    passed_on = street.silent.last_plans(5).net_kw
    np.testing.assert_array_equal(passed_on[7:], [ANSWER_KW, FALLBACK_KW, [8, 9, FALLBACK_KW[2]]])


def test_a_host_that_reports_and_then_goes_in_one_round_leaves_the_rates_at_most_one():
    street = Street()
    street.hear(range(10), rounds=2, deadline=20)
    expected_kw = street.hear(range(10), absent=[range(5, 10)], deadline=20)
    assert street.silent.report_rate == 1 and expected_kw == pytest.approx(10 * ANSWER_KW)
