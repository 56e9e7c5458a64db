"""Dynamic programming over a store's marginal value, which is piecewise linear in what it holds.

In each slot the store takes `deficit + sum(x)`. Each `x` is a *source* of power with a convex cost:
importing more, using the sun, or turning a load down. The last source is the deferrable, whose sum
is fixed. There are three dual variables: the price inside the home in each slot, the value of
stored energy in each slot, and the deferrable's multiplier.

At a given multiplier, a forward and a backward pass give the values, and so the prices. Those leave
each power a range, which is a point unless there is a tie. A Newton search finds the multiplier.
The passes assume that no slot both charges and discharges. So a plan is accepted only if it meets
the dual function of the relaxed problem, which is a true bound at any dual variables.

Energy is in kW times slots.
"""

from typing import NamedTuple

import numpy as np

from common.basics.arrays import Floats, Ints
from common.basics.kernels import inner_kernel, kernel

# Prices this close are equal, as a share of the highest. The gaps are shares of the cost's range.
_TIE = 1e-12
_SEARCH_GAP = 2e-12
_ACCEPTED_GAP = 1e-10
_ROUNDING = 1e-14
# Shares of the home's energy: what a constraint may miss by, and what a mix of plans may waste.
_RESIDUAL = 1e-11
_WASTE = 5e-10
_MOST_STEPS = 60

# The rows of a home's `sources`, `series` and `numbers`.
HEIGHT, COST, CURVATURE = range(3)
DEFICIT, LEAST_NET, CHARGE, DISCHARGE, FLOOR, DRIVEN = range(6)
CAPACITY, INITIAL, CHARGE_EFFICIENCY, DISCHARGE_EFFICIENCY, WEAR, DEFERRED = range(6)


class Cohort(NamedTuple):
    sources: Floats
    """[home, row, source, slot]: the solar panels, the elastic loads, the grid, the deferrable."""
    series: Floats
    """[home, row, slot]."""
    numbers: Floats
    """[home, row]."""
    panels: int
    first_grid: int


@inner_kernel
def _merit_order(sources: Floats, ends: Floats, steps: Floats, counts: Ints, tie: float) -> None:
    """Adds up each slot's sources, less the deferrable, into `steps` in order of price.

    A step has its first price, its height, and the rise in price per kW.
    """
    for slot in range(len(counts)):
        count = 0
        for source in range(sources.shape[1] - 1):
            height, curvature = sources[HEIGHT, source, slot], sources[CURVATURE, source, slot]
            ramp = curvature * height > tie
            for end in range((1 + ramp) * (height > 0)):
                price, at = sources[COST, source, slot] + end * curvature * height, count
                while at and ends[at - 1, 0] > price:
                    for field in range(3):
                        ends[at, field] = ends[at - 1, field]
                    at -= 1
                ends[at, 0], ends[at, 1], ends[at, 2] = price, 0.0, height
                if ramp:
                    ends[at, 1], ends[at, 2] = (1 - 2 * end) / curvature, 0.0
                count += 1
        made, slope, ramps = 0, 0.0, 0
        for at in range(count):
            if ends[at, 2] > 0:
                steps[slot, made, 0], steps[slot, made, 1] = ends[at, 0], ends[at, 2]
                steps[slot, made, 2] = 0.0
                made += 1
            else:
                ramps += 1 if ends[at, 1] > 0 else -1
                slope = slope + ends[at, 1] if ramps else 0.0
            if ramps and ends[at + 1, 0] > ends[at, 0]:
                steps[slot, made, 0], steps[slot, made, 2] = ends[at, 0], 1 / slope
                steps[slot, made, 1] = slope * (ends[at + 1, 0] - ends[at, 0])
                made += 1
        counts[slot] = made


