"""What every kind of result offers: its keys, files, tables, plots and a notebook's summary."""

import json
from collections.abc import Container, Mapping
from dataclasses import MISSING, dataclass, field, fields
from functools import partial
from html import escape
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self

from common.errors import InputError, suggest
from gridtide.observer.report.page import Plot
from gridtide.observer.results.folder import output_folder
from gridtide.observer.results.plots import PLOTS, REPORT, Files, plotly_figure, read_plots
from gridtide.observer.results.tables import (
    horizon_from_labels,
    import_pandas,
    read_table,
    slot_edges,
)
from gridtide.observer.results.upgrade import upgraded_files

if TYPE_CHECKING:
    from pandas import DataFrame
    from plotly.graph_objects import Figure


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BaseResult:
    """A subclass's fields are the keys of its JSON file. Its `kind` is the command's name."""

    _JSON: ClassVar[str] = "result.json"
    _FORMAT: ClassVar[int] = 1
    _TABLES: ClassVar[Mapping[str, str | None]]
    """The CSV file of each table, if it has one."""
    _PLOT_NAMES: ClassVar[Mapping[str, str]] = {}
    """The public name of a plot, by any title that it has or had, where the two differ."""

    kind: str
    _files: Files = field(default_factory=dict)
    """All but the JSON file. `report_files` gives those of the report."""
    _loaded_from: Path | None = None

    @classmethod
    def _keys(cls) -> list[str]:
        return [each.name for each in fields(cls) if not each.name.startswith("_")]

    @classmethod
    def _fits(cls, stored: dict[str, Any]) -> bool:
        """Release 1 stored no `kind`, so a result is also recognised by its required keys."""
        defaults = {f.name: f.default for f in fields(cls) if f.default_factory is MISSING}
        complete = all(key in stored for key, value in defaults.items() if value is MISSING)
        return complete and stored.get("kind") in (None, defaults["kind"])

    @classmethod
    def _load(cls, path: Path, stored: dict[str, Any]) -> Self:
        """The other files are read on demand, and refused if the JSON file has changed by then."""
        path = path.resolve()
        names = (name for name in (*cls._TABLES.values(), REPORT, PLOTS) if name)
        there = [name for name in names if (path.parent / name).is_file()]
        read = partial(_read_beside, path, path.read_bytes())
        files = {name: partial(read, name) for name in there} if path.name == cls._JSON else {}
        keys = {key: stored[key] for key in cls._keys() if key in stored}
        return cls(**keys, _files=upgraded_files(files, stored), _loaded_from=path)

    def to_dict(self) -> dict[str, Any]:
        """Returns what the result's JSON file holds."""
        return {key: getattr(self, key) for key in self._keys()}

    def to_json(self) -> str:
        """Returns the text of the result's JSON file."""
        return json.dumps(self.to_dict(), indent=2, allow_nan=False)

    def save(self, folder: str | PathLike[str]) -> None:
        """Write what the command's `--out` does.

        Args:
            folder: A new or empty folder, or one with an earlier result of this kind to replace.

        Raises:
            InputError: The folder holds another command's output, or this result was loaded.
            GridtideError: The files cannot be written.
        """
        if self._loaded_from is not None:
            raise InputError("A loaded result cannot be saved again. Copy its folder instead.")
        with output_folder(Path(folder), self.kind) as staging:
            (staging / self._JSON).write_text(self.to_json() + "\n", encoding="utf-8")
            for name, make in self._files.items():
                with (staging / name).open("w", encoding="utf-8", newline="") as file:
                    file.writelines([made] if isinstance(made := make(), str) else made)

    def to_pandas(self, table: str) -> "DataFrame":
        """One of the result's tables, with the rows and columns of its CSV file if it has one.

        Args:
            table: For a run: `slots`, `schedule`, `states`, `rounds`, `homes`, with a grid
                `prices`, and with rolling plans `unmet`. For `schedule_homes`: `slots`, `schedule`,
                `states` or `homes`. For a mesh: `nodes`, `links` or `flows`. Otherwise `runs`.

        Returns:
            A new DataFrame. Times are in the scenario's zone. With no date in the horizon, they
            are durations from the first day's midnight.

        Raises:
            InputError: There is no such table, or a loaded result's file is gone or replaced.
            GridtideError: pandas is not installed.
        """
        if table not in self._TABLES:
            raise InputError(f"There is no table {table!r}. {suggest(table, self._TABLES)}")
        import_pandas()
        return self._table(table)

    def plot(self, name: str) -> "Figure":
        """One of the report's plots.

        Args:
            name: For a run: `convergence`, `prices`, `load`, `loss` or `schedule`. Any other plot
                goes by its title, such as `state_of_charge`.

        Returns:
            A new plotly figure.

        Raises:
            InputError: This result has no such plot. The message lists those that it has.
        """
        plots = self._plots()
        if name not in plots:
            others = f"It has {', '.join(plots)}." if plots else "It has none."
            absent = "" if REPORT in self._files else f" Its folder has no {REPORT}."
            raise InputError(f"This result has no plot {name!r}.{absent} {others}")
        return plotly_figure(plots[name])

    def _plots(self) -> dict[str, Plot]:
        found = read_plots(self._text(PLOTS)) if PLOTS in self._files else {}
        return {self._PLOT_NAMES.get(title, title): plot for title, plot in found.items()}

    def _table(self, table: str) -> "DataFrame":
        if (name := self._TABLES[table]) is None:
            return import_pandas().json_normalize(getattr(self, table), sep="_")
        return read_table(self._text(name), self._literal_names())

    def _literal_names(self) -> Container[str]:
        return ()

    def _text(self, name: str) -> str:
        if name not in self._files:
            raise InputError(f"{self._loaded_from} has no {name} beside it. Load a whole folder.")
        return made if isinstance(made := self._files[name](), str) else "".join(made)

    def _summary(self) -> tuple[str, list[str]]:
        """A title, and a few sentences."""
        raise NotImplementedError

    def _repr_html_(self) -> str:
        title, sentences = self._summary()
        names = (table for table, file in self._TABLES.items() if not file or file in self._files)
        tables = ", ".join(f"<code>{name}</code>" for name in names)
        lines = [f"<strong>{escape(title)}</strong>", *map(escape, sentences)]
        lines.append(f"<small>Tables for <code>to_pandas</code>: {tables}</small>")
        # Jupyter would typeset the text between two dollar signs.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"<br>".join(lines)}</div>'


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ScheduledResult(BaseResult):
    """A result with schedules over a horizon."""

    load_kw: list[float]
    horizon: dict[str, Any] | None = None

    def _slot_columns(self) -> dict[str, list[float]]:
        return {"load_kw": self.load_kw}

    def _table(self, table: str) -> "DataFrame":
        if table == "slots":
            edges = self._edges()
            times = {"slot": range(len(self.load_kw)), "start": edges[:-1], "end": edges[1:]}
            return import_pandas().DataFrame(times | self._slot_columns())
        found = super()._table(table)
        if table == "schedule":
            found["start"] = self._edges(found)[found["slot"].to_numpy()]
        return found

    def _edges(self, schedule: "DataFrame | None" = None) -> Any:
        slots = len(self.load_kw)
        if self.horizon is not None:
            return slot_edges(self.horizon, slots)
        if schedule is None and "schedule.csv" in self._files:
            schedule = super()._table("schedule")
        if schedule is None or schedule.empty:  # Release 1 stored times only beside a device.
            return import_pandas().DatetimeIndex([None] * (slots + 1))
        return slot_edges(horizon_from_labels(schedule["start"][:slots].tolist()), slots)


def _read_beside(path: Path, loaded: bytes, name: str) -> str:
    try:
        text = (path.parent / name).read_bytes().decode("utf-8-sig")
        if path.read_bytes() == loaded:
            return text
    except (OSError, UnicodeDecodeError) as error:
        raise InputError(f"Cannot read {path.parent / name}: {error}.") from None
    raise InputError(f"{path.parent} has been replaced since it was loaded. Load it again.")
