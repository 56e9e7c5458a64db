"""The common home, solved almost in closed form: at most one deferrable and one elastic device."""

from typing import NamedTuple

import numpy as np

from common.basics.arrays import Floats, Ints, Mask
from common.basics.kernels import inner_kernel, kernel
from common.model.devices.deferrable import Deferrables
from common.model.devices.elastic import Elastics
from common.model.homes import Homes

_KINDS = {"deferrable": Deferrables, "elastic": Elastics}


class Appliances(NamedTuple):
    """The devices of one kind. `amount` is the energy of a deferrable, or an elastic's weight."""

    row: Ints
    """For each home, its device's row in these arrays, or -1."""
    device: Ints
    min_kw: Floats
    max_kw: Floats
    window: Mask
    amount: Floats


def closed_form_homes(homes: Homes) -> Mask:
    simple: Mask = ~homes.discrete & (homes.base_load_kw.min(axis=1) >= -homes.export_limit_kw)
    for kind, devices in homes.devices_of.items():
        simple &= np.bincount(homes.owner[devices], minlength=len(homes)) <= (kind in _KINDS)
    return simple


class ClosedFormHomes:
    def __init__(self, homes: Homes, rows: Ints) -> None:
        self.rows = rows
        self._homes = homes
        self._chargers = self._appliances("deferrable", "energy_kwh")
        self._coolers = self._appliances("elastic", "weight")
        self._preferred_kw = np.ascontiguousarray(
            getattr(homes.tables.get("elastic"), "preferred_kw", np.zeros((0, homes.slots)))
        )
        # Each home's last multiplier of its energy constraint, where the next search starts.
        self._energy_price = np.zeros(len(homes))

    def _appliances(self, kind: str, amount: str) -> Appliances:
        homes = self._homes
        row = np.full(len(homes), -1)
        if kind not in homes.tables:
            none = np.zeros(0)
            return Appliances(row, row[:0], none, none, np.zeros((0, homes.slots), bool), none)
        devices, columns = homes.devices_of[kind], homes.tables[kind].columns()
        row[homes.owner[devices]] = np.arange(len(devices))
        chosen = (columns[name] for name in ("min_kw", "max_kw", "window", amount))
        return Appliances(row, devices, *map(np.ascontiguousarray, chosen))

    def answer(
        self,
        members: Ints,
        price: Floats,
        penalty: Floats,
        anchor_kw: Floats,
        plan_kw: Floats,
        net_kw: Floats,
        discomfort: Floats,
    ) -> None:
        self._run(members, price, penalty, anchor_kw, plan_kw, net_kw, discomfort)

    def least_cost(self, members: Ints, price: Floats, least_cost: Floats) -> None:
        nowhere = np.zeros((0, len(price)))
        unused = nowhere.astype(np.float32)
        self._run(members, price, np.zeros(len(price)), unused, nowhere, unused, least_cost)

    def _run(self, members: Ints, price: Floats, *arrays: Floats) -> None:
        _answer(
            self.rows[members],
            self._homes.slot_hours,
            self._homes.base_load_kw,
            self._chargers,
            self._coolers,
            self._preferred_kw,
            self._energy_price,
            np.zeros((9, len(price))),
            price.argsort(kind="stable"),
            price,
            *arrays,
        )


