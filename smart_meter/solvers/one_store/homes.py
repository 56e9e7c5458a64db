"""Packs homes into the kernels' arrays. A home that they cannot solve goes to a general solver."""

from functools import cached_property
from typing import Any, Self

import numpy as np

from common.basics.arrays import Floats, Ints, Mask
from common.model.connection import by_slot
from common.model.devices.battery import Batteries
from common.model.homes import Homes
from smart_meter.solvers.batch_qp import BatchQpHomes, cohorts
from smart_meter.solvers.on_off.homes import OnOffHomes
from smart_meter.solvers.one_store import kernels
from smart_meter.solvers.solver import Answers, Request, Solver, Tasks, of_homes
from smart_meter.solvers.threads import in_pieces

# The kinds and columns that the kernels cover. Any other home goes to a general solver.
_RANGE = ("min_kw", "max_kw", "window", "interruptible")
_STORE = (
    *("capacity_kwh", "min_kwh", "initial_kwh", "final_kwh", "max_charge_kw", "max_discharge_kw"),
    *("usable_share", "charge_efficiency", "discharge_efficiency", "wear_cost", "window"),
)
_MODELLED = {
    "solar": ("output_kw",),
    "elastic": (*_RANGE, "preferred_kw", "weight"),
    "deferrable": (*_RANGE, "energy_kwh"),
    "battery": _STORE,
    "ev": (*_STORE, "min_kw", "departure_kwh", "least_kwh", "trip_kwh"),
}
_CONNECTION = ("export_limit_kw", "import_limit_kw", "import_fee", "export_price", "export_fee")
# Homes times slots in one thread's task, which takes about a millisecond.
_PIECE_VALUES = 6_000


def _modelled(kind: str, table: Any) -> Mask | bool:
    whole = table.usable_share == 1 if isinstance(table, Batteries) else True
    return kind in _MODELLED and table.uses_only(*_MODELLED[kind]) & whole


