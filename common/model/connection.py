"""Each home's connection to the grid: the limits and charges on its net load."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from common.basics.arrays import Floats, Mask
from common.model.columns import Columns, Fault

# Relative, so that an export price equal to the import price never counts as above it.
_ROUNDING = 1e-12
_ROUNDING_KW = 1e-9


def by_slot(column: Floats) -> Floats:
    """A column of `Connections`, in a shape that broadcasts to [home, slot]."""
    return column if column.ndim == 2 else column[:, None]


@dataclass(frozen=True)
class Connections(Columns):
    """A row for each home. A new limit or charge is a column, with an entry in `NEUTRAL`.

    A series that is constant in every home is held as [home], which spares a large fleet's memory.
    Read one through `by_slot`.
    """

    NEUTRAL: ClassVar[Mapping[str, float]] = {
        "import_limit_kw": np.inf,
        "import_fee": 0.0,
        "export_price": np.inf,
        "export_fee": 0.0,
        "demand_charge": 0.0,
        "peak_reached_kw": 0.0,
    }

    export_limit_kw: Floats
    import_limit_kw: Floats
    import_fee: Floats
    """Per kWh imported, on top of the price."""
    export_price: Floats
    """Infinite where the home has none. It acts only through `export_fee`."""
    export_fee: Floats
    """Per kWh exported, against the price: the tariff less `export_price`. See `at_tariff`."""
    demand_charge: Floats
    """[home]: per kW of the highest import."""
    peak_reached_kw: Floats
    """[home]: the highest import before the first slot, whose demand charge is already due."""

    @classmethod
    def of(cls, export_limit_kw: Floats, **given: Floats) -> Self:
        """The columns that are not given are neutral, and take no memory."""
        count = len(export_limit_kw)
        neutral = {name: np.broadcast_to(value, count) for name, value in cls.NEUTRAL.items()}
        return cls(export_limit_kw, **(neutral | given))

    def in_use(self) -> dict[str, Floats]:
        """The columns that `of` needs to make these connections, each in its smallest shape."""
        return {
            name: column[:, 0] if column.ndim == 2 and (column == column[:, :1]).all() else column
            for name, column in self.columns().items()
            if (column != self.NEUTRAL.get(name, np.nan)).any()
        }

    @classmethod
    def join(cls, tables: Sequence[Self]) -> Self:
        joined = {}
        for name in tables[0].columns():
            parts = [getattr(table, name) for table in tables]
            if slots := max((part.shape[1] for part in parts if part.ndim == 2), default=0):
                parts = [np.broadcast_to(by_slot(part), (len(part), slots)) for part in parts]
            joined[name] = np.concatenate(parts)
        return cls.of(**cls(**joined).in_use())

    def faults(self) -> Iterator[Fault]:
        yield self._negative("export_limit_kw", "the most that it may export")
        yield self._negative("import_limit_kw", "the most that it may import")
        yield self._negative("demand_charge", "the charge for each kW of its highest import")

    def _negative(self, name: str, meaning: str) -> Fault:
        least = by_slot(getattr(self, name)).min(axis=1)
        return Fault(
            (least < 0) & (least == least.min()),
            lambda home: f"{name} is {least[home]:g}. Give {meaning}, as 0 or more.",
        )

    def at_tariff(self, tariff: Floats, first_slot: int = 0) -> Self:
        """With the export fees that this `supply.cost.linear` gives, from `first_slot` on."""
        price = by_slot(self.export_price)
        if not (given := np.isfinite(price)).any():
            return self
        changed = given & (np.arange(len(tariff)) >= first_slot)
        return replace(self, export_fee=np.where(changed, tariff - price, by_slot(self.export_fee)))

    def after(self, past_net_kw: Floats) -> Self:
        """For the slots that follow those of `past_net_kw`. The peak so far carries on."""
        rest = self.during(slice(past_net_kw.shape[1], None))
        if not self.demand_charge.any():
            return rest
        peak_kw = np.maximum(self.peak_reached_kw, past_net_kw.max(axis=1, initial=0))
        return replace(rest, peak_reached_kw=np.where(self.demand_charge > 0, peak_kw, 0.0))

    def limits_only(self) -> Self:
        return self.of(self.export_limit_kw, import_limit_kw=self.import_limit_kw)

    def least_net_kw(self) -> Floats:
        """The lowest net load allowed. It broadcasts to [home, slot]."""
        return -by_slot(self.export_limit_kw)

    def most_net_kw(self) -> Floats:
        """The highest net load allowed, which may be infinite. It broadcasts to [home, slot]."""
        return by_slot(self.import_limit_kw)

    def exceeded(self, net_kw: Floats, tolerance: float) -> Mask:
        """[home, slot]: where the net load passes a limit by over tolerance * (1 + |net_kw|)."""
        reach_kw = np.abs(net_kw) - tolerance * (1 + np.abs(net_kw))
        return np.asarray(reach_kw > np.where(net_kw > 0, self.most_net_kw(), -self.least_net_kw()))

    def limits_import(self) -> bool:
        return bool(np.isfinite(self.import_limit_kw).any())

    def has_fees(self) -> Mask:
        """The homes that pay any of the three charges."""
        return ~self.uses_only(
            "export_limit_kw", "import_limit_kw", "export_price", "peak_reached_kw"
        )

    def fees(self, net_kw: Floats, slot_hours: float) -> Floats:
        """Each home's sum of the three charges."""
        return self._charges(net_kw, net_kw, self.import_fee, self.export_fee, slot_hours)

    def most_fees(self, least_kw: Floats, most_kw: Floats, slot_hours: float) -> Floats:
        """An upper bound on the fees in this range of net load, and on their spread over it."""
        sizes = np.abs(self.import_fee), np.abs(self.export_fee)
        return self._charges(least_kw, most_kw, *sizes, slot_hours)

    def _charges(
        self, low_kw: Floats, high_kw: Floats, import_fee: Floats, export_fee: Floats, hours: float
    ) -> Floats:
        hourly = by_slot(import_fee) * np.maximum(high_kw, 0)
        hourly += by_slot(export_fee) * np.maximum(-low_kw, 0)
        rise_kw = np.maximum(high_kw.max(axis=1) - self.peak_reached_kw, 0)
        charges: Floats = hours * hourly.sum(axis=1) + self.demand_charge * rise_kw
        return charges

    def spread(self) -> Floats:
        """What a kWh imported costs more than a kWh exported earns: the fees' kink at zero.

        It broadcasts to [home, slot]. Where it is negative, the fees are not convex.
        """
        import_fee, export_fee = by_slot(self.import_fee), by_slot(self.export_fee)
        spread = import_fee + export_fee
        return np.where(np.abs(spread) > _ROUNDING * np.abs(import_fee), spread, 0.0)

    def two_way(self, least_kw: Floats, most_kw: Floats) -> Mask:
        """[home, slot]: where a home whose devices give this range can import and can export."""
        exports = np.maximum(least_kw, self.least_net_kw()) < -_ROUNDING_KW
        return np.asarray(exports & (np.minimum(most_kw, self.most_net_kw()) > _ROUNDING_KW))

    def choices(self, least_kw: Floats, most_kw: Floats) -> Mask:
        """[home, slot]: where importing or exporting is an on/off choice."""
        return np.asarray((self.spread() < 0) & self.two_way(least_kw, most_kw))

    def limit_text(self, name: str, home: int, slot: int | None = None) -> str:
        """A limit's key and its value, for an error message. A series has one only at a slot."""
        values = np.atleast_1d(getattr(self, name)[home])
        if (values == values[0]).all():
            return f"{name} {values[0]:g}"
        return name if slot is None else f"{name} {values[slot]:g}"

    def limits_text(self, home: int) -> str:
        """The home's limits, for an error message."""
        fused = np.isfinite(self.import_limit_kw[home]).any()
        names = ["import_limit_kw"] * bool(fused) + ["export_limit_kw"]
        return " and ".join(self.limit_text(name, home) for name in names)
