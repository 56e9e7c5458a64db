"""A global solver that proves how far from the optimum its answer can be.

It branches on each sender's total power. With the totals fixed the objective is convex in a
sender's split among its links, so some optimum has all but one of them off or at the mask. A box
of totals is bounded by freezing the interference at its lower corner, where the senders separate.
"""

from typing import NamedTuple

import numpy as np

from common.basics.arrays import Floats, Ints
from common.basics.kernels import kernel
from common.errors import InputError
from wireless_controller.power.greedy import greedy
from wireless_controller.power.problem import PowerProblem

MAX_SENDERS = 12
GAP = 1e-3
_MAX_BOXES = 20_000_000
_MAX_DEPTH = 2_000


class CertifiedPowers(NamedTuple):
    power: Floats
    value: float
    upper_bound: float


def branch_and_bound(problem: PowerProblem) -> Floats:
    return certify(problem, greedy(problem)).power


def certify(
    problem: PowerProblem, start: Floats, gap: float = GAP, max_boxes: int = _MAX_BOXES
) -> CertifiedPowers:
    """Improve on `start` until no allocation can be better by more than the share `gap`."""
    gain = problem.link_gain()
    # Links with the same gains to every receiver, price and mask count as one sender.
    traits = np.vstack([gain, problem.price, problem.max_power])
    _, first, sender = np.unique(traits, axis=1, return_index=True, return_inverse=True)
    if first.size > MAX_SENDERS:
        raise InputError(
            f"The 'branch-and-bound' solver takes at most {MAX_SENDERS} transmitters, because its "
            f"time grows exponentially, and this case has {first.size}. Use the solver 'auto'."
        )
    by_sender = problem._replace(
        gain=gain.take(first, axis=1), receiver=np.arange(len(gain)), transmitter=sender.ravel()
    )
    power = start.copy()
    upper_bound = _search(by_sender, power, problem.value(start), gap, max_boxes)
    if np.isinf(upper_bound):
        raise InputError(
            f"This case is too large for the 'branch-and-bound' solver: {max_boxes:,} boxes did "
            f"not close the gap to {gap:.2%}. Use the solver 'auto'."
        )
    return CertifiedPowers(power, problem.value(power), upper_bound)


@kernel
def _bound_sender(
    problem: PowerProblem,
    links: Ints,
    low: float,
    high: float,
    floor: Floats,
    at_mask: Floats,
    power: Floats,
) -> float:
    """Bound sum of weight * ln(1 + p / (floor + total - p)) - price * total over the splits p.

    `floor` is others' interference over a link's gain, and low <= total <= high. For each count
    of links at the mask, one more link takes its best remainder. Writes the split to `power`.
    """
    weight = problem.weight
    mask, price = problem.max_power[links[0]], problem.price[links[0]]
    best = -np.inf
    for full in range(links.size):
        least, most = max(low - full * mask, 0.0), min(high - full * mask, mask)
        if least > most:
            continue
        ranked = links[:0]
        if full:
            for link in links:
                own = (full - 1) * mask + least
                at_mask[link] = weight[link] * np.log1p(mask / (floor[link] + own))
            ranked = links[np.argsort(-at_mask[links])]
        for link in links:
            base, level = floor[link] + full * mask, least
            if weight[link] > price * base:
                level = min(max(weight[link] / price - base, least), most)
            value = -price * (full * mask + level)
            if level > 0.0:
                value += weight[link] * np.log1p(level / base)
            taken = 0
            for other in ranked:
                if other != link and taken < full:
                    value += at_mask[other]
                    taken += 1
            if value > best:
                best, taken = value, 0
                for other in links:
                    power[other] = 0.0
                power[link] = level
                for other in ranked:
                    if other != link and taken < full:
                        power[other] = mask
                        taken += 1
    return best


@kernel
def _least_cross_price(
    problem: PowerProblem,
    order: Ints,
    edges: Ints,
    low: Floats,
    high: Floats,
    frozen: Floats,
    cross_price: Floats,
) -> None:
    """A lower bound, in this box, on the interference price of each sender's power above `low`.

    A rate is convex in the interference, so it lies below its chord, whose slope is least at the
    least signal. Counting that makes the bound's error shrink with the square of the box's width.
    """
    gain, _, _, weight, _, max_power, _ = problem
    cross_price[:] = 0.0
    for node in range(low.size):
        if low[node] == 0.0 or high[node] > max_power[order[edges[node]]]:
            continue
        own = order[edges[node] : edges[node + 1]]
        slope, assured = np.zeros(own.size), 0.0
        for position, link in enumerate(own):
            rise, signal = 0.0, gain[link, node] * low[node]
            for other in range(low.size):
                rise += gain[link, other] * (high[other] - low[other]) * (other != node)
            worst = weight[link] * np.log1p(signal / (frozen[link] + rise))
            assured = max(assured, worst)
            if rise > 0.0:
                slope[position] = (weight[link] * np.log1p(signal / frozen[link]) - worst) / rise
        least = np.full(low.size, np.inf)
        for position, link in enumerate(own):
            # A link that another always beats is never the one that the sender uses.
            if weight[link] * np.log1p(gain[link, node] * high[node] / frozen[link]) >= assured:
                for other in range(low.size):
                    least[other] = min(least[other], slope[position] * gain[link, other])
        for other in range(low.size):
            if other != node and np.isfinite(least[other]):
                cross_price[other] += least[other]


