"""What every device kind provides. Power is positive when drawn, and negative when given."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import numpy as np

from common.basics.arrays import Floats, Ints, Mask
from common.basics.validation import Fraction, Name, Spec
from common.errors import GridtideError, InputError

if TYPE_CHECKING:
    from common.values.sampler import Sampler

# Relative room for rounding, where a user's figures fit exactly.
SLACK = 1e-9


class Fault(NamedTuple):
    """The rows that break a rule, and the sentence for one of them."""

    rows: Mask
    explain: Callable[[int], str]
    error: type[GridtideError] = InputError


@dataclass(frozen=True)
class DeviceTable(ABC):
    """Devices of one kind. Every field is an array with a row for each device."""

    PRESENCE: ClassVar[str] = "window"
    """The field that is zero in each slot where a device cannot run."""

    def __len__(self) -> int:
        return len(getattr(self, fields(self)[0].name))

    def columns(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def take(self, rows: Ints | slice) -> Self:
        return type(self)(**{name: column[rows] for name, column in self.columns().items()})

    @classmethod
    def join(cls, tables: Sequence[Self]) -> Self:
        if len(tables) == 1:
            return tables[0]
        names = [field.name for field in fields(cls)]
        return cls(
            **{name: np.concatenate([getattr(table, name) for table in tables]) for name in names}
        )

    @abstractmethod
    def faults(self, slot_hours: float) -> Iterator[Fault]:
        """The rules that a device must meet to have a schedule, in the order to check them."""

    @abstractmethod
    def power_range_kw(self) -> tuple[Floats, Floats]:
        """The least and the most that any schedule draws in each slot."""

    @abstractmethod
    def resting_kw(self, slot_hours: float) -> Floats:
        """An even, price-blind plan to start from. It need not be feasible."""

    def uncoordinated_kw(self, slot_hours: float) -> Floats:
        """What the device does when nobody schedules it."""
        return self.resting_kw(slot_hours)

    def flat_price_kw(self, price: float, slot_hours: float) -> Floats:
        """A schedule for one price all day, which gives no reason to move load: an even one."""
        kw, discrete = self.resting_kw(slot_hours), self.discrete()
        if discrete.any():
            return np.where(discrete[:, None], self.uncoordinated_kw(slot_hours), kw)
        return kw

    def discomfort(self, kw: Floats, slot_hours: float) -> Floats:
        """Each device's own cost of running at `kw`. It is convex in `kw`."""
        return np.zeros(len(self))

    def most_discomfort(self, slot_hours: float) -> Floats:
        """A ceiling on `discomfort` over all schedules."""
        least, most = self.power_range_kw()
        return self.discomfort(least, slot_hours) + self.discomfort(most, slot_hours)

    def discrete(self) -> Mask:
        """The devices for which an average of two schedules may not be a schedule."""
        return np.zeros(len(self), dtype=bool)

    def breach_kw(self, kw: Floats, slot_hours: float) -> Floats:
        """About how far each device is from being able to run at `kw`: zero or less if it can."""
        least, most = self.power_range_kw()
        beyond: Floats = np.maximum(least - kw, kw - most).max(axis=1)
        return beyond

    def after(self, past_kw: Floats, slot_hours: float) -> Self:
        """What is left of each device's task once it has drawn `past_kw` in the first slots."""
        by_slot = {name: column for name, column in self.columns().items() if column.ndim == 2}
        slot = past_kw.shape[1]
        return replace(self, **{name: column[:, slot:].copy() for name, column in by_slot.items()})

    def absent_before(self, slot: int) -> Self:
        """The same devices, but unable to run before `slot`."""
        present = getattr(self, self.PRESENCE)
        return replace(self, **{self.PRESENCE: present * (np.arange(present.shape[1]) >= slot)})

    def negative(self, *names: str) -> Iterator[Fault]:
        for name in names:
            least = getattr(self, name).reshape(len(self), -1).min(axis=1)
            yield Fault(least < 0, _negative_sentence(name, least))


def _negative_sentence(name: str, least: Floats) -> Callable[[int], str]:
    return lambda row: f"{name} is {least[row]:g}, but cannot be negative."


class DeviceSpec(Spec, ABC):
    kind: str
    name: Name | None = None
    """Unique within its home. The default is the kind."""
    share: Fraction | None = None
    """In a population: the share of the group's homes that have this device."""

    @abstractmethod
    def table(self, sampler: "Sampler") -> DeviceTable: ...
