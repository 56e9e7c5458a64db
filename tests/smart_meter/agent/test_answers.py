"""The answer book against a naive model, which keeps every answer and every round's weight."""

from collections import defaultdict

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from common.protocol.messages.meters import NOTHING_HELD
from common.scenario.document import build_scenario
from smart_meter.agent.answers import Acknowledged, AnswerBook
from smart_meter.solvers.scheduler import Scheduler

LAMP = {"kind": "elastic", "preferred_kw": 1, "max_kw": 2, "discomfort": 0.5}
HEATER = {"kind": "deferrable", "energy_kwh": 2, "min_kw": 1, "max_kw": 2, "interruptible": True}
DEVICES = [[LAMP], [], [LAMP, HEATER], [LAMP, LAMP | {"name": "fan"}]]
HOMES = build_scenario(
    {
        "horizon": {"slots": 3},
        "supply": {"cost": {"quadratic": 0.1}},
        "homes": [{"id": f"h{at}", "devices": devices} for at, devices in enumerate(DEVICES)],
    }
).homes
COUNT = len(HOMES)
EVERYONE, ON_OFF = np.ones(COUNT, dtype=bool), [False, False, True, False]


class Meters:
    """A book whose answers are random plans. `plans_kw[home][answer]` keeps all of them."""

    def __init__(self, seed=0):
        self._random = np.random.default_rng(seed)
        self._scheduler = Scheduler(HOMES, opening_plan=False)
        self.plans_kw = [{} for _ in range(COUNT)]
        self._solve(EVERYONE, 0)
        self.book = AnswerBook(self._scheduler)

    def answer(self, asked, number, until_round):
        self.book.supersede(asked, number, until_round)
        self._solve(asked, number)

    def _solve(self, asked, number):
        scheduler = self._scheduler
        for home in np.flatnonzero(asked):
            plan_kw = self._random.uniform(0, 2, (len(DEVICES[home]), HOMES.slots))
            self.plans_kw[home][number] = scheduler.plan_kw[HOMES.owner == home] = plan_kw
            scheduler.net_kw[home] = plan_kw.sum(axis=0)
            scheduler.discomfort[home] = discomfort(home, plan_kw)

    def plan_of(self, answer):
        return np.concatenate([own[answer] for own in self.plans_kw])


def discomfort(home, plan_kw):
    lamps = [device["kind"] == "elastic" for device in DEVICES[home]]
    return 0.5 * ((plan_kw[lamps] - 1) ** 2).sum()


class Utility:
    """The protocol's rule for taking a report, and a log of what was held in each round."""

    def __init__(self, averaged):
        self.held, self.log = [NOTHING_HELD] * COUNT, []
        self._averaged, self._since, self._weight = averaged, [0.0] * COUNT, 0.0

    def acknowledgements(self):
        since = np.array(self._since) if self._averaged else None
        return Acknowledged(np.array(self.held), self._weight, since)

    def close_round(self, reports, weight):
        for home, answer, base in reports:
            if base == self.held[home] and answer > base:
                self.held[home], self._since[home] = answer, self._weight
        self.log.append((weight, list(self.held)))
        self._weight += weight


def holding(answer, weight=0.0, since=None):
    since = None if since is None else np.full(COUNT, float(since))
    return Acknowledged(np.full(COUNT, answer), weight, since)


def assert_agrees(meters, log, home, averaged):
    """`log` has the rounds that had closed when the meter's latest broadcast was sent."""
    book, plans_kw = meters.book, meters.plans_kw[home]
    held = log[-1][1][home] if log else NOTHING_HELD
    assert book.held[home] == held
    expected_kw = plans_kw[max(held, 0)]
    assert np.array_equal(book.held_net_kw[home], expected_kw.sum(axis=0).astype(np.float32))
    terms = [(weight, plans_kw[then[home]]) for weight, then in log if then[home] != NOTHING_HELD]
    if averaged and terms:
        total = sum(weight for weight, _ in terms)
        expected_kw = sum(weight * plan_kw for weight, plan_kw in terms) / total
        paid = sum(weight * discomfort(home, plan_kw) for weight, plan_kw in terms)
        gain = paid - total * discomfort(home, expected_kw)
        assert book.averaging_gain(len(log))[home] == pytest.approx(gain, abs=1e-9)
    assert np.allclose(book.standing_kw()[HOMES.owner == home], expected_kw, rtol=0, atol=1e-12)
    assert np.allclose(book.standing_net_kw()[home], expected_kw.sum(axis=0), rtol=0, atol=1e-6)