@inner_kernel
def _find_duals(
    sources: Floats,
    series: Floats,
    numbers: Floats,
    steps: Floats,
    counts: Ints,
    multiplier: float,
    knots: Floats,
    lists: Floats,
    work: Floats,
) -> None:
    """Leaves the prices in `work[0]` and the values in `work[1]`.

    What the store holds after a slot rises with the value. That curve runs from `lowest` to
    `highest` through `knots`, which have a value, a change of slope and a jump. Each slot adds its
    own curve, and the store's bounds cut off both ends.
    """
    into, out_of, wear = numbers[CHARGE_EFFICIENCY], numbers[DISCHARGE_EFFICIENCY], numbers[WEAR]
    per_into, per_out_of, capacity = 1 / into, 1 / out_of, numbers[CAPACITY]
    lowest = highest = numbers[INITIAL]
    head = tail = 0
    for slot in range(len(counts)):
        # The slot's steps, with the deferrable's among them, go to lists[:3].
        count, deferrable = 0, sources[HEIGHT, sources.shape[1] - 1, slot]
        for step in range(counts[slot]):
            price, height, rise = steps[slot, step, 0], steps[slot, step, 1], steps[slot, step, 2]
            if deferrable > 0 and multiplier < price + rise * height:
                if multiplier > price:
                    part = (multiplier - price) / rise
                    lists[0, count], lists[1, count], lists[2, count] = price, part, rise
                    count, price, height = count + 1, multiplier, height - part
                lists[0, count], lists[1, count], lists[2, count] = multiplier, deferrable, 0.0
                count, deferrable = count + 1, 0.0
            lists[0, count], lists[1, count], lists[2, count] = price, height, rise
            count += 1
        if deferrable > 0:
            lists[0, count], lists[1, count], lists[2, count] = multiplier, deferrable, 0.0
            count += 1

        # The parts of them that discharge less or charge more become knots, in lists[3:].
        least, most, kw = -series[DISCHARGE, slot], series[CHARGE, slot], series[DEFICIT, slot]
        change = min(max(kw, 0.0), most) * into + max(min(kw, 0.0), least) * per_out_of
        lowest += change - series[DRIVEN, slot]
        highest += change - series[DRIVEN, slot]
        emptying, idle, filling, added = -np.inf, np.inf, np.inf, 0
        for step in range(count):
            price, rise, top = lists[0, step], lists[2, step], kw + lists[1, step]
            if kw < least:
                emptying = price + rise * (min(top, least) - kw)
            if top > 0:
                idle = min(idle, price + rise * max(-kw, 0.0))
            if top > most:
                filling = min(filling, price + rise * max(most - kw, 0.0))
            for charging in range(2):
                start, stop = max(kw, 0.0 if charging else least), min(top, most * charging)
                if stop <= start:
                    continue
                stored, worth = (into, per_into) if charging else (per_out_of, out_of)
                first = price - (0.0 if charging else wear) + rise * (start - kw)
                highest += stored * (stop - start)
                slope = stored * stored / rise if rise > 0 else 0.0
                for end in range(1 + (rise > 0)):
                    value, at = worth * (first + end * rise * (stop - start)), added
                    while at and lists[3, at - 1] > value:
                        for field in range(3, 6):
                            lists[field, at] = lists[field, at - 1]
                        at -= 1
                    lists[3, at], lists[4, at] = value, -slope if end else slope
                    lists[5, at] = 0.0 if rise > 0 else stored * (stop - start)
                    added += 1
            kw = top
        work[0, slot], work[2, slot], work[3, slot] = idle, emptying, filling

        old, tail = tail - 1, tail + added
        for new in range(added - 1, -1, -1):
            value = lists[3, new]
            while old >= head and knots[0, old] > value:
                for field in range(3):
                    knots[field, old + new + 1] = knots[field, old]
                old -= 1
            for field in range(3):
                knots[field, old + new + 1] = lists[3 + field, new]

        floor, from_value, to_value = series[FLOOR, slot], -np.inf, np.inf
        if lowest < floor and head < tail:
            slope, from_value = 0.0, knots[0, head]
            while True:
                level = lowest + slope * (knots[0, head] - from_value)
                if level > floor:
                    head -= 1
                    from_value, lowest = from_value + (floor - lowest) / slope, floor
                    break
                from_value, lowest = knots[0, head], level + knots[2, head]
                slope += knots[1, head]
                if lowest >= floor or head == tail - 1:
                    break
                head += 1
            knots[0, head], knots[1, head] = from_value, slope
            knots[2, head], lowest = max(lowest - floor, 0.0), floor
        if highest > capacity and head < tail:
            slope, to_value = 0.0, knots[0, tail - 1]
            while True:
                level = highest - slope * (to_value - knots[0, tail - 1])
                if level < capacity:
                    tail += 1
                    to_value, highest = to_value - (highest - capacity) / slope, capacity
                    break
                to_value, highest = knots[0, tail - 1], level - knots[2, tail - 1]
                slope -= knots[1, tail - 1]
                if highest <= capacity or head == tail - 1:
                    break
                tail -= 1
            knots[0, tail - 1], knots[1, tail - 1] = to_value, -slope
            knots[2, tail - 1], highest = max(capacity - highest, 0.0), capacity
        work[1, slot], work[4, slot] = from_value, to_value

    value = 0.0
    for slot in range(len(counts) - 1, -1, -1):
        work[1, slot] = value = min(max(value, work[1, slot]), work[4, slot])
        price = min(max(work[0, slot], value * into), value * per_out_of + wear)
        work[0, slot] = min(max(price, work[2, slot]), work[3, slot])


