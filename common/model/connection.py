"""Each home's connection to the grid: the limits and charges on its net load."""

from collections.abc import Iterator
from dataclasses import dataclass

from common.basics.arrays import Floats
from common.model.columns import Columns, Fault


@dataclass(frozen=True)
class Connections(Columns):
    """A row for each home. A new limit or charge is a column, with an entry in `NEUTRAL`."""

    export_limit_kw: Floats

    def faults(self) -> Iterator[Fault]:
        limit_kw = self.export_limit_kw
        yield Fault(
            (limit_kw < 0) & (limit_kw == limit_kw.min()),
            lambda home: (
                f"export_limit_kw is {limit_kw[home]:g}. Give the most that it may export, as 0 "
                "or more."
            ),
        )

    def least_net_kw(self) -> Floats:
        """The lowest net load allowed. It broadcasts to [home, slot]."""
        return -self.export_limit_kw[:, None]

    def export_limit_text(self, home: int) -> str:
        """The key and its value, for an error message."""
        return f"export_limit_kw {self.export_limit_kw[home]:g}"
