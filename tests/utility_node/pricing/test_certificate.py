"""The certificate against a street whose optimum has a closed form.

Home i has the discomfort a_i / 2 * |x - d_i|^2 and no bounds, and the supply cost is quadratic.
"""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from common.grid.network import Network
from common.grid.rows import GroupLimits
from common.model.supply import Supply
from common.protocol.messages.meters import Reports
from common.protocol.messages.packing import pack
from utility_node.ledger import Batch
from utility_node.pricing.certificate import Certificate
from utility_node.pricing.congestion import ShadowPrices

HOURS, QUADRATIC, LINEAR, OTHER_KW = 0.5, 0.1, np.array([0.2, -0.1]), np.array([1.0, 2.0])
STIFFNESS = np.array([1.0, 2.0, 0.5])
WANTED_KW = np.array([[4.0, 3.0], [5.0, 1.0], [6.0, 2.0]])
ALL, FIRST = np.ones(3, dtype=bool), np.array([True, False, False])

prices = st.lists(st.floats(-5, 10), min_size=2, max_size=2).map(np.array)
limits_kw = st.sampled_from([np.inf, 9.0, 4.0])


def supply(limit_kw=np.inf):
    none = np.zeros(0)
    return Supply(HOURS, np.full(2, QUADRATIC), LINEAR, none, none, np.full(2, limit_kw), OTHER_KW)


def discomforts(kw):
    return STIFFNESS / 2 * ((kw - WANTED_KW) ** 2).sum(axis=1)


def best_kw(price):
    return WANTED_KW - HOURS * price / STIFFNESS[:, None]


def least_costs(price):
    return discomforts(best_kw(price)) + HOURS * (price * best_kw(price)).sum(axis=1)


def optimum(limit_kw=np.inf, first_kw=None):
    """The least cost and its price. `first_kw` fixes the first home's load."""
    free = ALL if first_kw is None else ~FIRST
    at_no_price_kw = WANTED_KW[free].sum(axis=0) + OTHER_KW + (0 if first_kw is None else first_kw)
    kw_per_price = HOURS * (1 / STIFFNESS[free]).sum()
    unlimited_kw = (at_no_price_kw - kw_per_price * LINEAR) / (1 + 2 * QUADRATIC * kw_per_price)
    total_kw = np.minimum(unlimited_kw, limit_kw)
    price = (at_no_price_kw - total_kw) / kw_per_price
    kw = best_kw(price) if first_kw is None else np.vstack([first_kw, best_kw(price)[1:]])
    return HOURS * (QUADRATIC * total_kw + LINEAR) @ total_kw + discomforts(kw).sum(), price


def answer(certificate, who=ALL, heard_in=None):
    """These meters answer the probes that were open when they last heard a price."""
    meters, heard_in = np.flatnonzero(who), heard_in or certificate.probes[-1].number
    oldest, *later = certificate.probes

    def costs(probe):
        added = probe.congestion.of_zones[[1, 0, 0]] if probe.congestion else 0
        return least_costs(probe.price + added)[who] * (probe.number <= heard_in)

    message = Reports(
        run="run",
        epoch="epoch",
        round=99,
        meter=pack(meters, "<i4"),
        answer=pack([heard_in] * len(meters), "<i4"),
        base=pack([0] * len(meters), "<i4"),
        load_kw=pack(WANTED_KW[who], "<f4"),
        discomfort=pack([0] * len(meters)),
        probe=pack([oldest.number] * len(meters), "<i4"),
        least_cost=pack(costs(oldest)),
        later_probes=pack([probe.number for probe in later], "<i4"),
        later_least_cost=pack([costs(probe) for probe in later]),
    )
    certificate.take(Batch.read(message, range(3), 2))


def close(certificate, given_up=None, grid=None):
    certificate.close_probes(50, np.zeros(2), grid, given_up)
    return certificate.lower_bound


def probed(price, limit_kw=np.inf, who=ALL):
    certificate = Certificate(supply(limit_kw), 3)
    certificate.open_probe(1, price, None)
    answer(certificate, who)
    return certificate


@given(prices, limits_kw)
def test_no_price_gives_a_bound_above_the_optimum_and_the_best_meets_it(price, limit_kw):
    cost, best_price = optimum(limit_kw)
    assert close(probed(price, limit_kw)) <= cost
    assert close(probed(best_price, limit_kw)) == pytest.approx(cost, rel=1e-9)


def test_a_probe_gives_no_bound_until_the_last_meter_has_answered():
    cost, price = optimum()
    certificate = probed(price, who=~FIRST)
    answer(certificate, ~FIRST)
    assert close(certificate) is None
    answer(certificate, FIRST)
    assert close(certificate) == pytest.approx(cost)
    assert not certificate.probes


