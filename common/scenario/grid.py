"""The `grid` of a scenario."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from common.basics.arrays import Ints, Mask
from common.basics.validation import Name, OneOrMoreNames, Spec
from common.errors import InputError, suggest
from common.grid.feeder.building import build_feeder, check_base_load
from common.grid.feeder.feeder import Feeder
from common.grid.feeder.placing import Household
from common.grid.feeder.spec import FeederKeys
from common.grid.network import MOST_ZONE_VALUES, Network, add_rows
from common.grid.rows import GroupLimits
from common.model.homes import Homes
from common.model.names import Names
from common.model.supply import Supply
from common.scenario.homes import GroupSpec, HomeSpec, own_sampler
from common.values.forms import Series
from common.values.sampler import Sampler

MAX_LIMITS = 1_000


class LimitSpec(Spec):
    """A limit on the total net load of some homes, such as those on one phase or transformer."""

    name: Name | None = None
    """The default is `limit-` and its number."""
    homes: OneOrMoreNames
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


class GridSpec(FeederKeys):
    limits: Annotated[list[LimitSpec], Field(max_length=MAX_LIMITS)] = Field(default_factory=list)
    """They may nest and overlap."""

    def added_to(
        self,
        supply: Supply,
        households: Sequence[HomeSpec | GroupSpec],
        homes: Homes,
        sampler: Sampler,
        plan_slots: int,
    ) -> Supply:
        """The supply with this grid, and with the feeder's own loads among its other load."""
        own, feeder = sampler.within("grid"), None
        if self.feeder is not None:
            placed = [
                Household(each, own_sampler(each, sampler), getattr(each, "id", None))
                for each in households
            ]
            feeder = build_feeder(self, placed, own)
            _check_size(feeder.points, plan_slots, own)
            _check_base_load(feeder, homes, own)
            supply = replace(supply, other_load_kw=supply.other_load_kw + feeder.other_load_kw)
        elif any(each.bus or each.phase for each in households):
            own.note("there is no `feeder`, so the homes' `bus` and `phase` have no effect")
        if feeder is None and not self.limits:
            return supply
        return replace(supply, network=self._network(homes.names, feeder, plan_slots, own))

    def _network(
        self, names: Names, feeder: Feeder | None, plan_slots: int, sampler: Sampler
    ) -> Network:
        labels = [limit.name or f"limit-{at}" for at, limit in enumerate(self.limits, start=1)]
        for label, count in Counter(labels).items():
            if count > 1:
                raise sampler.error(
                    "limits", f"{count} are called {label!r}. Give each its own name"
                )
        zone: Ints = feeder.point if feeder else np.zeros(len(names), dtype=np.intp)
        rows = []
        for label, limit in zip(labels, self.limits, strict=True):
            own = sampler.within(f"limit {label!r}")
            members = limit.members(names, own)
            zone = _split(zone, members)
            for key, sign in (("import_kw", 1.0), ("export_kw", -1.0)):
                if getattr(limit, key) is not None:
                    most_kw = own.nonnegative_series(limit, key)
                    rows.append((label, sign, np.packbits(members), most_kw))
        first_homes = np.unique(zone, return_index=True)[1]
        _check_size(len(first_homes), plan_slots, sampler)
        holds = [np.unpackbits(row[2])[first_homes] for row in rows]
        groups = GroupLimits(
            [row[0] for row in rows],
            np.array([row[1] for row in rows]),
            np.array(holds, dtype=bool).reshape(-1, len(first_homes)),
            np.array([row[3] for row in rows]).reshape(-1, sampler.grid.slots),
        )
        return Network(zone, groups, feeder)


def _check_base_load(feeder: Feeder, homes: Homes, sampler: Sampler) -> None:
    loads_kw = np.zeros((3, feeder.points, homes.slots))
    for start, _, chunk in homes.chunks():
        point, connection = feeder.point[start : start + len(chunk)], chunk.connection
        least_kw, most_kw = chunk.net_range_kw()
        least_kw = np.maximum(least_kw, connection.least_net_kw())
        most_kw = np.minimum(most_kw, connection.most_net_kw())
        own_kw = chunk.base_load_kw, least_kw, most_kw
        loads_kw += [add_rows(point, kw, feeder.points) for kw in own_kw]
    check_base_load(feeder, loads_kw, sampler.grid.labels, sampler.place)


def _split(zone: Ints, members: Mask) -> Ints:
    """Split each zone into its homes that are `members` and the others, and renumber them."""
    return np.unique(2 * zone + members, return_inverse=True)[1]


def _check_size(zones: int, slots: int, sampler: Sampler) -> None:
    if zones * slots > MOST_ZONE_VALUES:
        raise InputError(
            f"{sampler.place}: its homes need {zones:,} different prices in each of "
            f"{slots:,} slots, over the limit of {MOST_ZONE_VALUES:,} in all. Use "
            "fewer slots, or a smaller part of the grid."
        )
