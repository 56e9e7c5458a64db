"""The result and report of `gridtide home`: schedules priced at a time-of-use or dynamic tariff."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from common.basics.arrays import Floats
from common.basics.wording import amount, count, percent
from common.scenario.document import Scenario
from gridtide.observer.plain import as_plain
from gridtide.observer.report import slots
from gridtide.observer.report.page import BLUE, Block, Figure, Page, Paragraph, Stats, TableBlock
from gridtide.observer.results.base import ScheduledResult
from gridtide.observer.results.plots import report_files
from gridtide.observer.results.run_files import schedule_files
from smart_meter.solvers.on_off.alone import HomeSchedules
from smart_meter.solvers.on_off.search import TOLERANCE

if TYPE_CHECKING:
    from pandas import DataFrame

RESULT_FORMAT = 1
_MOST_PLOTTED = 6
_MOST_LISTED = 50


@dataclass(frozen=True)
class Costs:
    """Of one home, or of them all."""

    objective: float
    supply_cost: float
    discomfort: float
    fees: float
    lower_bound: float
    gap: float


@dataclass(frozen=True, eq=False)
class HomeRun:
    scenario: Scenario
    solver: str
    schedules: HomeSchedules
    seconds: float

    @cached_property
    def net_kw(self) -> Floats:
        return self.scenario.homes.net_kw(self.schedules.plan_kw)

    @cached_property
    def load_kw(self) -> Floats:
        return np.asarray(self.net_kw.sum(axis=0))

    @cached_property
    def _by_home(self) -> Floats:
        """[6, home]: the fields of `Costs`, but with the gap's scale in place of the gap."""
        homes, plan_kw = self.scenario.homes, self.schedules.plan_kw
        bill = self.scenario.supply.slot_costs(self.net_kw).sum(axis=1)
        discomfort, fees = homes.discomfort(plan_kw), homes.fees(plan_kw)
        objective = bill + discomfort + fees
        bound = np.minimum(self.schedules.lower_bound, objective)
        return np.array([objective, bill, discomfort, fees, bound, self.schedules.scale])

    def costs(self, homes: slice = slice(None)) -> Costs:
        objective, bill, discomfort, fees, bound, scale = self._by_home[:, homes].sum(1).tolist()
        return Costs(objective, bill, discomfort, fees, bound, (objective - bound) / scale)

    @cached_property
    def each(self) -> dict[str, Costs]:
        names = self.scenario.homes.names
        return {name: self.costs(slice(at, at + 1)) for at, name in enumerate(names)}

    @property
    def optimal(self) -> bool:
        return all(home.gap <= TOLERANCE for home in self.each.values())

    @cached_property
    def result(self) -> dict[str, Any]:
        """What `result.json` holds."""
        return {
            "format": RESULT_FORMAT,
            "scenario": self.scenario.name,
            "horizon": self.scenario.grid.as_data(),
            "status": "optimal" if self.optimal else "feasible",
            "solver": self.solver,
            **as_plain(self.costs()),
            "load_kw": self.load_kw.tolist(),
            "peak_kw": float(self.load_kw.max()),
            "seconds": self.seconds,
            "homes": [{"id": name, **as_plain(costs)} for name, costs in self.each.items()],
            "notes": self.notes(),
        }

    def description(self) -> str:
        homes = len(self.scenario.homes)
        return f"{count(homes, 'home')}, {'each ' * (homes > 1)}alone with the tariff"

    def headline(self) -> str:
        if self.optimal:
            return "Proved optimal."
        gap = percent(self.costs().gap)
        return f"Every device can run this schedule. Its gap to the proved bound is {gap}."

    def notes(self) -> list[str]:
        """The scenario's notes, and one for each key that means something else to a home alone."""
        supply, notes = self.scenario.supply, list(self.scenario.notes)
        if supply.other_load_kw.any():
            notes.append("other_load_kw belongs to no home, and is left out.")
        if supply.limited and len(self.scenario.homes) > 1:
            notes.append("limit_kw holds for each home alone, not for their total.")
        if supply.network is not None:
            notes.append("grid is left out. `gridtide run` holds its limits.")
        if self.scenario.spec.events:
            notes.append("events are left out. `gridtide run` replans for them.")
        if self.scenario.rolling:
            notes.append("rolling is left out: each home knows the whole horizon.")
        return notes


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class HomeResult(ScheduledResult):
    """Homes that were each scheduled alone. Its attributes are the keys of `result.json`."""

    _FORMAT: ClassVar[int] = RESULT_FORMAT
    _TABLES: ClassVar[Mapping[str, str | None]] = {
        "slots": None,
        "schedule": "schedule.csv",
        "states": "states.csv",
        "homes": None,
    }

    kind: str = "home"
    format: int
    scenario: str
    status: str
    solver: str
    objective: float
    supply_cost: float
    discomfort: float
    fees: float = 0.0
    lower_bound: float
    gap: float
    peak_kw: float
    seconds: float
    homes: list[dict[str, Any]]
    notes: list[str] = field(default_factory=list)

    def _table(self, table: str) -> "DataFrame":
        return super()._table(table).rename(columns={"id": "home"})

    def _summary(self) -> tuple[str, list[str]]:
        proved = "proved optimal" if self.status == "optimal" else f"within {percent(self.gap)}"
        cost = f"The schedules cost {amount(self.objective)}, {proved}."
        return f"{self.scenario}: {count(len(self.homes), 'home')}, alone", [cost, *self.notes]

    def __repr__(self) -> str:
        return f"<HomeResult of {self.scenario!r}: {self.status}, objective {self.objective}>"