@inner_kernel
def _find_plan(
    sources: Floats,
    series: Floats,
    numbers: Floats,
    panels: int,
    eager: bool,
    tie: float,
    work: Floats,
    room: Floats,
    x: Floats,
) -> tuple[float, float]:
    """A plan that is optimal at the duals, in `x`, whose last row is the store's power.

    Among ties, the deferrable runs early, and the store rests but for taking spare sun. If `eager`
    it takes any energy. Returns the largest residual, and the energy that the deferrable lacks.
    """
    into, out_of, wear = numbers[CHARGE_EFFICIENCY], numbers[DISCHARGE_EFFICIENCY], numbers[WEAR]
    store, slots, per_out_of = sources.shape[1], x.shape[1], 1 / out_of
    last, capacity = store - 1, numbers[CAPACITY]
    price, value, given, spare, sun = work[0], work[1], work[2], work[3], work[4]
    least, most, lower, upper = work[5], work[6], work[7], work[8]
    for slot in range(slots):
        given[slot], spare[slot], sun[slot] = series[DEFICIT, slot], 0.0, 0.0
    for source in range(store):
        for slot in range(slots):
            above, height = price[slot] - sources[COST, source, slot], sources[HEIGHT, source, slot]
            inverse = 1 / (sources[CURVATURE, source, slot] + 1e-300)
            x[source, slot] = min(max((above - tie) * inverse, 0.0), height)
            room[source, slot] = min(max((above + tie) * inverse, 0.0), height) - x[source, slot]
        for slot in range(slots):
            given[slot] += x[source, slot]
            spare[slot] += room[source, slot]
            sun[slot] += room[source, slot] * (source < panels)
    for slot in range(slots):
        cheap, dear = (
            value[slot] * into - price[slot],
            price[slot] - value[slot] * per_out_of - wear,
        )
        low = series[CHARGE, slot] * (cheap > tie) - series[DISCHARGE, slot] * (dear > -tie)
        high = series[CHARGE, slot] * (cheap > -tie) - series[DISCHARGE, slot] * (dear > tie)
        low, high = min(max(given[slot], low), high), max(min(given[slot] + spare[slot], high), low)
        least[slot] = min(low * into, low * per_out_of) - series[DRIVEN, slot]
        most[slot] = min(high * into, high * per_out_of) - series[DRIVEN, slot]

    # What the store may hold and still stay optimal. It is at a bound where its value changes.
    low, high, later = -np.inf, np.inf, 0.0
    for slot in range(slots - 1, -1, -1):
        low = max(low, capacity if value[slot] < later - tie else series[FLOOR, slot])
        high = min(high, series[FLOOR, slot] if value[slot] > later + tie else capacity)
        lower[slot], upper[slot] = low, high
        low, high, later = low - most[slot], high - least[slot], value[slot]
    held, residual, lacking = numbers[INITIAL], 0.0, -numbers[DEFERRED]
    for slot in range(slots):
        taken = max(given[slot] + sun[slot] + room[last, slot], 0.0) * (eager | (sun[slot] > 0))
        wanted = held + taken * into - series[DRIVEN, slot]
        wanted = min(max(wanted, lower[slot]), upper[slot])
        after = min(max(wanted, held + least[slot]), held + most[slot])
        change, held = after - held + series[DRIVEN, slot], after
        x[store, slot] = max(change / into, change * out_of)
        residual = max(residual, max(series[FLOOR, slot] - held, held - capacity))
    for slot in range(slots):
        given[slot] = x[store, slot] - given[slot]
        forced = min(max(given[slot] - spare[slot] + room[last, slot], 0.0), room[last, slot])
        x[last, slot] += forced
        given[slot] -= forced
        room[last, slot] = max(min(room[last, slot] - forced, given[slot]), 0.0)
        lacking += x[last, slot]
    for slot in range(slots - 1, -1, -1):
        if lacking >= 0:
            break
        more = min(room[last, slot], -lacking)
        x[last, slot] += more
        given[slot] -= more
        lacking += more
    for source in range(last):
        for slot in range(slots):
            more = min(max(given[slot], 0.0), room[source, slot])
            x[source, slot] += more
            given[slot] -= more
    for slot in range(slots):
        residual = max(residual, abs(given[slot]))
    return residual, lacking


