"""The `supply` of a scenario."""

from itertools import pairwise
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from common.basics.validation import Number, Spec
from common.model.supply import Supply
from common.values.forms import Series
from common.values.sampler import Sampler


class Segment(Spec):
    price: Number
    """Per kWh."""
    up_to_kw: Annotated[Number, Field(ge=0)] | None = None
    """Where the next price begins. The last segment has no end."""


class CostSpec(Spec):
    """A slot of h hours at total load P costs h * (quadratic * P^2 + linear * P)."""

    quadratic: Annotated[Number, Field(ge=0)] = 0.0
    linear: Series = 0.0
    """The price per kWh."""
    piecewise: Annotated[list[Segment], Field(min_length=1, max_length=100)] | None = None
    """In place of the other two: a price for each band of load."""

    @model_validator(mode="after")
    def _convex(self) -> Self:
        if self.piecewise is None:
            return self
        if self.quadratic or self.linear:
            raise ValueError("give `piecewise`, or `quadratic` and `linear`, not both")
        ends = [segment.up_to_kw for segment in self.piecewise]
        if None in ends[:-1] or ends[-1] is not None:
            raise ValueError(
                "each segment of `piecewise` needs `up_to_kw`, except the last, which has no end. "
                "To cap the load, use `limit_kw`"
            )
        for before, after in pairwise(self.piecewise):
            if after.up_to_kw is not None and after.up_to_kw <= (before.up_to_kw or 0):
                raise ValueError(
                    f"piecewise up_to_kw {after.up_to_kw:g} follows {before.up_to_kw:g}. List the "
                    "segments from the lowest load up"
                )
            if after.price < before.price:
                raise ValueError(
                    f"piecewise price {after.price:g} follows {before.price:g}. Prices must not "
                    "fall as the load rises, or the cost is not convex"
                )
        return self


class SupplySpec(Spec):
    cost: CostSpec
    limit_kw: Series = None
    """The most that the total load may be. The default is no limit."""
    other_load_kw: Series = 0.0
    """Load that belongs to no home and cannot be moved."""
    silent_home_kw: Series = None
    """The load that the utility allows for each home that it has not heard. It estimates one."""

    def build(self, sampler: Sampler) -> Supply:
        slots, segments = sampler.grid.slots, self.cost.piecewise
        if segments:
            linear = np.full(slots, segments[0].price)
        else:
            linear = sampler.within("cost").series(self.cost, "linear", "price")[0]
        limit_kw = np.full(slots, np.inf)
        if self.limit_kw is not None:
            limit_kw = sampler.nonnegative_series(self, "limit_kw")
        return Supply(
            slot_hours=sampler.grid.slot_hours,
            quadratic=np.full(slots, self.cost.quadratic),
            linear=linear,
            kinks_kw=np.array([segment.up_to_kw for segment in (segments or [])[:-1]], dtype=float),
            rises=np.diff([segment.price for segment in segments or []]),
            limit_kw=limit_kw,
            other_load_kw=sampler.series(self, "other_load_kw")[0],
            silent_home_kw=(
                None if self.silent_home_kw is None else sampler.series(self, "silent_home_kw")[0]
            ),
        )
