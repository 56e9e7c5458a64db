"""All of a scenario's grid limits, and where each home sits in them. It holds nothing of a device.

Homes that affect every limit alike form a zone, and get one price. So one limit on some of a
million homes makes two zones, and a feeder makes about one for each home.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from common.basics.arrays import Floats, Ints
from common.basics.wording import count
from common.grid.feeder.circuit import PHASES
from common.grid.feeder.feeder import Feeder
from common.grid.rows import GroupLimits, LimitRows, OperatingPoint

# Zones times slots. The observer gets all their prices in one message.
MOST_ZONE_VALUES = 150_000
# The share of its size by which a converged run may leave a limit exceeded.
MOST_EXCESS = 5e-4
# The share of a step that gives the slope along it.
_NUDGE = 1e-3


class GridState(NamedTuple):
    """Every row of every limit, at some loads. The arrays after the first are [row, slot]."""

    zone_kw: Floats
    excess: Floats
    """The value less the limit, in the row's own unit: negative where there is room."""
    size: Floats
    margin: Floats
    gradient: Callable[[int, Ints], Floats]
    """For a slot and some rising rows: [row, zone], per kW."""
    reserve: Floats | float = 0.0
    """How far inside the limits to aim."""

    def held(self, share: float) -> bool:
        return not (self.excess > share * self.size).any()

    def nearest(self, slot: int, count: int, kept: Ints | None = None) -> Ints:
        """At most `count` rows that are near their limit or over it, and those to keep."""
        nearness = self.excess[:, slot] / self.margin[:, slot]
        rows = np.flatnonzero(nearness > -1)
        if len(rows) > count:
            rows = np.sort(rows[np.argsort(-nearness[rows], kind="stable")[:count]])
        return rows if kept is None or not len(kept) else np.union1d(rows, kept)


@dataclass(frozen=True)
class GridFigures:
    """The `grid` of a result, an outcome or a baseline."""

    linearised: bool
    """There is a feeder, so the optimum and the bound are those of a linearised problem."""
    min_voltage_pu: float | None
    max_voltage_pu: float | None
    max_loading: float | None
    limit_excess_kw: float
    """The largest excess over a limit on a group of homes."""
    broken: list[str]
    """A phrase for each limit that is not held."""


class Part(NamedTuple):
    limits: LimitRows
    load_of_zone: Ints
    """The part's own loads are sums of the zones' loads."""

    def operating_point(self, zone_kw: Floats) -> OperatingPoint:
        """With gradients by zone. Where the flow fails, it extrapolates from lighter loads."""
        load_kw = add_rows(self.load_of_zone, zone_kw, int(self.load_of_zone.max()) + 1)
        at_kw, values, gradient = self.limits.operating_point(load_kw)
        if (beyond_kw := load_kw - at_kw).any():
            behind = self.limits.operating_point(at_kw - _NUDGE * beyond_kw).values
            values = values + (values - behind) / _NUDGE
        return OperatingPoint(zone_kw, values, lambda *at: gradient(*at)[:, self.load_of_zone])