def test_several_open_probes_each_keep_their_own_answers_and_the_best_bound_stays():
    cost, price = optimum()
    certificate = Certificate(supply(), 3)
    for number, error in (1, 2), (2, 0), (3, -1):
        certificate.open_probe(number, price + error, None)
    answer(certificate, ~FIRST)
    answer(certificate, FIRST, heard_in=1)
    assert close(certificate) == close(probed(price + 2)) < cost - 1
    assert [probe.number for probe in certificate.probes] == [2, 3]
    answer(certificate, FIRST, heard_in=2)
    assert close(certificate) == pytest.approx(cost)
    answer(certificate, FIRST, heard_in=3)
    assert close(certificate) == pytest.approx(cost)
    assert not certificate.probes


@given(prices, limits_kw, st.floats(0, 3))
def test_a_meter_given_up_on_counts_as_a_fixed_load(price, limit_kw, kw):
    fixed_kw = np.full(2, kw)
    cost, best_price = optimum(limit_kw, fixed_kw)
    its_own = FIRST, fixed_kw[None], discomforts(fixed_kw)[0]
    any_probe, best_probe = (probed(each, limit_kw, ~FIRST) for each in (price, best_price))
    assert close(any_probe, FIRST) is close(best_probe, FIRST) is None
    assert any_probe.bound_without(*its_own) <= cost
    assert best_probe.bound_without(*its_own) == pytest.approx(cost, rel=1e-9)
    assert best_probe.bound_without(~FIRST, *its_own[1:]) is None


def first_home_limited(most_kw):
    limit = GroupLimits(["first"], np.ones(1), np.array([[False, True]]), np.full((1, 2), most_kw))
    return replace(supply(), network=Network(np.array([1, 0, 0]), limit))


@given(prices, prices.map(np.abs))
def test_the_bound_covers_a_limit_of_the_grid(price, shadow_price):
    limited = first_home_limited(1.0)
    cost, best_price = optimum(first_kw=np.ones(2))
    best_shadow_price = STIFFNESS[0] * (WANTED_KW[0] - 1) / HOURS - best_price
    assert (best_shadow_price > 0).all()

    def bound(price, shadow):
        certificate = Certificate(limited, 3)
        of_grid = ShadowPrices(shadow[None], np.array([0 * shadow, shadow]), shadow.sum())
        certificate.open_probe(1, price, of_grid)
        answer(certificate)
        return close(certificate, grid=limited.network.state(np.zeros((2, 2))))

    assert bound(price, shadow_price) <= cost
    assert bound(best_price, best_shadow_price) == pytest.approx(cost, rel=1e-9)


@pytest.mark.parametrize(
    ("tolerance", "objective", "bound", "peak_kw", "excess_cost", "proved"),
    [
        (1e-3, 100.09, 100, 10, 0, True),
        (1e-3, 100.11, 100, 10, 0, False),
        (1e-3, -100, -100.09, 10, 0, True),
        (0.5, 160, 100, 10, 0, False),  # The gap is relative to the one nearer zero.
        (1e-3, 100, None, 10, 0, False),
        (0, 100, 100, 10, 0, False),
        # An excess is charged at its shadow price, and alone may take 80% of the tolerance.
        (1e-3, 100.05, 100, 10.001, 0.04, True),
        (1e-3, 100.05, 100, 10.001, 0.06, False),
        (1e-3, 99.9, 100, 10.001, 0.07, True),
        (1e-3, 99.9, 100, 10.001, 0.09, False),
        # Even a free excess is at most five tolerances of the limit, and at most 0.05%.
        (1e-5, 100, 100, 10.0004, 0, True),
        (1e-5, 100, 100, 10.0006, 0, False),
        (0.1, 100, 100, 10.004, 0, True),
        (0.1, 100, 100, 10.006, 0, False),
    ],
)
def test_what_counts_as_a_proof(tolerance, objective, bound, peak_kw, excess_cost, proved):
    certificate, load_kw = Certificate(supply(10), 3), np.array([peak_kw, 5])
    assert certificate.proves(tolerance, objective, bound, load_kw, None, excess_cost) is proved


@pytest.mark.parametrize(("first_kw", "proved"), [(1, True), (1.01, False)])
def test_an_excess_over_a_limit_of_the_grid_blocks_a_proof(first_kw, proved):
    limited, zone_kw = first_home_limited(1.0), np.array([[5, 5], [first_kw, 0.5]])
    grid, load_kw = limited.network.state(zone_kw), zone_kw.sum(axis=0) + OTHER_KW
    assert Certificate(limited, 3).proves(1e-3, 100, 100, load_kw, grid, 0) is proved
