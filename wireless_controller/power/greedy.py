"""The default solver: switch links on one at a time, then refine their powers.

Good allocations are sparse, so all the work is on the list of links that are on. The search is
repeated from each of the links with the highest objective alone, and the best result is kept.
"""

import numpy as np

from common.basics.arrays import Floats, Ints
from common.basics.kernels import kernel
from wireless_controller.power.problem import PowerProblem

_SEEDS = 12
# Over all seeds. The seed matters little to a large allocation, so that gets fewer restarts.
_MAX_LINKS_GROWN = 64
_MAX_PASSES = 6
_MAX_SWEEPS = 200
_SEARCH_TOLERANCE = 3e-2
_FINAL_TOLERANCE = 1e-5


@kernel
def _water_fill(weight: float, price: float, floor: float, max_power: float) -> float:
    """The p in [0, max_power] that maximises weight * ln(1 + p / floor) - price * p."""
    return min(max(weight / price - floor, 0.0), max_power)


@kernel
def greedy(problem: PowerProblem) -> Floats:
    """A near-maximiser of sum of weight * ln(1 + SINR) - price * power."""
    gain, receiver, transmitter, weight, noise, max_power, price = problem
    links = weight.size
    direct, alone = np.empty(links), np.zeros(links)
    for link in range(links):
        direct[link] = gain[receiver[link], transmitter[link]]
        if weight[link] * direct[link] > price[link] * noise[link]:
            floor = noise[link] / direct[link]
            level = _water_fill(weight[link], price[link], floor, max_power[link])
            alone[link] = weight[link] * np.log1p(level / floor) - price[link] * level
    ranked = np.argsort(-alone)[: np.count_nonzero(alone > 0.0)]

    best, best_value = np.zeros(links), 0.0
    power, interference, last_rise = np.empty(links), np.empty(links), np.empty(links)
    active = np.empty(links, np.int64)
    links_grown = 0
    for seed in ranked[:_SEEDS]:
        power[:] = 0.0
        power[seed] = _water_fill(
            weight[seed], price[seed], noise[seed] / direct[seed], max_power[seed]
        )
        interference[seed] = noise[seed]
        active[0], count = seed, 1
        for _ in range(_MAX_PASSES):
            last_rise[:] = alone
            grown = _add_links(
                problem, direct, ranked, last_rise, power, interference, active, count
            )
            if grown == count:
                break
            count = _refine(problem, direct, power, interference, active, grown, _SEARCH_TOLERANCE)
        value = 0.0
        for link in active[:count]:
            value += weight[link] * np.log1p(direct[link] * power[link] / interference[link])
            value -= price[link] * power[link]
        if value > best_value:
            best_value = value
            best[:] = power
        links_grown += count
        if links_grown >= _MAX_LINKS_GROWN:
            break
    active = np.flatnonzero(best)
    _refine(problem, direct, best, interference, active, active.size, _FINAL_TOLERANCE)
    return best


@kernel
def _add_links(
    problem: PowerProblem,
    direct: Floats,
    ranked: Ints,
    last_rise: Floats,
    power: Floats,
    interference: Floats,
    active: Ints,
    count: int,
) -> int:
    """Switch on the link that raises the objective most, until none does. Returns the count.

    A link is tried at its water-filling power, and at the lower one that includes its interference
    price, `cross_price`. `last_rise` is its gain in the objective when last tried. That seldom
    grows as others join, so a link whose last gain is below the best so far is skipped.
    """
    gain, receiver, transmitter, weight, noise, max_power, price = problem
    while True:
        chosen, chosen_rise, chosen_power, chosen_heard = -1, 0.0, 0.0, 0.0
        for link in ranked:
            if last_rise[link] <= chosen_rise or power[link] > 0.0:
                continue
            heard = noise[link]
            for position in range(count):
                other = active[position]
                heard += gain[receiver[link], transmitter[other]] * power[other]
            last_rise[link] = 0.0
            if weight[link] * direct[link] <= price[link] * heard:
                continue
            cross_price = 0.0
            for position in range(count):
                other = active[position]
                leak = gain[receiver[other], transmitter[link]]
                if leak > 0.0:
                    signal, rest = direct[other] * power[other], interference[other]
                    cross_price += weight[other] * leak * signal / (rest * (rest + signal))
            floor, tried = heard / direct[link], 0.0
            for charge in (price[link], price[link] + cross_price):
                level = _water_fill(weight[link], charge, floor, max_power[link])
                if level == tried or level == 0.0:
                    break
                tried = level
                rise = weight[link] * np.log1p(level / floor) - price[link] * level
                for position in range(count):
                    other = active[position]
                    leak = gain[receiver[other], transmitter[link]] * level
                    if leak > 0.0 and rise > 0.0:
                        signal, rest = direct[other] * power[other], interference[other]
                        lost = signal / rest * leak / (rest + leak + signal)
                        rise -= weight[other] * np.log1p(lost)
                last_rise[link] = max(last_rise[link], rise)
                if rise > chosen_rise:
                    chosen, chosen_rise, chosen_power, chosen_heard = link, rise, level, heard
        if chosen < 0:
            return count
        for position in range(count):
            other = active[position]
            interference[other] += gain[receiver[other], transmitter[chosen]] * chosen_power
        power[chosen], interference[chosen] = chosen_power, chosen_heard
        active[count] = chosen
        count += 1


@kernel
def _refine(
    problem: PowerProblem,
    direct: Floats,
    power: Floats,
    interference: Floats,
    active: Ints,
    count: int,
    tolerance: float,
) -> int:
    """Iterate p = clip(weight / (price + cross_price) - interference / gain). Returns the count on.

    `cross_price` is the interference price: the others' loss of weighted rate per unit of p. Their
    rates are convex in p, so their tangent lies below them and no step lowers the objective.
    """
    gain, receiver, transmitter, weight, noise, max_power, price = problem
    settled = False
    for sweep in range(_MAX_SWEEPS + 1):
        # Summed afresh each sweep, since the updates below cancel badly at a high SINR.
        for link in active[:count]:
            interference[link] = noise[link]
            for position in range(count):
                other = active[position]
                if other != link:
                    interference[link] += gain[receiver[link], transmitter[other]] * power[other]
        if settled or sweep == _MAX_SWEEPS:
            break
        settled = True
        for link in active[:count]:
            cross_price = 0.0
            for position in range(count):
                other = active[position]
                leak = gain[receiver[other], transmitter[link]]
                if leak > 0.0 and other != link:
                    signal, rest = direct[other] * power[other], interference[other]
                    cross_price += weight[other] * leak * signal / (rest * (rest + signal))
            floor = interference[link] / direct[link]
            level = _water_fill(weight[link], price[link] + cross_price, floor, max_power[link])
            change, power[link] = level - power[link], level
            if abs(change) > tolerance * level:
                settled = False
            for position in range(count):
                other = active[position]
                if other != link:
                    leak = gain[receiver[other], transmitter[link]]
                    interference[other] = max(interference[other] + leak * change, noise[other])
    kept = 0
    for position in range(count):
        if power[active[position]] > 0.0:
            active[kept] = active[position]
            kept += 1
    return kept