@inner_kernel
def _cost(sources: Floats, wear: float, x: Floats) -> float:
    total, store = 0.0, sources.shape[1]
    for slot in range(x.shape[1]):
        cost = wear * max(-x[store, slot], 0.0)
        for source in range(store - 1):
            kw = x[source, slot]
            cost += (sources[COST, source, slot] + sources[CURVATURE, source, slot] * kw / 2) * kw
        total += cost
    return total


@inner_kernel
def _dual_function(
    sources: Floats, series: Floats, numbers: Floats, work: Floats
) -> tuple[float, float]:
    """The dual function without the deferrable's constant term, and a slope for Newton's method.

    The slope is the derivative of the deferrable's energy with respect to its multiplier.
    """
    into, per_out_of = numbers[CHARGE_EFFICIENCY], 1 / numbers[DISCHARGE_EFFICIENCY]
    last, slots = sources.shape[1] - 1, sources.shape[2]
    terms, slopes = work[2], work[3]
    for slot in range(slots):
        terms[slot] = slopes[slot] = 0.0
    for source in range(last + 1):
        for slot in range(slots):
            above, height = (
                work[0, slot] - sources[COST, source, slot],
                sources[HEIGHT, source, slot],
            )
            curvature = sources[CURVATURE, source, slot]
            inverse = 1 / (curvature + 1e-300)
            kw = min(max(above * inverse, 0.0), height)
            terms[slot] += (curvature * kw / 2 - above) * kw
            slopes[slot] += inverse if (kw > 0) & (kw < height) else 0.0
    total, slope, later = -work[1, 0] * numbers[INITIAL], 0.0, 0.0
    for slot in range(slots - 1, -1, -1):
        price, value = work[0, slot], work[1, slot]
        term = terms[slot] - price * series[DEFICIT, slot] + value * series[DRIVEN, slot]
        term += series[CHARGE, slot] * min(price - value * into, 0.0)
        term += series[DISCHARGE, slot] * min(numbers[WEAR] - price + value * per_out_of, 0.0)
        term += min((value - later) * series[FLOOR, slot], (value - later) * numbers[CAPACITY])
        total, later = total + term, value
        marginal = abs(price - sources[COST, last, slot]) <= 1e-14 * abs(price)
        slope += slopes[slot] * (marginal & (sources[HEIGHT, last, slot] > 0))
    return total, slope


@inner_kernel
def _quote(
    cohort: Cohort, home: int, price: Floats, penalty: Floats, anchor_kw: Floats, sources: Floats
) -> tuple[float, float]:
    """Copies the home's sources, with the grid's at this price. Returns a price and an energy.

    They are the scales of the tolerances.
    """
    own, series, (_, count, slots) = cohort.sources[home], cohort.series[home], sources.shape
    highest, energy = cohort.numbers[home, WEAR], cohort.numbers[home, CAPACITY]
    for row in range(3):
        for source in range(count):
            for slot in range(slots):
                sources[row, source, slot] = own[row, source, slot]
    for slot in range(slots):
        moved_kw = series[LEAST_NET, slot] - anchor_kw[slot]
        for source in range(cohort.first_grid, count - 1):
            sources[COST, source, slot] += price[slot] + penalty[slot] * moved_kw
            sources[CURVATURE, source, slot] = penalty[slot]
            moved_kw += sources[HEIGHT, source, slot]
        dearest, kw = 0.0, 0.0
        for source in range(count):
            height = sources[HEIGHT, source, slot]
            rise = sources[CURVATURE, source, slot] * height
            dearest, kw = max(dearest, abs(sources[COST, source, slot]) + rise), kw + height
        highest, energy = max(highest, dearest), energy + kw
    return highest if highest > 0 else 1.0, energy + 1


