"""What every device kind provides. Power is positive when drawn, and negative when given."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import numpy as np

from common.basics.arrays import Floats, Mask
from common.basics.validation import Fraction, Name, Spec
from common.errors import GridtideError, InputError
from common.model.columns import Columns, Fault

if TYPE_CHECKING:
    from common.values.sampler import Sampler

# Relative tolerance, so that rounding error does not refuse figures that fit exactly.
SLACK = 1e-9


class State(NamedTuple):
    """A quantity that a device carries from slot to slot, such as its state of charge."""

    quantity: str
    """Its name, which ends in its unit: `stored_kwh`."""
    unit: str
    initial: str
    """The column that holds its value at the horizon's start."""


class Trajectory(NamedTuple):
    """A state at the end of each slot. The other fields broadcast to `values`, [device, slot]."""

    values: Floats
    lower: Floats | float
    upper: Floats | float
    per_kw: Floats | float
    """About how far 1 kW for one slot moves the state, as a positive number."""


@dataclass(frozen=True)
class DeviceTable(Columns, ABC):
    """Devices of one kind, with a row each."""

    PRESENCE: ClassVar[str] = "window"
    """The series that is zero in each slot where a device cannot run."""
    OPTIONAL_SERIES: ClassVar[tuple[str, ...]] = ()
    """The columns of `NEUTRAL` that have a value for each slot."""
    STATES: ClassVar[tuple[State, ...]] = ()
    """The audit checks their bounds, and a replan starts from their values. See `trajectory`."""
    COST_PARAMETERS: ClassVar[Mapping[str, str]] = {}
    """Each key that scales a term of `discomfort`, and its column. A run reports a sensitivity."""
    FUSE_PRIORITY: ClassVar[int] = 3
    """Lowest is served first under an import limit: 0 thermostats, 1 cycles, 2 cars, 3 the rest."""

    def stored_columns(self) -> dict[str, Any]:
        """Without the optional columns that no device uses, which an older service would refuse."""
        return {
            name: column
            for name, column in self.columns().items()
            if name not in self.NEUTRAL or (column != self.NEUTRAL[name]).any()
        }

    @classmethod
    def from_stored(cls, columns: dict[str, Any]) -> Self:
        shape = columns[cls.PRESENCE].shape
        neutral = {
            name: np.broadcast_to(value, shape)
            if name in cls.OPTIONAL_SERIES
            else np.full(shape[0], value)
            for name, value in cls.NEUTRAL.items()
        }
        return cls(**neutral | columns)

    @abstractmethod
    def faults(self, slot_hours: float) -> Iterator[Fault]:
        """The rules that a device must meet to have a schedule, in the order to check them."""

    @abstractmethod
    def power_range_kw(self) -> tuple[Floats, Floats]:
        """The least and the most that any schedule draws in each slot."""

    @abstractmethod
    def resting_kw(self, slot_hours: float) -> Floats:
        """An even plan that ignores prices, to start from. It need not be feasible."""

    def uncoordinated_kw(self, slot_hours: float) -> Floats:
        """What the device does when nobody schedules it."""
        return self.resting_kw(slot_hours)

    def flat_price_kw(self, price: Floats | float, slot_hours: float) -> Floats:
        """The schedule at a constant price. Moving load gains nothing, so it is an even one.

        The price may be one for each device.
        """
        kw, discrete = self.resting_kw(slot_hours), self.discrete()
        if discrete.any():
            return np.where(discrete[:, None], self.uncoordinated_kw(slot_hours), kw)
        return kw

    def held_to(self, kw: Floats, allowed_kw: Floats, slot_hours: float) -> Floats:
        """The plan `kw`, capped at `allowed_kw`. The energy that is cut is drawn later."""
        most_kw = np.minimum(allowed_kw, self.power_range_kw()[1])
        held_kw, owed_kw = np.empty_like(kw), np.zeros(len(self))
        for slot in range(kw.shape[1]):
            held_kw[:, slot] = np.minimum(kw[:, slot] + owed_kw, most_kw[:, slot])
            owed_kw += kw[:, slot] - held_kw[:, slot]
        return held_kw

    def trajectory(self, state: State, kw: Floats, slot_hours: float) -> Trajectory:
        """One of `STATES` and its bounds, if the devices run at `kw` over the whole horizon."""
        raise NotImplementedError(f"{type(self).__name__} gives no values for {state.quantity}")

    def discomfort(self, kw: Floats, slot_hours: float) -> Floats:
        """Each device's own cost of running at `kw`. It is convex in `kw`."""
        return np.zeros(len(self))

    def sensitivities(self, kw: Floats, slot_hours: float) -> Iterator[tuple[str, Floats, Floats]]:
        """For each cost parameter: its key, its values, and the derivatives of `discomfort`."""
        for key, column in self.COST_PARAMETERS.items():
            values = getattr(self, column)
            at_zero, at_one = (
                replace(self, **{column: np.full_like(values, value)}).discomfort(kw, slot_hours)
                for value in (0, 1)
            )
            yield key, values, at_one - at_zero

    def most_discomfort(self, slot_hours: float) -> Floats:
        """An upper bound on `discomfort` over all schedules.

        It holds for a sum of convex, non-negative terms, each of one slot's power or of a state
        that is monotone in the power. A kind with any other cost must override it.
        """
        least, most = self.power_range_kw()
        return self.discomfort(least, slot_hours) + self.discomfort(most, slot_hours)

    def discrete(self) -> Mask:
        """The devices for which an average of two schedules may not be a schedule."""
        return np.zeros(len(self), dtype=bool)

    def on_off(self) -> Mask:
        """The `discrete` devices whose relaxed plan is seldom a schedule.

        The others, which are storage with losses, are solved as convex and then checked.
        """
        return self.discrete()

    def breach_kw(self, kw: Floats, slot_hours: float) -> Floats:
        """About how far each device is from being able to run at `kw`: zero or less if it can."""
        least, most = self.power_range_kw()
        beyond: Floats = np.maximum(least - kw, kw - most).max(axis=1)
        for state in self.STATES:
            values, lower, upper, per_kw = self.trajectory(state, kw, slot_hours)
            outside_kw = np.maximum(lower - values, values - upper) / per_kw
            beyond = np.maximum(beyond, outside_kw.max(axis=1))
        return beyond

    def after(self, past_kw: Floats, slot_hours: float) -> Self:
        """What is left of each device's task once it has drawn `past_kw` in the first slots."""
        slot, initial = past_kw.shape[1], {}
        for state in self.STATES if slot else ():
            kw = np.zeros(getattr(self, self.PRESENCE).shape)
            kw[:, :slot] = past_kw
            values, lower, upper, _ = self.trajectory(state, kw, slot_hours)
            # Clipped, so that the solvers' rounding error leaves no state just out of bounds.
            initial[state.initial] = np.clip(values, lower, upper)[:, slot - 1].copy()
        rest = replace(self.during(slice(slot, None)), **initial)
        return rest.within_reach(slot_hours) if slot else rest

    def within_reach(self, slot_hours: float) -> Self:
        """With the bounds on its states eased to what it can reach from their initial values.

        After a replan, the solvers' rounding error can leave a bound just out of reach.
        """
        return self

    def absent_before(self, slot: int) -> Self:
        """The same devices, but unable to run before `slot`."""
        present = getattr(self, self.PRESENCE)
        return replace(self, **{self.PRESENCE: present * (np.arange(present.shape[1]) >= slot)})

    def negative(self, *keys: str) -> Iterator[Fault]:
        return self.outside(lambda least: least < 0, "cannot be negative", *keys)

    def outside(self, wrong: Callable[[Floats], Mask], rule: str, *keys: str) -> Iterator[Fault]:
        """For each key, the devices whose least value is `wrong`. `rule` ends the message."""

        def fault(key: str) -> Fault:
            column = getattr(self, self.COST_PARAMETERS.get(key, key))
            least = column.reshape(len(self), -1).min(axis=1)
            return Fault(wrong(least), lambda row: f"{key} is {least[row]:g}, but {rule}.")

        return map(fault, keys)

    def over_capacity(self, name: str, error: type[GridtideError] = InputError) -> Fault:
        """For a kind that has a `capacity_kwh`."""
        most_kwh = getattr(self, name).reshape(len(self), -1).max(axis=1)
        capacity_kwh = self.columns()["capacity_kwh"]
        return Fault(
            most_kwh > capacity_kwh,
            lambda row: (
                f"{name} is {most_kwh[row]:g}, more than capacity_kwh {capacity_kwh[row]:g}. "
                "Lower the one or raise the other."
            ),
            error,
        )


class DeviceSpec(Spec, ABC):
    # A series is in kW, unless its annotation says otherwise: see `common.values.forms.Measures`.
    kind: str
    name: Name | None = None
    """Unique within its home. The default is the kind."""
    share: Fraction | None = None
    """In a population: the share of the group's homes that have this device."""

    @abstractmethod
    def table(self, sampler: "Sampler") -> DeviceTable: ...

    def first_given(self, *keys: str) -> str:
        """The first key that has a value: each defaults to the next, and shares its draws."""
        return next(key for key in keys if getattr(self, key) is not None)

    def add_notes(self, table: Any, sampler: "Sampler") -> None:
        """Notes keys that are valid but probably a mistake. `table` holds this spec's devices."""
