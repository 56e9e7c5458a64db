"""What every study provides, and the plots that several need."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from gridtide.observer.report.page import Figure, TableBlock

Data = dict[str, Any]
Rows = list[list[str]]


@dataclass(frozen=True)
class Study:
    title: str
    notes: Sequence[str]
    """The data that we substitute where the publication gives none, and how we differ from it."""
    run: Callable[[], Data]
    table: Callable[[Data], Rows]
    figures: Callable[[Data], list[Figure]]
    header: Sequence[str] = ("", "Published", "Ours")
    leading_tables: Callable[[Data], list[TableBlock]] = lambda _: []

    def tables(self, data: Data) -> list[TableBlock]:
        return [*self.leading_tables(data), TableBlock(self.header, self.table(data))]


def curve(name: str, x: Sequence[Any], y: Sequence[Any], **line: Any) -> dict[str, Any]:
    mode = "lines+markers" if 2 < len(x) < 20 else "lines"
    return {"name": name, "x": x, "y": y, "mode": mode, "line": line}


def bars(x: Sequence[str], heights: Mapping[str, Sequence[float]]) -> list[dict[str, Any]]:
    return [{"type": "bar", "name": name, "x": x, "y": y} for name, y in heights.items()]


def axes(x_title: str, y_title: str, log: str = "") -> dict[str, Any]:
    """`log` holds the letters of the logarithmic axes."""
    return {
        f"{letter}axis": {"title": {"text": title}}
        | ({"type": "log", "dtick": 1} if letter in log else {"exponentformat": "none"})
        for letter, title in (("x", x_title), ("y", y_title))
    }