@dataclass(frozen=True)
class Network:
    zone: Ints
    """Each home's."""
    groups: GroupLimits
    feeder: Feeder | None = None

    @cached_property
    def homes_in_zone(self) -> Ints:
        return np.bincount(self.zone)

    @property
    def zones(self) -> int:
        return len(self.homes_in_zone)

    @property
    def linear(self) -> bool:
        """Whether a linearisation is exact."""
        return self.feeder is None

    @cached_property
    def point_of_zone(self) -> Ints:
        """Each zone's connection point on the feeder."""
        assert self.feeder is not None
        return self.feeder.point[np.unique(self.zone, return_index=True)[1]]

    @cached_property
    def _parts(self) -> list[Part]:
        parts = [Part(self.groups, np.arange(self.zones))] if self.groups.names else []
        return parts + ([Part(self.feeder, self.point_of_zone)] if self.feeder else [])

    def during(self, slots: slice) -> "Network":
        return replace(self, groups=self.groups.during(slots))

    def zone_kw(self, net_kw: Floats, homes: slice | Ints = slice(None)) -> Floats:
        """[zone, slot], from the net loads of these homes."""
        return add_rows(self.zone[homes], net_kw, self.zones)

    def point_kw(self, zone_kw: Floats) -> Floats:
        """[point, slot], on the feeder."""
        return add_rows(self.point_of_zone, zone_kw, int(self.point_of_zone.max()) + 1)

    def state(self, zone_kw: Floats) -> GridState:
        points = [part.operating_point(zone_kw) for part in self._parts]
        first_rows = np.cumsum([0, *(len(point.values) for point in points)])

        def stacked(name: str) -> Floats:
            arrays = (getattr(part.limits, name) for part in self._parts)
            shapes = (point.values.shape for point in points)
            return np.vstack(list(map(np.broadcast_to, arrays, shapes)))

        def gradient(slot: int, rows: Ints) -> Floats:
            own_rows = np.split(rows, np.searchsorted(rows, first_rows[1:-1]))
            found = zip(points, own_rows, first_rows, strict=False)
            return np.vstack(
                [at.gradient(slot, own - first) for at, own, first in found if len(own)]
            )

        excess = np.vstack([point.values for point in points]) - stacked("most")
        return GridState(zone_kw, excess, stacked("size"), stacked("margin"), gradient)

    def figures(self, zone_kw: Floats) -> GridFigures:
        groups = self.groups
        excess_kw = groups.excess_kw(zone_kw)
        broken = np.flatnonzero((excess_kw > MOST_EXCESS * groups.size).any(axis=1))
        found = GridFigures(False, None, None, None, 0.0, [])
        if self.feeder:
            found = _feeder_figures(self.feeder, self.point_kw(zone_kw))
        phrases = found.broken + [
            f"{groups.describe(row)} by {excess_kw[row].max():.3g} kW"
            for row in sorted(broken.tolist(), key=lambda row: -excess_kw[row].max())
        ]
        return replace(found, limit_excess_kw=float(excess_kw.max(initial=0)), broken=phrases)

    def as_data(self) -> dict[str, Any]:
        """Arrays and plain values, for the utility's config."""
        groups = self.groups
        zone = self.zone.astype(np.min_scalar_type(self.zones))
        keys = "names", "sign", "members", "most"
        data = {"zone": zone} | {f"group_{key}": getattr(groups, key) for key in keys}
        stored = self.feeder.stored() if self.feeder else {}
        return data | {f"feeder_{key}": value for key, value in stored.items()}

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> "Network":
        groups, feeder = (
            {key.removeprefix(prefix): data[key] for key in data if key.startswith(prefix)}
            for prefix in ("group_", "feeder_")
        )
        zone = data["zone"].astype(np.intp)
        return cls(zone, GroupLimits(**groups), Feeder.from_stored(feeder) if feeder else None)


def _feeder_figures(feeder: Feeder, load_kw: Floats) -> GridFigures:
    """The homes' extreme voltages and the highest loading, from the AC flow."""
    flow, circuit = feeder.ac_flow(load_kw), feeder.circuit
    if unsolved := int((~flow.solved).sum()):
        # The flow fails in the most loaded slots, so the range of the others would understate it.
        phrase = f"the feeder, whose power flow does not converge in {count(unsolved, 'slot')}"
        return GridFigures(True, None, None, None, 0.0, [phrase])
    (buses, phases), voltage_pu = np.nonzero(feeder.terminals), flow.voltage_pu[:, feeder.terminals]
    lowest, highest, loading = voltage_pu.min(0), voltage_pu.max(0), flow.loading.max(0)

    def at(terminal: Any, value_pu: float) -> str:
        bus, phase = circuit.bus_names[buses[terminal]], PHASES[phases[terminal]]
        return f"with {value_pu:.3f} p.u. at bus {bus!r} on phase {phase}"

    low, high, most = float(lowest.min()), float(highest.max()), float(loading.max())
    branch = circuit.branch_names[int(loading.argmax())]
    # The worst comes first, with 0.01 p.u. of voltage ranked like 10% of loading.
    excesses = [
        (feeder.min_voltage_pu - low, 10, f"min_voltage_pu {at(lowest.argmin(), low)}"),
        (high - feeder.max_voltage_pu, 10, f"max_voltage_pu {at(highest.argmax(), high)}"),
        (most - feeder.max_loading, 1, f"max_loading with {most:.1%} on {branch}"),
    ]
    excesses.sort(key=lambda each: -each[0] * each[1])
    broken = [phrase for excess, _, phrase in excesses if excess > MOST_EXCESS]
    return GridFigures(True, low, high, most, 0.0, broken)


def add_rows(index: Ints, values: Floats, count: int) -> Floats:
    """[count, slot]: the sums of the rows that share an index, in double precision."""
    slots = values.shape[1]
    cells = (index[:, None] * slots + np.arange(slots)).reshape(-1)
    sums: Floats = np.bincount(cells, values.reshape(-1), count * slots).astype(float, copy=False)
    return sums.reshape(count, slots)
