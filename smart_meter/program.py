"""The scheduling problem of homes that are alike, as one convex programme with a row for each.

    minimise    constant + sum(cost * x + curvature / 2 * x^2)      (per hour of a slot)
    subject to  A x = target,  lower <= x <= upper

The homes share the pattern of A, and differ in its numbers. Each device adds its own variables and
constraints. A slot's balance ties the devices' power to the home's net load.

A device with on/off choices also states the narrower bounds that hold on either side of each
choice. A solution is a schedule that the home can run if it lies on one side of every choice.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from common.basics.arrays import Floats, Ints, Mask
from common.model.devices.shared.days import Day
from common.model.devices.shared.runs import RunRules


class Term(NamedTuple):
    """`factor[home, i] * x[variables[i]]`, added to the entry `positions[i]` of a sum.

    The positions of one term are distinct, unless the sum has only one entry.
    """

    positions: Ints
    variables: Ints
    factor: ArrayLike = 1.0


class Bound(NamedTuple):
    """Narrows a variable of each slot."""

    variables: Ints
    lower: ArrayLike = -np.inf
    upper: ArrayLike = np.inf


class Runs(NamedTuple):
    """A device whose starts cost money, or whose runs have a least length."""

    rules: RunRules
    on: Ints
    """The variable of each slot that is 1 if the device is on, as `starts` is if it starts."""
    starts: Ints


class OnOffChoice(NamedTuple):
    """One device's choice between off (side 0) and on (side 1), in each slot."""

    variables: Ints
    """[variable, slot]."""
    lower: Floats
    """[home, side, variable, slot], as is `upper`."""
    upper: Floats
    open: Mask
    """[home, slot]: where there is a choice to make."""
    slots_on: Floats | None
    """[home, 2]: the fewest and the most slots that can be on, if the constraints limit them."""
    runs: Runs | None = None
    limited_by_state: bool = False
    """One side forces power into or out of a state, so a choice can break the state's bounds."""
    of_direction: bool = False
    """It is storage's choice to discharge (off) or to charge (on)."""

    def distances(self, x: Floats) -> tuple[Floats, Floats]:
        """How far `x` is from off, and from on, in each slot."""
        values = x[:, None, self.variables]
        outside = np.maximum(np.maximum(self.lower - values, values - self.upper), 0).sum(axis=2)
        return outside[:, 0], outside[:, 1]

    def take(self, homes: Ints) -> "OnOffChoice":
        slots_on = None if self.slots_on is None else self.slots_on[homes]
        return self._replace(
            lower=self.lower[homes],
            upper=self.upper[homes],
            open=self.open[homes],
            slots_on=slots_on,
            runs=self.runs and self.runs._replace(rules=self.runs.rules.take(homes)),
        )


@dataclass(frozen=True)
class Program:
    lower: Floats
    upper: Floats
    cost: Floats
    curvature: Floats
    constant: Floats
    target: Floats
    entry_row: Ints
    entry_column: Ints
    entry_value: Floats
    net: Ints
    """The variable of each slot's net load."""
    balance: Ints
    """The row of each slot's balance."""
    powers: list[list[Term]]
    """For each of a home's devices, the terms that sum to its power in each slot."""
    choices: list[OnOffChoice]
    tie_cost: Floats
    """A second linear cost, which only decides between plans of the least cost."""
    storage: list[tuple[Ints, Ints]]
    """The charge and the discharge of each device that can do both."""
    curtailable: list[Ints]
    """The power of each generator. All that it can give is its lower bound."""
    bands: tuple[Ints, ...] = ()
    """Under a piecewise tariff: for each band above the first, the variable of each slot's load."""

    def net_parts(self) -> tuple[Ints, ...]:
        """The variables that sum to each slot's net load."""
        return (self.net, *self.bands)

    def device_kw(self, device: int, x: Floats, rows: Ints) -> Floats:
        kw = np.zeros((len(rows), len(self.net)))
        for positions, variables, factor in self.powers[device]:
            share = factor[rows] if isinstance(factor, np.ndarray) and factor.ndim == 2 else factor
            kw[:, positions] += x[:, variables] * np.asarray(share)
        return kw


