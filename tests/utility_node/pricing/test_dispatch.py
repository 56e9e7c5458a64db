"""The utility's closed forms against a search over a fine grid."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from common.model.supply import Supply
from utility_node.pricing.dispatch import best_supply_kw, penalised_supply_kw, price_range

GRID_KW = np.linspace(-60, 60, 12_001)


@st.composite
def supplies(draw):
    kinks_kw = sorted(draw(st.sets(st.integers(1, 9), max_size=3)))
    quadratic = 0 if kinks_kw else draw(st.sampled_from([0, 0.5, 2]))
    rises = [draw(st.integers(0, 3)) for _ in kinks_kw]
    linear, limit_kw = draw(st.integers(-2, 2)), draw(st.sampled_from([np.inf, 4, 7.5]))
    arrays = ([quadratic], [linear], kinks_kw, rises, [limit_kw], [0])
    return Supply(1.0, *(np.array(values, dtype=float) for values in arrays))


@given(supplies(), st.integers(-8, 16), st.sampled_from([0, 0.5, 4]), st.floats(-5, 12))
def test_no_supply_on_a_grid_does_better(supply, half_price, rho, near_kw):
    price, near = np.array([half_price / 2]), np.array([near_kw])
    if rho:
        chosen_kw = penalised_supply_kw(supply, price, np.array([rho]), near)
    else:
        price = np.clip(price, *price_range(supply))
        chosen_kw = best_supply_kw(supply, price, near)

    def value(kw):
        return supply.slot_costs(kw) - price * kw + rho / 2 * (kw - near) ** 2

    assert chosen_kw <= supply.limit_kw
    assert value(chosen_kw) <= value(GRID_KW[supply.limit_kw >= GRID_KW]).min() + 1e-9
