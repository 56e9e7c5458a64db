"""The cost of loss at each deadline: the stored result, and its sentences, tables and plots."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar

from common.basics.wording import amount, count
from gridtide.observer.report.page import Block, Figure, Heading, Page, Paragraph, TableBlock
from gridtide.observer.results.base import BaseResult
from gridtide.observer.results.plots import Files, report_files
from gridtide.studies.bands import band_figure
from gridtide.studies.tables import (
    Rows,
    csv_lines,
    grouped,
    median_text,
    shortfall_cells,
    shortfall_titles,
    worst_text,
)

Data = Mapping[str, Any]
Table = tuple[list[str], list[list[str]]]

FORMAT = 1
COMMAND = "cost-of-loss"
_BASELINES = {
    "no_loss": "No loss, no deadline",
    "uncoordinated": "Uncoordinated",
    "tariff_only": "Tariff only",
}
_AXIS_TITLES = {"deadline": "Deadline, rounds", "loss": "Loss each way"}


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class CostOfLoss(BaseResult):
    """What loss costs at each deadline. Its attributes are the keys of `cost-of-loss.json`."""

    _JSON: ClassVar[str] = "cost-of-loss.json"
    _FORMAT: ClassVar[int] = FORMAT
    _TABLES: ClassVar[Mapping[str, str | None]] = {"runs": "runs.csv"}

    kind: str = COMMAND
    format: int = FORMAT
    scenario: str
    seeds: list[int]
    max_excess_cost: float
    max_overload_kwh: float
    measured_against: float
    """The central optimum, or else the best lower bound of a run with no loss and no deadline."""
    optimum: float | None
    baselines: dict[str, dict[str, Any]]
    """`no_loss` is that run. The others are a result's `uncoordinated` and `tariff_only`."""
    cases: list[dict[str, Any]]
    """For each method and loss: the `deadlines` tried, and the `least_deadline` or None."""
    runs: list[dict[str, Any]]
    notes: list[str]

    def _summary(self) -> tuple[str, list[str]]:
        data = self.to_dict()
        answers = [f"{case_title(case)}: {verdict(data, case)}" for case in self.cases]
        return f"{self.scenario}: the cost of loss", [criterion(data), *answers, *self.notes]

    def __repr__(self) -> str:
        least = [case["least_deadline"] for case in self.cases]
        return f"<CostOfLoss of {self.scenario!r}: {len(self.runs)} runs, least deadlines {least}>"


def with_files(result: CostOfLoss) -> CostOfLoss:
    files: Files = {
        "runs.csv": partial(csv_lines, result.runs),
        **report_files(partial(cost_of_loss_page, result.to_dict())),
    }
    return replace(result, _files=files)


def measured_against(data: Data) -> str:
    return "lower bound" if data["optimum"] is None else "optimum"


def seeds_text(data: Data) -> str:
    first, last = data["seeds"][0], data["seeds"][-1]
    return f"seed {first}" if first == last else f"every seed from {first} to {last}"


def criterion(data: Data) -> str:
    has_grid = "grid_limits_broken" in shortfall_titles(data["runs"])
    grid = " It must also hold every limit of the grid." * has_grid
    return (
        f"A deadline suffices if, with {seeds_text(data)}, the day costs at most "
        f"{100 * data['max_excess_cost']:g}% more than the {measured_against(data)} of "
        f"{amount(data['measured_against'])}, and at most {data['max_overload_kwh']:g} kWh go over "
        f"the supply limit.{grid}"
    )


def runs_of(data: Data, case: Data) -> Rows:
    return [run for run in data["runs"] if all(run[key] == case[key] for key in ("method", "loss"))]


def case_title(case: Data) -> str:
    loss, description = case["loss"], case["description"]
    named = description if description.startswith(loss) else f"{loss} ({description})"
    return f"{'No loss' if description == 'none' else f'Loss {named}'}, {case['method']} method"