def home_result(run: HomeRun) -> HomeResult:
    report = report_files(partial(_report_page, run))
    tables = schedule_files(run.scenario, run.schedules.plan_kw)
    return HomeResult(**run.result, _files={**report, **tables})


def _report_page(run: HomeRun) -> Page:
    costs, grid = run.costs(), run.scenario.grid
    stats = {
        "Objective": amount(costs.objective),
        "Proved lower bound": amount(costs.lower_bound),
        "Bill": amount(costs.supply_cost),
        "Discomfort and wear": amount(costs.discomfort),
        **({"Fees": amount(costs.fees)} if run.scenario.homes.has_fees.any() else {}),
        "Peak load": f"{run.load_kw.max():,.1f} kW",
    }
    blocks: list[Block] = [Paragraph(" ".join([run.headline(), *run.notes()])), Stats(stats)]
    for home in range(min(len(run.net_kw), _MOST_PLOTTED)):
        blocks += _home_figures(run, home)
    if np.ptp(tariff := run.scenario.supply.linear):
        layout = {"xaxis": slots.slot_axis(grid), "yaxis": {"title": {"text": "Price per kWh"}}}
        data = [slots.steps("Tariff", tariff, grid, color=BLUE)]
        blocks.append(Figure("Tariff", "The price of a slot's first kWh.", data, layout, wide=True))
    if len(run.net_kw) > 1:
        blocks.append(_costs(run))
    return Page(run.scenario.name, f"{run.description()} · {run.solver} solver", blocks)


def _home_figures(run: HomeRun, home: int) -> Iterator[Figure]:
    homes, grid, name = run.scenario.homes, run.scenario.grid, run.scenario.homes.names[home]
    data = slots.schedule_traces(homes, home, run.schedules.plan_kw, grid)
    yield Figure(f"Schedule of {name}", "", data, slots.schedule_layout(grid), wide=True)
    plots = slots.state_plots(homes, home, run.schedules.plan_kw, grid)
    for title, unit, traces in plots:
        layout = slots.slot_layout(grid, unit)
        yield Figure(
            f"{title} of {name}", slots.STATES_CAPTION, traces, layout, wide=len(plots) == 1
        )


def _costs(run: HomeRun) -> TableBlock:
    charged, rows = bool(run.scenario.homes.has_fees.any()), []
    for name, own in list(run.each.items())[:_MOST_LISTED]:
        costs = [own.supply_cost, own.discomfort, *[own.fees] * charged]
        rows.append([name, *map(amount, (*costs, own.objective, own.lower_bound))])
    columns = ["Home", "Bill", "Discomfort and wear", *["Fees"] * charged]
    caption = "result.json and schedule.csv hold every home." * (len(run.each) > _MOST_PLOTTED)
    return TableBlock([*columns, "Objective", "Lower bound"], rows, "Each home", caption)