@kernel
def _answer(
    rows: Ints,
    hours: float,
    base_load_kw: Floats,
    chargers: Appliances,
    coolers: Appliances,
    preferred_kw: Floats,
    energy_price: Floats,
    work: Floats,
    cheapest: Ints,
    price: Floats,
    penalty: Floats,
    anchor_kw: Floats,
    plan_kw: Floats,
    net_kw: Floats,
    cost: Floats,
) -> None:
    """Minimises sum(price n + penalty (n - anchor)^2 / 2 + weight (preferred - a)^2) for each home.

    n = base + e + a, where e is the deferrable's power, with a fixed sum, and a the elastic's.
    With no penalty, e fills the cheapest slots. Otherwise, at a price v on the deferrable's energy,

        e(v) = clip(anchor - base + (v - price) / penalty - clip(preferred - v / (2 weight)))

    and a bracketed Newton search finds the v that gives the sum. `cost` gets the discomfort; if
    `net_kw` is empty it gets the bill as well, and no plan is written.
    """
    slots, penalised, costing = len(price), penalty[0] > 0, len(net_kw) == 0
    give, shift, stiffest = work[7], work[8], 0.0
    for slot in range(slots):
        give[slot], shift[slot] = 1.0 / penalty[slot], price[slot] / penalty[slot]
        stiffest = max(stiffest, penalty[slot])
    low, high, cool_low, cool_high = work[0], work[1], work[2], work[3]
    preferred, wanted, charge = work[4], work[5], work[6]
    for home in rows:
        charger, cooler, weight = chargers.row[home], coolers.row[home], 0.0
        if cooler >= 0:
            weight, least, most = (
                coolers.amount[cooler],
                coolers.min_kw[cooler],
                coolers.max_kw[cooler],
            )
            for slot in range(slots):
                cool_low[slot] = least * coolers.window[cooler, slot]
                cool_high[slot] = most * coolers.window[cooler, slot]
                preferred[slot] = preferred_kw[cooler, slot] * coolers.window[cooler, slot]
        else:
            for slot in range(slots):
                cool_low[slot] = cool_high[slot] = preferred[slot] = 0.0
        # An indifferent owner is given the faintest preference, to keep e(v) continuous.
        curvature = max(2 * weight, 1e-12 * stiffest, 1e-200)
        softness = 1.0 / curvature
        if penalised:
            for slot in range(slots):
                wanted[slot] = anchor_kw[home, slot] - base_load_kw[home, slot] - shift[slot]

        if charger < 0:
            for slot in range(slots):
                charge[slot] = 0.0
        else:
            need, least, most = (
                chargers.amount[charger] / hours,
                chargers.min_kw[charger],
                chargers.max_kw[charger],
            )
            for slot in range(slots):
                charge[slot] = low[slot] = least * chargers.window[charger, slot]
                high[slot] = most * chargers.window[charger, slot]
            if penalised:
                energy_price[home] = _spread_charge(
                    work, give, softness, need, energy_price[home], stiffest
                )
            missing = need
            for slot in range(slots):
                missing -= charge[slot]
            # All of the energy if there is no penalty, and else only what rounding left over.
            for slot in cheapest:
                if abs(missing) <= 1e-13 * need:
                    break
                added = min(max(missing, low[slot] - charge[slot]), high[slot] - charge[slot])
                charge[slot] += added
                missing -= added

        squares = bill = 0.0
        for slot in range(slots):
            if penalised:
                pull = penalty[slot] * (wanted[slot] - charge[slot] - preferred[slot])
                cool = preferred[slot] + pull / (curvature + penalty[slot])
            else:
                cool = preferred[slot] - price[slot] * softness
            wanted[slot] = min(max(cool, cool_low[slot]), cool_high[slot])
        for slot in range(slots):
            squares += (preferred[slot] - wanted[slot]) ** 2
        if costing:
            for slot in range(slots):
                bill += price[slot] * (base_load_kw[home, slot] + charge[slot] + wanted[slot])
        else:
            for slot in range(slots):
                net_kw[home, slot] = base_load_kw[home, slot] + charge[slot] + wanted[slot]
            for slot in range(slots if charger >= 0 else 0):
                plan_kw[chargers.device[charger], slot] = charge[slot]
            for slot in range(slots if cooler >= 0 else 0):
                plan_kw[coolers.device[cooler], slot] = wanted[slot]
        cost[home] = hours * (weight * squares + bill)


@inner_kernel
def _spread_charge(
    work: Floats, give: Floats, softness: float, need: float, guess: float, stiffest: float
) -> float:
    """Finds v with sum(e(v)) = need, from `guess`. Leaves e(v) in `work`, and returns v."""
    too_low, too_high, stride = -np.inf, np.inf, stiffest
    for attempt in range(300):
        surplus, slope = -need, 0.0
        for slot in range(len(give)):
            if work[1, slot] > 0:
                free_cool = work[4, slot] - guess * softness
                cool = min(max(free_cool, work[2, slot]), work[3, slot])
                free = work[5, slot] + guess * give[slot] - cool
                work[6, slot] = min(max(free, work[0, slot]), work[1, slot])
                surplus += work[6, slot]
                slope += (work[6, slot] == free) * (give[slot] + (cool == free_cool) * softness)
        if abs(surplus) <= 1e-11 * need:
            break
        if surplus < 0:
            too_low = guess
        else:
            too_high = guess
        following = guess - surplus / slope
        if not too_low < following < too_high or attempt % 8 == 7:
            if too_high - too_low < np.inf:
                following = (too_low + too_high) / 2
            else:
                following = guess + (1 if surplus < 0 else -1) * max(stride, 0.1 * abs(guess))
                stride *= 4
        if not too_low < following < too_high:
            break
        guess = following
    return guess if too_high - too_low < np.inf or abs(surplus) <= 1e-11 * need else 0.0