@kernel
def solve_homes(
    cohort: Cohort,
    homes: Ints,
    prices: Floats,
    penalties: Floats,
    anchor_kw: Floats,
    multipliers: Floats,
    plans: Floats,
    figures: Floats,
) -> None:
    """Each argument after the cohort has a row for each of `homes`.

    `multipliers` start each search, and get its result. `figures` get the plan's own cost, or NaN
    if no plan was proved optimal, and a lower bound on the whole cost. Both leave out a constant.
    """
    _, _, count, slots = cohort.sources.shape
    sources, room = np.zeros((3, count, slots)), np.zeros((count, slots))
    steps, counts = np.zeros((slots, 2 * count, 3)), np.zeros(slots, dtype=np.int64)
    ends, lists = np.zeros((2 * count, 3)), np.zeros((6, 4 * count + 8))
    knots, work = np.zeros((3, slots * lists.shape[1])), np.zeros((9, slots))
    # The latest plans in which the deferrable gets too little and too much, and their figures.
    sides, side_figures = np.zeros((2, count + 1, slots)), np.zeros((2, 3))
    for member, home in enumerate(homes):
        series, numbers, x = cohort.series[home], cohort.numbers[home], plans[member]
        scale, energy = _quote(
            cohort, home, prices[member], penalties[member], anchor_kw[member], sources
        )
        tie, multiplier = _TIE * scale, multipliers[member]
        _merit_order(sources, ends, steps, counts, tie)
        side_figures[0, 0], side_figures[1, 0] = -np.inf, np.inf
        bound, cost, reach, before, lacked = -np.inf, np.nan, 1e-3 * scale, 0.0, np.inf
        # Always False. With a literal False, numba would compile the function that takes it twice.
        eager = member < 0
        for step in range(_MOST_STEPS):
            for slot in range(slots):
                sources[COST, count - 1, slot] = multiplier
            _find_duals(sources, series, numbers, steps, counts, multiplier, knots, lists, work)
            dual, slope = _dual_function(sources, series, numbers, work)
            bound = max(bound, dual - multiplier * numbers[DEFERRED])
            residual, lacking = _find_plan(
                sources, series, numbers, cohort.panels, eager, tie, work, room, x
            )
            if not residual <= _RESIDUAL * energy:
                break
            found = _cost(sources, numbers[WEAR], x)
            if abs(lacking) <= _RESIDUAL * energy:
                cost = found
                break
            side = int(lacking < 0)
            side_figures[side, 0], side_figures[side, 1] = multiplier, lacking
            side_figures[side, 2] = found
            for row in range(count + 1):
                for slot in range(slots):
                    sides[side, row, slot] = x[row, slot]
            low, high = side_figures[0, 0], side_figures[1, 0]
            secant = (lacked - lacking) / (multiplier - before) if step else 0.0
            following = multiplier + lacking / max(slope, secant)
            if high - low == np.inf:
                if not abs(following - multiplier) < scale:
                    following, reach = multiplier + (1 - 2 * side) * reach, 8 * reach
            else:
                span = side_figures[0, 1] - side_figures[1, 1]
                crossing = (side_figures[1, 2] - side_figures[0, 2]) / span
                mixed = side_figures[0, 2] + crossing * side_figures[0, 1]
                near, share = (
                    mixed - bound <= _SEARCH_GAP * scale * energy,
                    side_figures[0, 1] / span,
                )
                if near and _mix(sides, share, numbers, _WASTE * energy, x):
                    cost = mixed
                    break
                # The tangents cross at a kink, where Newton's steps would stall.
                slow = abs(lacking) > abs(lacked) / 2 or penalties[member, 0] == 0
                if slow or not low < following < high:
                    following = crossing
            # Free energy puts a kink at a multiplier of zero. Try exactly zero, and then again with
            # `eager`, to get the plans on both sides of the kink.
            if low < 0 < high and (high - low < np.inf or following * multiplier < 0):
                following = 0.0
            eager = multiplier == 0 and lacking < 0 and not eager
            if eager:
                following = 0.0
            before, lacked, multiplier = multiplier, lacking, following
        proved = cost - bound <= _ACCEPTED_GAP * scale * energy
        multipliers[member] = multiplier if proved else 0.0
        figures[member, 0] = _cost(cohort.sources[home], numbers[WEAR], x) if proved else np.nan
        figures[member, 1] = bound - _ROUNDING * scale * energy


@inner_kernel
def _mix(sides: Floats, share: float, numbers: Floats, most_waste: float, x: Floats) -> bool:
    """x = (1 - share) sides[0] + share sides[1]. False if a lossy store then wastes energy."""
    store, opposed_kw = len(x) - 1, 0.0
    for slot in range(x.shape[1]):
        for row in range(len(x)):
            x[row, slot] = (1 - share) * sides[0, row, slot] + share * sides[1, row, slot]
        opposed_kw += (1 - share) * abs(sides[0, store, slot]) + share * abs(sides[1, store, slot])
        opposed_kw -= abs(x[store, slot])
    lost = 1 / numbers[DISCHARGE_EFFICIENCY] - numbers[CHARGE_EFFICIENCY]
    return bool(opposed_kw * lost <= most_waste)
