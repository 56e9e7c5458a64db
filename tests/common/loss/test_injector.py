"""Each loss model does what it says, and a message's loss depends only on its identity."""

from itertools import groupby
from pathlib import Path

import numpy as np
import pytest

from common.loss.injector import LossInjector
from common.loss.rules import parse_rules
from common.model.names import NameRun, Names
from gridtide import InputError
from gridtide.inputs.loading import load_loss
from gridtide.inputs.shipped import shipped
from tests.support.neighbourhoods import LOSSES

NAMES = Names([NameRun("home", 1, 200)])


def record(rules, rounds, part="lost", seed=0, meters=range(200), folder=None):
    """[direction (down, up), round, meter]"""
    rules = parse_rules(rules, NAMES, folder, "test")
    injector = LossInjector(rules, seed, meters.start, NAMES.between(meters.start, meters.stop))
    deliveries = [injector.deliveries(number) for number in rounds]
    nothing = np.zeros(len(meters), dtype=int)
    found = [[getattr(delivery, part) for delivery in both] for both in deliveries]
    table = [[nothing if one is None else one for one in both] for both in found]
    return np.array(table, dtype=int).swapaxes(0, 1)


def test_independent_loss_has_its_rate_and_no_memory():
    down, up = record(0.3, range(1, 301))
    assert (down.mean(), up.mean()) == pytest.approx((0.3, 0.3), abs=0.01)
    for one, other in [(down, up), (down[1:], down[:-1]), (down[:, 1:], down[:, :-1])]:
        assert (one & other).mean() == pytest.approx(0.09, abs=0.006)
    assert (record(0.3, range(1, 301), seed=1)[0] & down).mean() == pytest.approx(0.09, abs=0.006)


def test_bursts_have_their_rate_and_their_length():
    down, _ = record({"model": "burst", "rate": 0.3, "mean_length": 8}, range(1, 1001))
    runs = [len(list(run)) for meter in down.T for lost, run in groupby(meter) if lost]
    assert down.mean() == pytest.approx(0.3, abs=0.015)
    assert np.mean(runs) == pytest.approx(8, rel=0.05)


def test_periodic_loss_gives_the_thesis_its_outdated_index():
    down, _ = record({"model": "periodic", "staleness": 3}, range(1, 14))
    rounds = np.arange(1, 14)
    last_heard = np.maximum.accumulate(rounds * (1 - down[:, 0]))
    assert last_heard.tolist() == (rounds - (rounds - 1) % 4).tolist()


def test_an_outage_touches_only_its_rounds_meters_and_direction():
    rule = {
        "model": "outage",
        "from_round": 2,
        "to_round": 3,
        "direction": "up",
        "meters": "home-5",
    }
    assert np.argwhere(record(rule, range(1, 6))).tolist() == [[1, 1, 4], [1, 2, 4]]


def test_delays_spread_evenly_up_to_their_most():
    delays = record({"model": "delay", "rate": 0.6, "max_rounds": 3}, range(1, 101), "delay")
    shares = np.bincount(delays.ravel()) / delays.size
    assert shares == pytest.approx([0.4, 0.2, 0.2, 0.2], abs=0.01)


def test_max_staleness_caps_the_rounds_without_a_whole_exchange():
    down, up = record({"model": "independent", "rate": 0.9, "max_staleness": 4}, range(1, 101))
    runs = [len(list(run)) for meter in (down | up).T for lost, run in groupby(meter) if lost]
    assert max(runs) == 4
    assert not (down | up)[0].any()


def test_a_trace_is_matched_to_homes_by_its_headers_and_repeats(tmp_path):
    (tmp_path / "t.csv").write_text("Round;HOME-3;home-1\n1;1;0\n2;0;0\n3;0;1\n")
    down, _ = record({"model": "trace", "file": "t.csv"}, range(1, 5), folder=tmp_path)
    assert np.argwhere(down).tolist() == [[0, 2], [2, 0], [3, 2]]


@pytest.mark.parametrize(
    "rules", [*LOSSES.values(), [{"model": "burst", "rate": 0.7, "max_staleness": 3}]]
)
@pytest.mark.parametrize("part", ["lost", "delay", "repeated"])
def test_a_late_host_with_some_of_the_meters_sees_the_same_deliveries(rules, part):
    whole = record(rules, range(1, 31), part)
    some = record(rules, range(9, 31, 3), part, meters=range(40, 47))
    assert np.array_equal(some, whole[:, 8::3, 40:47])


@pytest.mark.parametrize(
    ("loss", "words"),
    [
        ("30", "0.3 or as 30%"),
        ("nan", "not from 0 to 1"),
        ("burstey", "bursty"),
        ([{"model": "burst", "rate": 0.9, "mean_length": 2}], "Raise mean_length to 9"),
        ([{"model": "independent", "rate": 2}], "rate"),
        ([{"model": "trace"}], "`file` or `pattern`"),
        ([{"model": "trace", "pattern": "01" * 500_000}], "limit of 800,000"),
    ],
)
def test_bad_loss_is_refused_with_the_way_out(loss, words):
    with pytest.raises(InputError, match=words):
        load_loss(loss, NAMES)


def test_a_rate_may_be_a_share_or_a_percentage():
    for written in ("30%", "0.3", 0.3):
        (rule,) = load_loss(written, NAMES)
        assert (rule.model, rule.rate, rule.direction) == ("independent", 0.3, "both")


@pytest.mark.parametrize("name", shipped("loss profile"))
def test_shipped_profiles_load(name):
    assert bool(load_loss(name, NAMES)) == (name != "none")


def test_format_1_still_opens():
    rules = load_loss(Path(__file__).parents[2] / "formats" / "loss-1" / "profile.yaml", NAMES)
    models = ["independent", "burst", "periodic", "outage", "delay", "duplicate", "trace"]
    assert [rule.model for rule in rules] == models
    assert rules[-1].pattern == {"home-1": "010", "home-4": "100"}
