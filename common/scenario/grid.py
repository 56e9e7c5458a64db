"""The `grid` of a scenario."""

from collections import Counter
from typing import Annotated, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from common.basics.arrays import Ints, Mask
from common.basics.validation import Many, Name, Spec
from common.errors import InputError, suggest
from common.grid.groups import GroupLimits
from common.grid.network import MOST_ZONE_VALUES, Network
from common.model.names import Names
from common.values.forms import Series
from common.values.sampler import Sampler

MAX_LIMITS = 1_000


class LimitSpec(Spec):
    """A limit on the total net load of some homes, such as those on one phase or transformer."""

    name: Name | None = None
    """The default is `limit-` and its number."""
    homes: Annotated[
        Many[Name],
        Field(min_length=1),
        BeforeValidator(lambda value: [value] if isinstance(value, str | int) else value),
    ]
    """The ids of homes, or the names of whole groups under `population`."""
    import_kw: Series = None
    """The most that they may draw together."""
    export_kw: Series = None
    """The most that they may feed in together."""

    @model_validator(mode="after")
    def _limits_something(self) -> Self:
        if self.import_kw is None and self.export_kw is None:
            raise ValueError("it limits nothing. Give `import_kw`, `export_kw` or both")
        return self

    def members(self, names: Names, sampler: Sampler) -> Mask:
        members = np.zeros(len(names), dtype=bool)
        for name in self.homes:
            if (home := names.find(name)) is not None:
                members[home] = True
            elif group := names.group(name):
                members[group.start : group.stop] = True
            else:
                raise sampler.error("homes", f"there is no home {name!r}. {suggest(name, names)}")
        return members


class GridSpec(Spec):
    limits: Annotated[list[LimitSpec], Field(max_length=MAX_LIMITS)] = Field(default_factory=list)
    """They may nest and overlap."""

    def build(self, names: Names, sampler: Sampler) -> Network | None:
        if not self.limits:
            return None
        labels = [limit.name or f"limit-{at}" for at, limit in enumerate(self.limits, start=1)]
        for label, count in Counter(labels).items():
            if count > 1:
                raise sampler.error(
                    "limits", f"{count} are called {label!r}. Give each its own name"
                )
        zone: Ints = np.zeros(len(names), dtype=np.intp)
        rows = []
        for label, limit in zip(labels, self.limits, strict=True):
            own = sampler.within(f"limit {label!r}")
            members = limit.members(names, own)
            zone = _split(zone, members)
            for key, sign in (("import_kw", 1.0), ("export_kw", -1.0)):
                if getattr(limit, key) is not None:
                    most_kw = own.series(limit, key)[0]
                    if most_kw.min() < 0:
                        raise own.error(key, f"{most_kw.min():g} is negative. Use 0 or more")
                    rows.append((label, sign, np.packbits(members), most_kw))
        first_homes = np.unique(zone, return_index=True)[1]
        _check_size(len(first_homes), sampler)
        groups = GroupLimits(
            [row[0] for row in rows],
            np.array([row[1] for row in rows]),
            np.array([np.unpackbits(row[2])[first_homes] > 0 for row in rows]),
            np.array([row[3] for row in rows]),
        )
        return Network(zone, groups)


def _split(zone: Ints, members: Mask) -> Ints:
    """Zones that each lie inside the members or outside them."""
    return np.unique(2 * zone + members, return_inverse=True)[1]


def _check_size(zones: int, sampler: Sampler) -> None:
    if zones * sampler.grid.slots > MOST_ZONE_VALUES:
        raise InputError(
            f"{sampler.place}: its homes need {zones:,} different prices in each of "
            f"{sampler.grid.slots:,} slots, over the limit of {MOST_ZONE_VALUES:,} in all. Use "
            "fewer slots, or a smaller part of the grid."
        )