@settings(max_examples=60)
@given(
    seed=st.integers(0, 10**6),
    loss=st.sampled_from([0, 0.3, 0.6, 0.9]),
    lateness=st.integers(0, 4),
    averaged=st.booleans(),
)
def test_it_knows_what_the_utility_counts_whatever_is_lost_or_late(seed, loss, lateness, averaged):
    random, meters, utility = np.random.default_rng(seed), Meters(seed + 1), Utility(averaged)
    book, broadcasts, reports = meters.book, defaultdict(list), defaultdict(list)
    heard_round = np.ones(COUNT, dtype=int)

    def delays():
        """For each meter's message: how many rounds late it is, or -1 if it is lost."""
        return np.where(random.random(COUNT) < loss, -1, random.integers(0, lateness + 1, COUNT))

    for now in range(1, 21):
        delay = delays()
        for late in range(lateness + 1):
            broadcasts[now + late].append((now, utility.acknowledgements(), delay == late))
        for sent, acknowledged, reached in broadcasts[now]:
            asked = reached & (book.latest < sent)
            assert np.array_equal(book.acknowledge(asked, acknowledged, sent), asked)
            meters.answer(asked, sent, until_round=now - 1 + lateness)
            heard_round[asked] = sent
        for home, late in enumerate(delays()):
            assert_agrees(meters, utility.log[: heard_round[home] - 1], home, averaged)
            if late >= 0:
                reports[now + late].append((home, book.latest[home], book.held[home]))
        utility.close_round(reports[now], weight=random.uniform(0.1, 2))

    assert book.acknowledge(EVERYONE, utility.acknowledgements(), np.inf).all()
    for home in range(COUNT):
        assert_agrees(meters, utility.log, home, averaged)


@pytest.mark.parametrize(("heard_in", "kept"), [(4, True), (5, False)])
def test_a_replaced_answer_is_kept_only_while_its_report_could_be_counted(heard_in, kept):
    meters = Meters()
    meters.answer(EVERYONE, 1, until_round=0)
    meters.answer(EVERYONE, 2, until_round=4)
    meters.book.acknowledge(EVERYONE, holding(NOTHING_HELD), heard_in)
    assert meters.book.acknowledge(EVERYONE, holding(1), heard_in + 1).tolist() == [kept] * COUNT
    assert np.array_equal(meters.book.standing_kw(), meters.plan_of(1 if kept else 0))


def test_an_answer_that_was_never_given_is_refused_and_changes_nothing():
    meters = Meters()
    meters.answer(EVERYONE, 1, until_round=3)
    known = meters.book.acknowledge(EVERYONE, Acknowledged(np.array([1, 1, 7, 1])), 8)
    assert known.tolist() == [True, True, False, True]
    assert meters.book.held.tolist() == [1, 1, NOTHING_HELD, 1]
    assert np.array_equal(meters.book.standing_kw()[HOMES.owner == 2], meters.plans_kw[2][0])


def test_a_runnable_answer_replaces_the_mean_once_it_is_held():
    meters = Meters()
    book = meters.book
    assert not book.relaxed().any()
    for number, weight, since in [(1, 1, 0), (2, 4, 1)]:
        meters.answer(EVERYONE, number, until_round=0)
        book.acknowledge(EVERYONE, holding(number, weight, since), number + 1)
    mean_kw = (meters.plan_of(1) + 3 * meters.plan_of(2)) / 4
    assert book.stands_by_mean().all()
    assert book.needs_second_stage().tolist() == ON_OFF

    book.runnable_from = 3
    meters.answer(EVERYONE, 3, until_round=0)
    assert book.standing_kw() == pytest.approx(mean_kw)
    assert book.relaxed().tolist() == ON_OFF
    assert not book.relaxed(book.latest).any()
    assert not book.stands_by_mean().any()

    book.acknowledge(EVERYONE, holding(3, weight=4, since=1), 4)
    assert np.array_equal(book.standing_kw(), meters.plan_of(3))
    assert not book.relaxed().any()
