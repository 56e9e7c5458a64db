"""The common home, solved almost in closed form: at most one deferrable and one elastic device."""

from typing import NamedTuple

import numpy as np

from common.basics.arrays import Floats, Ints, Mask
from common.basics.kernels import inner_kernel, kernel
from common.model.homes import Homes
from smart_meter.solvers.solver import Answers, Request, Solver, Tasks, of_homes

# The kinds and columns that the formulas below cover. Any other home goes to a general solver.
_RANGE = ("min_kw", "max_kw", "window", "interruptible")
_MODELLED = {"deferrable": (*_RANGE, "energy_kwh"), "elastic": (*_RANGE, "preferred_kw", "weight")}


class DeviceArrays(NamedTuple):
    """The devices of one kind. `amount` is the energy of a deferrable, or an elastic's weight."""

    row: Ints
    """For each home, its device's row in these arrays, or -1."""
    device: Ints
    min_kw: Floats
    max_kw: Floats
    window: Mask
    amount: Floats


class ClosedFormHomes(Solver):
    @staticmethod
    def accepts(homes: Homes) -> Mask:
        accepted = ~homes.discrete & homes.with_only(
            lambda kind, table: kind in _MODELLED and table.uses_only(*_MODELLED[kind])
        )
        for devices in homes.devices_of.values():
            accepted &= np.bincount(homes.owner[devices], minlength=len(homes)) <= 1
        # These devices only draw, so the export limit cannot bind if the base load is within it.
        within_limit = (homes.base_load_kw >= homes.connection.least_net_kw()).all(axis=1)
        if homes.connection.limits_import():
            within_limit &= (homes.net_range_kw()[1] <= homes.connection.most_net_kw()).all(axis=1)
        only_limits = homes.connection.uses_only("export_limit_kw", "import_limit_kw")
        return np.asarray(accepted & within_limit & only_limits)

    def __init__(self, homes: Homes, rows: Ints) -> None:
        super().__init__(homes, rows)
        self._deferrables = self._arrays("deferrable", "energy_kwh")
        self._elastics = self._arrays("elastic", "weight")
        self._preferred_kw = np.ascontiguousarray(
            getattr(homes.tables.get("elastic"), "preferred_kw", np.zeros((0, homes.slots)))
        )
        # The last dual variable of each home's energy constraint, where the next search starts.
        self._energy_dual = np.zeros(len(homes))

    def _arrays(self, kind: str, amount: str) -> DeviceArrays:
        homes = self._homes
        row = np.full(len(homes), -1)
        if kind not in homes.tables:
            none = np.zeros(0)
            return DeviceArrays(row, row[:0], none, none, np.zeros((0, homes.slots), bool), none)
        devices, columns = homes.devices_of[kind], homes.tables[kind].columns()
        row[homes.owner[devices]] = np.arange(len(devices))
        chosen = (columns[name] for name in ("min_kw", "max_kw", "window", amount))
        return DeviceArrays(row, devices, *map(np.ascontiguousarray, chosen))

    def answer(self, members: Ints, request: Request, into: Answers) -> Tasks:
        rows, written = self.rows[members], (into.plan_kw, into.net_kw, into.discomfort)
        self._run(rows, *request.quote(rows), request.anchor_kw, *written)
        return ()

    def least_cost(self, members: Ints, price: Floats, into: Floats, exact: bool) -> Tasks:
        rows, slots = self.rows[members], self._homes.slots
        empty = np.zeros((0, slots))
        unused = empty.astype(np.float32)
        self._run(rows, of_homes(price, rows), np.zeros(slots), unused, empty, unused, into)
        return ()

    def _run(self, rows: Ints, price: Floats, penalty: Floats, *arrays: Floats) -> None:
        price, penalty = np.atleast_2d(price, penalty)
        _answer(
            rows,
            self._homes.slot_hours,
            self._homes.base_load_kw,
            self._deferrables,
            self._elastics,
            self._preferred_kw,
            self._energy_dual,
            np.zeros((9, self._homes.slots)),
            price.argsort(kind="stable"),
            price,
            penalty,
            *arrays,
        )


