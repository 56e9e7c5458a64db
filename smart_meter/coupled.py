"""Homes whose devices must be solved together: any mix, by the interior-point method."""

from collections.abc import Iterator

import numpy as np

from common.arrays import Floats, Ints
from common.errors import GridtideError
from common.homes import Homes
from common.plugins import discover
from smart_meter.interior_point import find_pattern, solve_lanes
from smart_meter.program import Program, ProgramBuilder

_ADD = discover("smart_meter.devices", "add")
_VARIANT = discover("smart_meter.devices", "variant")
_MOST_LANES = 64
_ACCURACY = 1e-7


def cohorts(homes: Homes, rows: Ints) -> Iterator[Ints]:
    """Splits `rows` into groups of homes with the same kinds of device in the same order."""
    if not len(rows):
        return
    code = np.zeros(homes.device_count, dtype=np.int64)
    for number, (kind, table) in enumerate(homes.tables.items(), start=1):
        variant = _VARIANT[kind](table) if kind in _VARIANT else 0
        code[homes.devices_of[kind]] = number + (len(homes.tables) + 1) * variant
    position = np.arange(homes.device_count) - homes.first_device[homes.owner]
    signature = np.zeros((len(homes), position.max(initial=0) + 1), dtype=np.int64)
    signature[homes.owner, position] = code
    _, group = np.unique(signature[rows], axis=0, return_inverse=True)
    for number in range(group.max() + 1):
        yield rows[group.reshape(-1) == number]


def build_program(homes: Homes, rows: Ints) -> Program:
    """The programme of a cohort."""
    builder = ProgramBuilder(len(rows), homes.slots, homes.slot_hours)
    base_load_kw = homes.base_load_kw[rows]
    # A bound that the devices already imply is widened, to leave the method room inside it.
    least_kw, most_kw = base_load_kw - 1, base_load_kw + 1
    for position in range(homes.first_device[rows[0] + 1] - homes.first_device[rows[0]]):
        devices = homes.first_device[rows] + position
        kind = next(kind for kind, own in homes.devices_of.items() if devices[0] in own)
        table = homes.tables[kind].take(np.searchsorted(homes.devices_of[kind], devices))
        _ADD[kind](builder, table)
        lowest_kw, highest_kw = table.power_range_kw()
        least_kw, most_kw = least_kw + lowest_kw, most_kw + highest_kw
    floor_kw = -homes.export_limit_kw[rows, None]
    return builder.finish(
        base_load_kw, np.where(least_kw + 1 < floor_kw, floor_kw, least_kw), most_kw
    )


class CoupledHomes:
    """One cohort. `members` are positions in `rows`, the cohort's homes."""

    def __init__(self, homes: Homes, rows: Ints) -> None:
        self.rows = rows
        self._homes = homes
        self._program = program = build_program(homes, rows)
        self._pattern = find_pattern(
            program.entry_row, program.entry_column, program.target.shape[1]
        )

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
        program, rows = self._program, self.rows[members]
        x, _, violation = self._solve(members, price - penalty * anchor_kw[rows], penalty)
        if (failed := ~(violation <= _ACCURACY * np.maximum(np.abs(x).max(axis=1), 1))).any():
            raise GridtideError(
                f"No schedule was found for home {self._homes.names[int(rows[failed.argmax()])]!r}. "
                "Check that its devices can take up whatever its export limit keeps from the grid."
            )
        total_kw = self._homes.base_load_kw[rows]
        for position in range(len(program.powers)):
            kw = program.device_kw(position, x, members)
            plan_kw[self._homes.first_device[rows] + position] = kw
            total_kw += kw
        net_kw[rows] = total_kw
        hourly = ((program.cost[members] + program.curvature[members] * x / 2) * x).sum(axis=1)
        discomfort[rows] = self._homes.slot_hours * (hourly + program.constant[members])

    def least_cost(self, members: Ints, price: Floats, least_cost: Floats) -> None:
        _, bound, _ = self._solve(members, price, np.zeros(len(price)))
        hourly = bound + self._program.constant[members]
        least_cost[self.rows[members]] = self._homes.slot_hours * hourly

    def _solve(
        self, members: Ints, price: Floats, penalty: Floats
    ) -> tuple[Floats, Floats, Floats]:
        program = self._program
        cost, curvature = program.cost[members], program.curvature[members]
        cost[:, program.net], curvature[:, program.net] = price, penalty
        x, bound, violation = np.empty_like(cost), np.empty(len(members)), np.empty(len(members))
        for start in range(0, len(members), _MOST_LANES):
            lanes = slice(start, start + _MOST_LANES)
            some = members[lanes]
            by_home = (
                program.entry_value[some],
                program.target[some],
                cost[lanes],
                curvature[lanes],
                program.lower[some],
                program.upper[some],
            )
            by_lane = (np.ascontiguousarray(numbers.T) for numbers in by_home)
            solution, bound[lanes], violation[lanes] = solve_lanes(self._pattern, *by_lane)
            x[lanes] = solution.T
        return x, bound, violation