def verdict(data: Data, case: Data) -> str:
    least, tried = case["least_deadline"], case["deadlines"]
    if least is not None:
        longer = f", as does each longer one tried, up to {tried[-1]}" * (least < tried[-1])
        shorter = ""
        if least > 1 and least - 1 not in tried:
            below = max((deadline for deadline in tried if deadline < least), default=None)
            shorter = f" None {f'between {below} and' if below else 'below'} {least} was tried."
        return f"A deadline of {count(least, 'round')} suffices{longer}.{shorter}"
    runs = runs_of(data, case)
    last = [run for run in runs if run["deadline"] == tried[-1]]
    worst = (
        f"At the longest, {count(tried[-1], 'round')}, the excess cost is up to "
        f"{worst_text(last, 'excess_cost')} and the overload up to "
        f"{worst_text(last, 'overload_kwh')} kWh."
    )
    if broken := sum(bool(run.get("grid_limits_broken")) for run in last):
        worst += f" The grid's limits are broken with {broken} of {count(len(last), 'seed')}."
    if any(all(run["within"] for run in own) for own in grouped(runs, ["deadline"]).values()):
        return f"No deadline tried suffices for good: a shorter one does, but not the last. {worst}"
    return f"No deadline tried suffices. {worst}"


def case_table(data: Data, case: Data) -> Table:
    """Each figure is the median over the seeds, then the worst."""
    shortfalls = shortfall_titles(data["runs"])
    lines = [
        [
            deadline,
            *(text(runs, "excess_cost") for text in (median_text, worst_text)),
            *(text(runs, "overload_kwh") for text in (median_text, worst_text)),
            *shortfall_cells(runs, shortfalls),
            f"{sum(run['within'] for run in runs)} of {len(runs)}",
        ]
        for (deadline,), runs in grouped(runs_of(data, case), ["deadline"]).items()
    ]
    titles = ["Excess cost", "Worst", "Overload kWh", "Worst", *shortfalls.values()]
    return ["Deadline", *titles, "Within"], lines


def baseline_table(data: Data) -> Table:
    shortfalls = shortfall_titles(list(data["baselines"].values()))
    lines = [
        [
            _BASELINES[name],
            *(median_text([each], key) for key in ("objective", "excess_cost", "overload_kwh")),
            *shortfall_cells([each], shortfalls),
        ]
        for name, each in data["baselines"].items()
    ]
    return ["To compare", "Cost", "Excess cost", "Overload kWh", *shortfalls.values()], lines


def figure_pair(
    data: Data, runs: Rows, along: str, apart: Sequence[str], subject: str, allowed: bool = False
) -> list[Figure]:
    """A plot of the excess cost and one of the overload, with a line for each baseline."""
    figures = []
    for metric, title, y_title in (
        ("excess_cost", "Excess cost", f"Cost above the {measured_against(data)}"),
        ("overload_kwh", "Overload", "Energy over the limit, kWh"),
    ):
        levels = {measured_against(data).capitalize(): 0.0} | {
            _BASELINES[name]: data["baselines"][name][metric]
            for name in ("uncoordinated", "tariff_only")
        }
        if allowed:
            levels["Allowed"] = data[f"max_{metric}"]
        heading, axis_titles = f"{title}{subject}", (_AXIS_TITLES[along], y_title)
        figure = band_figure(heading, runs, metric, along, apart, levels, axis_titles)
        figures.append(replace(figure, layout={**figure.layout, "height": 400}))
    return figures


def cost_of_loss_page(data: Data) -> Page:
    blocks: list[Block] = [Paragraph(criterion(data))]
    blocks += [Paragraph(note, warning=True) for note in data["notes"]]
    answers = [[case_title(case), verdict(data, case)] for case in data["cases"]]
    blocks.append(TableBlock(["Case", "Answer"], answers, "The least deadline"))
    for (method,), runs in grouped(data["runs"], ["method"]).items():
        blocks += figure_pair(data, runs, "deadline", ["loss"], f", {method} method", allowed=True)
    caption = "Breaking a limit is cheap, so an overloaded day can cost less than the optimum."
    blocks += [TableBlock(*baseline_table(data), caption=caption), Heading("Each deadline tried")]
    caption = "The median seed and the worst, and how many seeds suffice."
    blocks += [
        TableBlock(*case_table(data, case), case_title(case), caption) for case in data["cases"]
    ]
    subtitle = f"What loss costs when the day starts on time · {count(len(data['runs']), 'run')}"
    return Page(data["scenario"], subtitle, blocks)