@kernel
def _answer(
    rows: Ints,
    hours: float,
    base_load_kw: Floats,
    deferrables: DeviceArrays,
    elastics: DeviceArrays,
    preferred_kw: Floats,
    energy_dual: Floats,
    work: Floats,
    slots_by_price: Ints,
    prices: Floats,
    penalties: Floats,
    anchor_kw: Floats,
    plan_kw: Floats,
    net_kw: Floats,
    cost: Floats,
) -> None:
    """Minimises sum(price n + penalty (n - anchor)^2 / 2 + weight (preferred - a)^2) for each home.

    n = base + e + a, where e is the deferrable's power, with a fixed sum, and a the elastic's.
    With no penalty, e fills the cheapest slots. Otherwise, with the dual variable v of that sum,

        e(v) = clip(anchor - base + (v - price) / penalty - clip(preferred - v / (2 weight)))

    and a bracketed Newton search finds the v that gives the sum. `cost` gets the discomfort; if
    `net_kw` is empty it gets the bill as well, and no plan is written. `prices` and `penalties`
    have one row for all the homes, or a row for each.
    """
    price, penalty, cheapest = prices[0], penalties[0], slots_by_price[0]
    slots, penalised, cost_only = len(price), penalty[0] > 0, len(net_kw) == 0
    inverse_penalty, shift, max_penalty = work[7], work[8], 0.0
    low, high, elastic_low, elastic_high = work[0], work[1], work[2], work[3]
    preferred, wanted, deferrable_kw = work[4], work[5], work[6]
    for member, home in enumerate(rows):
        if member < max(len(prices), len(penalties)):
            price, cheapest = prices[member % len(prices)], slots_by_price[member % len(prices)]
            penalty, max_penalty = penalties[member % len(penalties)], 0.0
            for slot in range(slots):
                inverse_penalty[slot] = 1.0 / penalty[slot]
                shift[slot] = price[slot] / penalty[slot]
                max_penalty = max(max_penalty, penalty[slot])
        deferrable, elastic, weight = deferrables.row[home], elastics.row[home], 0.0
        if elastic >= 0:
            weight, least, most = (
                elastics.amount[elastic],
                elastics.min_kw[elastic],
                elastics.max_kw[elastic],
            )
            for slot in range(slots):
                elastic_low[slot] = least * elastics.window[elastic, slot]
                elastic_high[slot] = most * elastics.window[elastic, slot]
                preferred[slot] = preferred_kw[elastic, slot] * elastics.window[elastic, slot]
        else:
            for slot in range(slots):
                elastic_low[slot] = elastic_high[slot] = preferred[slot] = 0.0
        # A weight of zero is raised to a tiny one, to keep e(v) continuous.
        curvature = max(2 * weight, 1e-12 * max_penalty, 1e-200)
        inverse_curvature = 1.0 / curvature
        if penalised:
            for slot in range(slots):
                wanted[slot] = anchor_kw[home, slot] - base_load_kw[home, slot] - shift[slot]

        if deferrable < 0:
            for slot in range(slots):
                deferrable_kw[slot] = 0.0
        else:
            need, least, most = (
                deferrables.amount[deferrable] / hours,
                deferrables.min_kw[deferrable],
                deferrables.max_kw[deferrable],
            )
            for slot in range(slots):
                deferrable_kw[slot] = low[slot] = least * deferrables.window[deferrable, slot]
                high[slot] = most * deferrables.window[deferrable, slot]
            if penalised:
                energy_dual[home] = _find_energy_dual(
                    work, inverse_penalty, inverse_curvature, need, energy_dual[home], max_penalty
                )
            missing = need
            for slot in range(slots):
                missing -= deferrable_kw[slot]
            # Fill the cheapest slots: with all the energy if there is no penalty, or else with
            # the rounding error that the search left.
            for slot in cheapest:
                if abs(missing) <= 1e-13 * need:
                    break
                added = min(
                    max(missing, low[slot] - deferrable_kw[slot]), high[slot] - deferrable_kw[slot]
                )
                deferrable_kw[slot] += added
                missing -= added

        squares = bill = 0.0
        for slot in range(slots):
            if penalised:
                gradient = penalty[slot] * (wanted[slot] - deferrable_kw[slot] - preferred[slot])
                elastic_kw = preferred[slot] + gradient / (curvature + penalty[slot])
            else:
                elastic_kw = preferred[slot] - price[slot] * inverse_curvature
            wanted[slot] = min(max(elastic_kw, elastic_low[slot]), elastic_high[slot])
        for slot in range(slots):
            squares += (preferred[slot] - wanted[slot]) ** 2
        if cost_only:
            for slot in range(slots):
                bill += price[slot] * (
                    base_load_kw[home, slot] + deferrable_kw[slot] + wanted[slot]
                )
        else:
            for slot in range(slots):
                net_kw[home, slot] = base_load_kw[home, slot] + deferrable_kw[slot] + wanted[slot]
            for slot in range(slots if deferrable >= 0 else 0):
                plan_kw[deferrables.device[deferrable], slot] = deferrable_kw[slot]
            for slot in range(slots if elastic >= 0 else 0):
                plan_kw[elastics.device[elastic], slot] = wanted[slot]
        cost[home] = hours * (weight * squares + bill)


@inner_kernel
def _find_energy_dual(
    work: Floats,
    inverse_penalty: Floats,
    inverse_curvature: float,
    need: float,
    guess: float,
    max_penalty: float,
) -> float:
    """Finds v with sum(e(v)) = need, from `guess`. Leaves e(v) in `work`, and returns v."""
    too_low, too_high, step = -np.inf, np.inf, max_penalty
    for attempt in range(300):
        surplus, slope = -need, 0.0
        for slot in range(len(inverse_penalty)):
            if work[1, slot] > 0:
                unclipped_elastic_kw = work[4, slot] - guess * inverse_curvature
                elastic_kw = min(max(unclipped_elastic_kw, work[2, slot]), work[3, slot])
                unclipped_kw = work[5, slot] + guess * inverse_penalty[slot] - elastic_kw
                work[6, slot] = min(max(unclipped_kw, work[0, slot]), work[1, slot])
                surplus += work[6, slot]
                slope += (work[6, slot] == unclipped_kw) * (
                    inverse_penalty[slot] + (elastic_kw == unclipped_elastic_kw) * inverse_curvature
                )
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
                following = guess + (1 if surplus < 0 else -1) * max(step, 0.1 * abs(guess))
                step *= 4
        if not too_low < following < too_high:
            break
        guess = following
    return guess if too_high - too_low < np.inf or abs(surplus) <= 1e-11 * need else 0.0