class OneStoreHomes(Solver):
    """Solves one cohort."""

    @staticmethod
    def accepts(homes: Homes) -> Mask:
        accepted = ~homes.on_off & homes.with_only(_modelled)
        for kinds in (["battery", "ev"], ["deferrable"]):
            owners = [homes.owner[homes.devices_of.get(kind, [])] for kind in kinds]
            accepted &= np.bincount(np.concatenate(owners), minlength=len(homes)) <= 1
        return np.asarray(accepted & homes.connection.uses_only(*_CONNECTION))

    @classmethod
    def for_rows(cls, homes: Homes, rows: Ints) -> list[Self]:
        variant = (homes.discrete + 2 * homes.has_fees)[rows]
        apart = (rows[variant == each] for each in np.unique(variant))
        return [cls(homes, cohort) for part in apart for cohort in cohorts(homes, part)]

    def __init__(self, homes: Homes, rows: Ints) -> None:
        super().__init__(homes, rows)
        self._multipliers = np.zeros(len(rows))
        self._constant = np.zeros(len(rows))
        """Each home's discomfort and fees with every source at zero, which the kernels omit."""
        self._devices: list[tuple[int, int, Floats]] = []
        """For each device but the store: its place in the home, its source, its highest power."""
        self._store: int | None = None
        own = homes.take(rows)
        self._defers = "deferrable" in own.tables
        self._cohort = self._describe(own)

    @cached_property
    def general(self) -> BatchQpHomes:
        """Solves a home that would gain by charging and discharging at once, or is infeasible."""
        solver = OnOffHomes if self._homes.discrete[self.rows[0]] else BatchQpHomes
        return solver(self._homes, self.rows)

    def _describe(self, homes: Homes) -> kernels.Cohort:
        zeros, hours = np.zeros_like(homes.base_load_kw), homes.slot_hours
        series, numbers = np.zeros((len(homes), 6, homes.slots)), np.zeros((len(homes), 6))
        numbers[:, [kernels.CHARGE_EFFICIENCY, kernels.DISCHARGE_EFFICIENCY]] = 1
        least_kw, most_kw = homes.net_range_kw()
        least_kw = np.maximum(least_kw, homes.connection.least_net_kw())
        most_kw = np.maximum(np.minimum(most_kw, homes.connection.most_net_kw()), least_kw)
        series[:, kernels.LEAST_NET] = least_kw
        series[:, kernels.DEFICIT] = least_kw - homes.base_load_kw

        def tables(*kinds: str) -> list[tuple[int, Any]]:
            return [
                (position, homes.tables[kind].take(slice(row, None, int(own.sum()))))
                for kind in kinds
                if (own := homes.owner[homes.devices_of.get(kind, [])] == 0).any()
                for row, position in enumerate(homes.devices_of[kind][own].tolist())
            ]

        sources: list[tuple[Floats, Floats, Floats]] = []

        def add(position: int, table: Any, cost: Floats = zeros, curvature: Floats = zeros) -> None:
            lowest_kw, highest_kw = table.power_range_kw()
            self._devices.append((position, len(sources), highest_kw))
            series[:, kernels.DEFICIT] -= highest_kw
            sources.append((highest_kw - lowest_kw, cost, curvature))

        for position, table in tables("solar"):
            add(position, table)
        panels = len(sources)
        for position, table in tables("elastic"):
            weight = table.weight[:, None] * table.window
            short_kw = table.preferred_kw - table.power_range_kw()[1]
            self._constant += (weight * short_kw**2).sum(axis=1)
            add(position, table, 2 * weight * short_kw, 2 * weight)
        first_grid = len(sources)
        sources += self._grid_sources(homes, least_kw, most_kw)
        for position, table in tables("deferrable"):
            add(position, table)
            numbers[:, kernels.DEFERRED] = (
                self._devices[-1][2].sum(axis=1) - table.energy_kwh / hours
            )
        if not self._defers:
            sources.append((zeros, zeros, zeros))
        for position, table in tables("battery", "ev"):
            self._store = position
            _describe_store(table, hours, series, numbers)
        stacked = np.ascontiguousarray(np.transpose(sources, (2, 1, 0, 3)))
        return kernels.Cohort(stacked, series, numbers, panels, first_grid)

    def _grid_sources(
        self, homes: Homes, least_kw: Floats, most_kw: Floats
    ) -> list[tuple[Floats, Floats, Floats]]:
        """The grid's two sources: reducing exports, and importing. Without fees they are one."""
        connection, zeros = homes.connection, np.zeros_like(least_kw)
        self._constant += connection.fees(least_kw, 1.0)
        importing = zeros + by_slot(connection.import_fee)
        exporting = zeros - by_slot(connection.export_fee)
        if not homes.has_fees.any():
            return [(most_kw - least_kw, zeros, zeros)]
        zero_kw = np.clip(0, least_kw, most_kw)
        return [(zero_kw - least_kw, exporting, zeros), (most_kw - zero_kw, importing, zeros)]

    def _solve(
        self,
        members: Ints,
        price: Floats,
        penalty: Floats,
        anchor_kw: Floats,
        friction: Floats | float = 0.0,
    ) -> tuple[Floats, Floats, Floats]:
        """The plans, the kernels' figures, and the deferrables' multipliers."""
        cohort, slots = self._cohort, self._homes.slots
        if np.any(friction):
            cohort = cohort._replace(numbers=cohort.numbers.copy())
            cohort.numbers[members, kernels.WEAR] += friction
        multipliers: Floats = self._multipliers[members]
        if not penalty.any() and self._defers:
            multipliers = self._marginal_price(members, price)
        plans = np.empty((len(members), cohort.sources.shape[2] + 1, slots))
        figures = np.empty((len(members), 2))
        quote = np.broadcast_arrays(price, penalty, anchor_kw)

        def solve(rows: slice) -> None:
            prices, penalties, anchors = (np.array(each[rows], float, order="C") for each in quote)
            into = multipliers[rows], plans[rows], figures[rows]
            kernels.solve_homes(cohort, members[rows], prices, penalties, anchors, *into)

        in_pieces(solve, len(members), 1 + _PIECE_VALUES // slots)
        return plans, figures, multipliers

    def _marginal_price(self, members: Ints, price: Floats) -> Floats:
        """A first guess at each deferrable's multiplier: the price of the dearest slot it needs."""
        cohort, order = self._cohort, np.atleast_2d(np.argsort(-price, kind="stable"))
        height = np.take_along_axis(cohort.sources[members, kernels.HEIGHT, -1], order, axis=1)
        reached = height.cumsum(axis=1) >= cohort.numbers[members, kernels.DEFERRED, None]
        rows = np.arange(len(members))
        slot = np.broadcast_to(order, height.shape)[rows, reached.argmax(axis=1)]
        fee = cohort.sources[members, kernels.COST, -2, slot]
        return np.asarray(np.broadcast_to(price, height.shape)[rows, slot] + fee)

    def answer(self, members: Ints, request: Request, into: Answers) -> Tasks:
        # The kernels do not model the utility's cap, which applies to homes with choices.
        if request.terms.most_kw is None or not self._homes.discrete[self.rows[0]]:
            members = members[~self.answer_directly(members, request, into)]
        return self.general.answer(members, request, into) if len(members) else ()

    def least_cost(self, members: Ints, price: Floats, into: Floats, exact: bool) -> Tasks:
        members = members[~self.bound_directly(members, price, into)]
        return self.general.least_cost(members, price, into, exact) if len(members) else ()

    def approach(
        self, members: Ints, anchor_kw: Floats, rounding_draw: Floats, into: Answers
    ) -> None:
        self.general.approach(members, anchor_kw, rounding_draw, into)

    def answer_directly(self, members: Ints, request: Request, into: Answers) -> Mask:
        """Writes the schedules that the kernels prove optimal, and returns whose they are."""
        homes, rows = self._homes, self.rows[members]
        friction = request.friction[rows]
        plans, figures, self._multipliers[members] = self._solve(
            members, *request.quote(rows), request.anchor_kw[rows], friction
        )
        if np.any(friction):
            figures[:, 0] -= friction * np.maximum(-plans[:, -1], 0).sum(axis=1)
        if not (solved := np.isfinite(figures[:, 0])).all():
            members, plans, figures = members[solved], plans[solved], figures[solved]
        rows = self.rows[members]
        first, total_kw = homes.first_device[rows], homes.base_load_kw[rows] + plans[:, -1]
        for position, source, highest_kw in self._devices:
            into.plan_kw[first + position] = kw = highest_kw[members] - plans[:, source]
            total_kw += kw
        if self._store is not None:
            into.plan_kw[first + self._store] = plans[:, -1]
        into.net_kw[rows], into.runnable[rows] = total_kw, True
        into.discomfort[rows] = homes.slot_hours * (figures[:, 0] + self._constant[members])
        return np.asarray(solved)

    def bound_directly(self, members: Ints, price: Floats, into: Floats) -> Mask:
        """Writes every member's lower bound, and returns which bounds a schedule attains."""
        price = of_homes(price, self.rows[members])
        least_kw = self._cohort.series[members, kernels.LEAST_NET]
        _, figures, _ = self._solve(members, price, np.zeros(self._homes.slots), least_kw)
        hourly = figures[:, 1] + self._constant[members] + (price * least_kw).sum(axis=1)
        into[self.rows[members]] = self._homes.slot_hours * hourly
        return np.asarray(np.isfinite(figures[:, 0]))


def _describe_store(table: Batteries, hours: float, series: Floats, numbers: Floats) -> None:
    least_kw, series[:, kernels.CHARGE] = table.power_range_kw()
    series[:, kernels.DISCHARGE] = -least_kw
    series[:, kernels.FLOOR] = table.least_stored_kwh() / hours
    series[:, kernels.DRIVEN] = table.driven_kwh() / hours
    numbers[:, kernels.CAPACITY] = table.capacity_kwh / hours
    numbers[:, kernels.INITIAL] = table.initial_kwh / hours
    numbers[:, kernels.CHARGE_EFFICIENCY] = table.charge_efficiency
    numbers[:, kernels.DISCHARGE_EFFICIENCY] = table.discharge_efficiency
    numbers[:, kernels.WEAR] = table.wear_cost
