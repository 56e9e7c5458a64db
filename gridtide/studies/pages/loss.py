"""What loss costs at a deadline, and in rounds when there is none."""

from statistics import median

from gridtide.observer.report.page import Figure, TableBlock
from gridtide.studies.deadlines import report
from gridtide.studies.experiments.loss import (
    BURST_LENGTH,
    MESH,
    METHODS,
    MOST_ROUNDS,
    OUTAGE,
    STREET,
    TOLERANCE,
    study_loss,
)
from gridtide.studies.pages.base import Data, Rows, Study
from gridtide.studies.sweeps.bands import band_figure, grouped, spread
from gridtide.studies.sweeps.tables import energy_text, share_text

_TABLED_DEADLINES = 3
_BURSTS = " in bursts"


def _cost_tables(data: Data) -> list[TableBlock]:
    costs = data["cost_of_loss"]
    deadlines = costs["cases"][0]["deadlines"][-_TABLED_DEADLINES:]
    tables = [TableBlock(*report.baseline_table(costs))]
    for (method,), runs in grouped(costs["runs"], ["method"]).items():
        rows = []
        for (loss,), own in grouped(runs, ["loss"]).items():
            at = grouped(own, ["deadline"])
            cells = [
                f"{share_text(spread(each, 'excess_cost')[1])}, "
                f"{energy_text(spread(each, 'overload_kwh')[1])} kWh"
                for each in (at[str(deadline),] for deadline in deadlines)
            ]
            rows.append([loss.capitalize(), *cells])
        header = ["Loss", *(f"Deadline {deadline}" for deadline in deadlines)]
        tables.append(TableBlock(header, rows, f"Excess cost and overload, {method} method"))
    return tables


def _rounds_table(data: Data) -> Rows:
    rows = []
    for (loss, channel), runs in grouped(data["runs"], ["loss", "channel"]).items():
        cells = []
        for own in grouped(runs, ["method"]).values():
            rounds = median(run["rounds"] for run in own)
            unfinished = sum(run["status"] != "converged" for run in own)
            cells.append(f"{rounds:,.0f}" + (f" ({unfinished} did not)" if unfinished else ""))
        if loss != "0%" or channel == "independent":
            rows.append(["No loss" if loss == "0%" else f"{loss}, {channel}", *cells])
    return rows


def _cost_figures(costs: Data) -> list[Figure]:
    figures = []
    for (method,), runs in grouped(costs["runs"], ["method"]).items():
        independent = [run for run in runs if run["loss"].endswith("%")]
        bursty = [
            {**run, "loss": run["loss"].removesuffix(_BURSTS)}
            for run in runs
            if run["loss"].endswith(_BURSTS) or run["loss"] == "0%"
        ]
        others = [run for run in runs if run["loss"] in (OUTAGE, MESH)]
        for own, along, apart, subject in (
            (independent, "deadline", "loss", "independent loss"),
            (independent, "loss", "deadline", "against the rate of independent loss"),
            (bursty, "deadline", "loss", f"bursts of {BURST_LENGTH} rounds"),
            (bursty, "loss", "deadline", "against the rate of bursty loss"),
            (others, "deadline", "loss", "an outage, and a radio mesh"),
        ):
            figures += report.figure_pair(costs, own, along, [apart], f", {method}: {subject}")
    return figures


def _figures(data: Data) -> list[Figure]:
    return _cost_figures(data["cost_of_loss"]) + [
        band_figure(f"Rounds with no deadline, {method}", runs, "rounds", "loss", ["channel"])
        for (method,), runs in grouped(data["runs"], ["method"]).items()
    ]


STUDY = Study(
    "Our own: what loss costs when the day starts on time",
    [
        f"The cost above the central optimum, and the energy over the supply limit, on {STREET}. "
        "Each figure is the median over the seeds, and each deadline is a run of its own. Breaking "
        "a limit is cheap, so an overloaded day can cost less than the optimum.",
        "With no deadline, loss costs only rounds. Those are the median until the utility proves a "
        f"gap of {TOLERANCE:g} on six-homes. A run stops at {MOST_ROUNDS:,} rounds.",
    ],
    study_loss,
    _rounds_table,
    _figures,
    header=("Rounds to converge", *METHODS),
    leading_tables=_cost_tables,
)
