"""Homes whose devices must be solved together: any mix, by the interior-point method."""

from collections.abc import Iterator
from functools import partial
from typing import Self

import numpy as np

from common.basics.arrays import Floats, Ints, Mask
from common.basics.plugins import discover
from common.errors import GridtideError
from common.model.homes import Homes
from smart_meter import connection
from smart_meter.program import Program, ProgramBuilder
from smart_meter.solvers.problem import Problem, WarmStarts
from smart_meter.solvers.solver import Answers, Request, Solver, Tasks, of_homes
from smart_meter.solvers.ties import break_ties, makes_every_choice

_ADD = discover("smart_meter.devices", "add")
_VARIANT = discover("smart_meter.devices", "variant")


def cohorts(homes: Homes, rows: Ints) -> Iterator[Ints]:
    """Splits `rows` into groups of homes with the same kinds of device in the same order."""
    if not len(rows):
        return
    code = np.zeros(homes.device_count, dtype=np.int64)
    for number, (kind, table) in enumerate(homes.tables.items(), start=1):
        variant = _VARIANT[kind](table) if kind in _VARIANT else 0
        code[homes.devices_of[kind]] = number + (len(homes.tables) + 1) * variant
    position = np.arange(homes.device_count) - homes.first_device[homes.owner]
    signature = np.zeros((len(homes), position.max(initial=0) + 2), dtype=np.int64)
    signature[homes.owner, position] = code
    signature[:, -1] = connection.variant(homes)
    _, group = np.unique(signature[rows], axis=0, return_inverse=True)
    for number in range(group.max() + 1):
        yield rows[group.reshape(-1) == number]


def programmable(homes: Homes) -> Mask:
    """The homes whose every device, limit and charge `build_program` models."""
    modelled = homes.with_only(lambda kind, _: kind in _ADD)
    return modelled & homes.connection.uses_only(*connection.MODELLED)


def build_program(homes: Homes, rows: Ints) -> Program:
    """The programme of a cohort."""
    homes.require(programmable(homes), "the meter", rows)
    builder = ProgramBuilder(len(rows), homes.slots, homes.slot_hours)
    base_load_kw = homes.base_load_kw[rows]
    least_kw = most_kw = base_load_kw
    for position in range(homes.first_device[rows[0] + 1] - homes.first_device[rows[0]]):
        devices = homes.first_device[rows] + position
        kind = next(kind for kind, own in homes.devices_of.items() if devices[0] in own)
        table = homes.tables[kind].take(np.searchsorted(homes.devices_of[kind], devices))
        _ADD[kind](builder, table)
        lowest_kw, highest_kw = table.power_range_kw()
        least_kw, most_kw = least_kw + lowest_kw, most_kw + highest_kw
    net = connection.add(builder, homes.connection.take(rows), least_kw, most_kw)
    return builder.finish(base_load_kw, net)


class BatchQpHomes(Solver):
    """Solves one cohort."""

    @staticmethod
    def accepts(homes: Homes) -> Mask:
        return programmable(homes) & ~homes.discrete

    @classmethod
    def for_rows(cls, homes: Homes, rows: Ints) -> list[Self]:
        return [cls(homes, cohort) for cohort in cohorts(homes, rows)]

    def __init__(self, homes: Homes, rows: Ints) -> None:
        super().__init__(homes, rows)
        self._program = program = build_program(homes, rows)
        # For answers only. A probe has no penalty, so its solution is far from the previous one.
        self._starts = WarmStarts(program)
        self._unpriced = Problem.of(program)

    def answer(self, members: Ints, request: Request, into: Answers) -> Tasks:
        return [partial(self._answer_relaxed, members, request, into)]

    def least_cost(self, members: Ints, price: Floats, into: Floats, exact: bool) -> Tasks:
        return [partial(self._bound_relaxed, members, of_homes(price, self.rows[members]), into)]

    def _answer_relaxed(self, members: Ints, request: Request, into: Answers) -> None:
        rows = self.rows[members]
        price, penalty = request.quote(rows)
        problem = self._unpriced.priced(members, price - penalty * request.anchor_kw[rows], penalty)
        for _, discharge in self._program.storage:
            problem.cost[:, discharge] += request.friction[rows, None]
        x, _, found = problem.solve(self._starts)
        if not found.all():
            raise GridtideError(self._no_schedule(members[found.argmin()]))
        x = break_ties(problem, x)
        self._record(members, x, into)
        into.runnable[rows] = makes_every_choice(problem, x)

    def _bound_relaxed(self, members: Ints, price: Floats, into: Floats) -> None:
        bound = self._unpriced.priced(members, price, np.zeros_like(price)).solve().bound
        into[self.rows[members]] = self._whole_cost(members, bound)

    def _whole_cost(self, members: Ints, hourly: Floats) -> Floats:
        cost: Floats = self._homes.slot_hours * (hourly + self._program.constant[members])
        return cost

    def _no_schedule(self, member: int) -> str:
        home = int(self.rows[member])
        return (
            f"No schedule was found for home {self._homes.names[home]!r}. Check that its devices "
            f"can keep its net load within {self._homes.connection.limits_text(home)}."
        )

    def _record(self, members: Ints, x: Floats, into: Answers) -> None:
        program, rows = self._program, self.rows[members]
        total_kw = self._homes.base_load_kw[rows]
        for position in range(len(program.powers)):
            kw = program.device_kw(position, x, members)
            into.plan_kw[self._homes.first_device[rows] + position] = kw
            total_kw += kw
        into.net_kw[rows] = total_kw
        hourly = ((program.cost[members] + program.curvature[members] * x / 2) * x).sum(axis=1)
        into.discomfort[rows] = self._whole_cost(members, hourly)