class ProgramBuilder:
    def __init__(self, homes: int, slots: int, slot_hours: float) -> None:
        self.homes = homes
        self.slots = np.arange(slots)
        self.slot_hours = slot_hours
        self.constant = np.zeros(homes)
        self._variables: list[tuple[Floats, ...]] = []
        self._targets: list[Floats] = []
        self._row_slots: list[Ints] = []
        self._entries: list[tuple[Ints, Ints, Floats]] = []
        self._powers: list[list[Term]] = []
        self._choices: list[OnOffChoice] = []
        self._state_inputs: set[int] = set()
        self._tie_costs: list[tuple[Ints, Floats]] = []
        self._storage: list[tuple[Ints, Ints]] = []
        self._curtailable: list[Ints] = []

    def variables(
        self, lower: ArrayLike, upper: ArrayLike, cost: ArrayLike = 0.0, curvature: ArrayLike = 0.0
    ) -> Ints:
        """A variable for each slot. The bounds must be finite, and may be equal."""
        width = len(self.slots)
        columns = (lower, upper, cost, curvature)
        self._variables.append(tuple(self._full(column, width) for column in columns))
        return width * (len(self._variables) - 1) + self.slots

    def state(
        self,
        variables: Ints,
        initial: Floats,
        outflows: list[Term],
        retention: Floats | float = 1.0,
        inflow: Floats | float = 0.0,
    ) -> None:
        """Makes `variables` a state: x[t] = retention * x[t-1] + inflow[t] - outflows[t].

        `initial` is each home's value before the first slot, and `retention` is one for each home,
        or [home, slot].
        """
        slots = self.slots
        by_slot = retention if np.ndim(retention) == 2 else np.reshape(retention, (-1, 1))
        kept = self._full(by_slot, len(slots))
        before = Term(slots[1:], variables[:-1], -kept[:, 1:])
        carried_in = kept * np.outer(initial, slots == 0)
        self.in_each_slot([Term(slots, variables), before, *outflows], carried_in + inflow)
        self._state_inputs.update(*(term.variables.tolist() for term in outflows))

    def in_each_slot(self, terms: Iterable[Term], equals: ArrayLike = 0.0) -> None:
        self._constrain(terms, equals, self.slots)

    def in_total(self, variables: Ints, equals: Floats) -> None:
        # Rows that span the horizon come last, which keeps the factor of A D A' narrow.
        term = Term(np.zeros(len(variables), dtype=int), variables)
        self._constrain([term], equals[:, None], np.array([len(self.slots)]))

    def in_a_day(self, variables: Ints, day: Day, least: Floats, most: Floats) -> None:
        """Bounds the sum of one block of variables over the day's allowed slots."""
        own = variables[day.span]
        terms = [Term(np.zeros(len(own), dtype=int), own, day.allowed)]
        if (least < most).any():
            last = self.slots == day.span.stop - 1
            terms.append(
                Term(self.slots[:1], self.variables(0, np.outer(most - least, last))[last])
            )
        # The row follows its day's last slot, which keeps the factor of A D A' narrow.
        self._constrain(terms, most[:, None], np.array([day.span.stop]))

    def draws(self, *terms: Term) -> None:
        """Declares a device's power. Each device calls this once."""
        self._powers.append(list(terms))

    def stores(self, charge: Ints, discharge: Ints, round_trip: Floats) -> None:
        """Declares storage, which discharges no more than the least cost needs."""
        self._storage.append((charge, discharge))
        # A kWh discharged makes room for 1 / round_trip kWh of curtailed power, whose tie cost is
        # at most 2 each. So with 3, discharging only to curtail less never pays.
        self._tie_costs.append((discharge, 3 / round_trip[:, None]))

    def curtails(self, power: Ints) -> None:
        """Declares generation that may be spilled. It is spilled as late as it can be."""
        self._curtailable.append(power)
        self._tie_costs.append((power, 2 - self.slots / len(self.slots)))

    def chooses(
        self,
        where: Mask,
        off: list[Bound],
        on: list[Bound],
        slots_on: Floats | None = None,
        runs: Runs | None = None,
        of_direction: bool = False,
    ) -> None:
        """In each slot of `where`, the bounds of `off` hold, or those of `on`."""
        if not where.any():
            return
        width = len(self.slots)
        blocks = sorted({int(bound.variables[0]) // width for bound in [*off, *on]})
        lower, upper = (
            np.stack([np.stack([self._variables[block][end] for block in blocks], 1)] * 2, 1)
            for end in (0, 1)
        )
        for side, bounds in enumerate((off, on)):
            for variables, least, most in bounds:
                at = np.s_[:, side, blocks.index(int(variables[0]) // width)]
                lower[at], upper[at] = np.maximum(lower[at], least), np.minimum(upper[at], most)
        variables = width * np.array(blocks)[:, None] + self.slots
        self._choices.append(
            OnOffChoice(variables, lower, upper, where, slots_on, runs, of_direction=of_direction)
        )

    def finish(self, base_load_kw: Floats, net: Ints) -> Program:
        """Ties the devices to `net`, the variable of each slot's net load."""
        drawn = [term for power in self._powers for term in power]
        self.in_each_slot([*drawn, Term(self.slots, net, -1.0)], -base_load_kw)
        order = np.argsort(np.concatenate(self._row_slots), kind="stable")
        lower, upper, cost, curvature = map(np.hstack, zip(*self._variables, strict=True))
        rows, columns, values = map(np.hstack, zip(*self._entries, strict=True))
        tie_cost = np.zeros_like(cost)
        for variables, weight in self._tie_costs:
            tie_cost[:, variables] = weight
        return Program(
            lower,
            upper,
            cost,
            curvature,
            self.constant,
            np.ascontiguousarray(np.hstack(self._targets)[:, order]),
            np.argsort(order)[rows],
            columns,
            values,
            net,
            np.argsort(order)[-len(self.slots) :],
            self._powers,
            [
                choice._replace(limited_by_state=self._forces_a_state(choice))
                for choice in self._choices
            ],
            tie_cost,
            self._storage,
            self._curtailable,
        )

    def _forces_a_state(self, choice: OnOffChoice) -> bool:
        excludes_zero = ((choice.lower > 0) | (choice.upper < 0)) & choice.open[:, None, None]
        forced = choice.variables[excludes_zero.any(axis=(0, 1))]
        return not self._state_inputs.isdisjoint(forced.tolist())

    def _constrain(self, terms: Iterable[Term], equals: ArrayLike, row_slots: Ints) -> None:
        first_row = sum(map(len, self._row_slots))
        self._row_slots.append(row_slots)
        self._targets.append(self._full(equals, len(row_slots)))
        for positions, variables, factor in terms:
            self._entries.append(
                (first_row + positions, variables, self._full(factor, len(variables)))
            )

    def _full(self, values: ArrayLike, width: int) -> Floats:
        return np.array(np.broadcast_to(values, (self.homes, width)), dtype=float, order="C")