@kernel
def _search(
    problem: PowerProblem, best: Floats, best_value: float, gap: float, max_boxes: int
) -> float:
    """Depth-first search that improves `best` in place. Returns an upper bound, or inf."""
    gain, _, sender, weight, noise, max_power, price = problem
    links, senders = gain.shape
    order = np.argsort(sender)
    edges = np.searchsorted(sender[order], np.arange(senders + 1))
    lows, highs = np.zeros((_MAX_DEPTH, senders)), np.zeros((_MAX_DEPTH, senders))
    for link in range(links):
        highs[0, sender[link]] += max_power[link]
    frozen, floor = np.empty(links), np.empty(links)
    at_mask, power = np.empty(links), np.zeros(links)
    total, blame, reach = np.empty(senders), np.empty(senders), np.empty(senders)
    cross_price = np.empty(senders)
    top, upper_bound = 0, best_value
    for _ in range(max_boxes):
        low, high = lows[top], highs[top]
        for link in range(links):
            frozen[link] = noise[link]
            for node in range(senders):
                if node != sender[link]:
                    frozen[link] += gain[link, node] * low[node]
            floor[link] = frozen[link] / gain[link, sender[link]]
        _least_cross_price(problem, order, edges, low, high, frozen, cross_price)
        bound = 0.0
        for node in range(senders):
            # At an optimum no link is on once its sender's total passes weight / price - floor.
            first, useful = order[edges[node]], 0.0
            for position in range(edges[node], edges[node + 1]):
                link = order[position]
                power[link] = 0.0
                if weight[link] > price[link] * floor[link]:
                    useful = max(useful, weight[link] / price[link] - floor[link])
            high[node] = min(high[node], useful)
            if high[node] < low[node]:
                bound = -np.inf
                break
            if high[node] > max_power[first]:
                own = order[edges[node] : edges[node + 1]]
                bound += _bound_sender(problem, own, low[node], high[node], floor, at_mask, power)
            elif high[node] > 0.0:
                # The usual case, in which one link takes the whole total, is kept free of calls.
                chosen, most, chosen_level = first, -np.inf, 0.0
                charge = price[first] + cross_price[node]
                for position in range(edges[node], edges[node + 1]):
                    link = order[position]
                    level = low[node]
                    if weight[link] > charge * (floor[link] + level):
                        level = min(weight[link] / charge - floor[link], high[node])
                    worth = cross_price[node] * low[node] - charge * level
                    if level > 0.0:
                        worth += weight[link] * np.log1p(level / floor[link])
                    if worth > most:
                        chosen, most, chosen_level = link, worth, level
                power[chosen] = chosen_level
                bound += most

        split = -1
        if bound > best_value * (1.0 + gap):
            # Try the point that gave the bound, and attribute its shortfall to the senders.
            total[:], blame[:], reach[:] = 0.0, 0.0, np.inf
            for link in range(links):
                total[sender[link]] += power[link]
            value = 0.0
            for link in range(links):
                if power[link] == 0.0:
                    continue
                signal, heard = gain[link, sender[link]] * power[link], noise[link]
                for node in range(senders):
                    others = total[node] - power[link] * (node == sender[link])
                    heard += gain[link, node] * others
                    slack = high[node] - low[node] if low[node] else total[node]
                    ignored = gain[link, node] * min(slack, others)
                    if ignored > 0.0:
                        lost = signal / frozen[link] * ignored / (frozen[link] + ignored + signal)
                        blame[node] += weight[link] * np.log1p(lost)
                        reach[node] = min(reach[node], frozen[link] / gain[link, node])
                value += weight[link] * np.log1p(signal / heard) - price[link] * power[link]
            if value > best_value:
                best_value = value
                best[:] = power
            if bound > best_value * (1.0 + gap) and blame.max() > 0.0:
                split = int(np.argmax(blame))
        if split < 0:
            upper_bound = max(upper_bound, bound)
            top -= 1
            if top < 0:
                return max(upper_bound, best_value)
        elif top + 1 == _MAX_DEPTH:
            break
        else:
            # Halve the ignored interference on a log scale, since the rates are logarithmic in it.
            width = high[split] - low[split]
            cut = low[split] + width / (1.0 + np.sqrt(1.0 + width / reach[split]))
            for node in range(senders):
                lows[top + 1, node], highs[top + 1, node] = low[node], high[node]
            highs[top, split], lows[top + 1, split] = cut, cut
            top += 1
    return np.inf
