"""A device whose owner trades comfort against the bill: an air conditioner."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from common.basics.arrays import Floats
from common.basics.validation import Fraction, Many
from common.model.columns import Fault
from common.model.devices.shared.ranged import RangedSpec, RangedTable
from common.values.forms import DrawnNumber, DrawnSeries
from common.values.sampler import Sampler


@dataclass(frozen=True)
class Elastics(RangedTable):
    COST_PARAMETERS: ClassVar = {"discomfort": "weight"}
    FUSE_PRIORITY = 0

    preferred_kw: Floats
    weight: Floats

    def faults(self, slot_hours: float) -> Iterator[Fault]:
        yield from super().faults(slot_hours)
        yield from self.negative("preferred_kw", "discomfort")

    def resting_kw(self, slot_hours: float) -> Floats:
        return np.clip(self.preferred_kw, *self.power_range_kw())

    def uncoordinated_kw(self, slot_hours: float) -> Floats:
        return self.flat_price_kw(0.0, slot_hours)

    def flat_price_kw(self, price: Floats | float, slot_hours: float) -> Floats:
        """The allowed power nearest to preferred - price / (2 * weight)."""
        unconstrained_kw = (
            self.preferred_kw - (price / (2 * np.maximum(self.weight, 1e-200)))[:, None]
        )
        kw = np.clip(unconstrained_kw, self.min_kw[:, None], self.max_kw[:, None])
        nearer_off = self.interruptible[:, None] & (unconstrained_kw < self.min_kw[:, None] / 2)
        return np.where(self.window & ~nearer_off, kw, 0.0)

    def held_to(self, kw: Floats, allowed_kw: Floats, slot_hours: float) -> Floats:
        """What the cap withholds is not made up for."""
        return self.off_below_min(np.minimum(kw, allowed_kw))

    def discomfort(self, kw: Floats, slot_hours: float) -> Floats:
        """h * weight * (preferred - p)^2 in each slot of the window.

        Between off and `min_kw`, where only a relaxed plan can be, it follows the chord: the
        tightest convex cost that agrees with the true one wherever the device can run.
        """
        squares = (self.preferred_kw - kw) ** 2
        if self.interruptible.any():
            squares += np.maximum(kw * (self.min_kw[:, None] - kw), 0)
        cost: Floats = slot_hours * self.weight * (squares * self.window).sum(axis=1)
        return cost


class ElasticSpec(RangedSpec):
    """A device that costs discomfort when it runs away from its preferred power."""

    kind: Literal["elastic"]
    discomfort: DrawnNumber
    """The cost of one hour at 1 kW from the preferred power. It grows with the square."""
    preferred_kw: DrawnSeries = None
    """The default is `max_kw`."""
    preferred_shape: Annotated[Many[Fraction], Field(min_length=1)] | None = None
    """In place of `preferred_kw`: shares of `max_kw`, stretched evenly over the window."""

    @model_validator(mode="after")
    def _one_preference(self) -> Self:
        if self.preferred_kw is not None and self.preferred_shape is not None:
            raise ValueError("give `preferred_kw` or `preferred_shape`, not both")
        return self

    def table(self, sampler: Sampler) -> Elastics:
        columns = self.range_columns(sampler)
        if self.preferred_kw is not None:
            preferred_kw = sampler.series(self, "preferred_kw")
        else:
            shape = self.preferred_shape or [1.0]
            rank = columns["window"].cumsum(axis=1) - 1
            progress = rank / np.maximum(rank[:, -1:], 1)
            preferred_kw = np.interp(progress, np.linspace(0, 1, len(shape)), shape)
            preferred_kw *= columns["max_kw"][:, None]
        return Elastics(
            **columns, preferred_kw=preferred_kw, weight=sampler.number(self, "discomfort")
        )


SPEC, TABLE = ElasticSpec, Elastics
