"""Gridtide's own study: what loss costs at a deadline, and in rounds when there is none."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import islice, product
from statistics import median
from typing import Any

from gridtide.inputs.loading import load_scenario, run_settings
from gridtide.inputs.options import LossLike, RunOptions
from gridtide.inputs.shipped import shipped
from gridtide.observer.report.page import Figure, TableBlock
from gridtide.studies.bands import band_figure
from gridtide.studies.deadlines.result import baseline_table, figure_pair
from gridtide.studies.deadlines.search import cost_of_loss
from gridtide.studies.experiments.base import Data, Rows, Study
from gridtide.studies.runner.case_runner import CaseRunner
from gridtide.studies.runner.measuring import Run
from gridtide.studies.tables import grouped, median_text

METHODS = ("proximal", "subgradient")
TOLERANCE = 1e-3
MOST_ROUNDS = 5000
STREET = "capped-street"
DEADLINES = (2, 5, 10, 20, 40)
BURST_LENGTH = 8
OUTAGE = "a tenth of the homes cut off"
MESH = "radio mesh"
_TABLED_DEADLINES = 3
_BURSTS = " in bursts"


def study_loss(
    *,
    percents: Sequence[int] = (0, 20, 40, 60, 80),
    burst_lengths: Sequence[int] = (5, 20),
    seeds: int = 5,
    deadline_percents: Sequence[int] = (0, 30, 60, 80),
    deadlines: Sequence[int] = DEADLINES,
) -> dict[str, Any]:
    return {
        "cost_of_loss": _at_deadlines(deadline_percents, deadlines, seeds),
        "tolerance": TOLERANCE,
        "most_rounds": MOST_ROUNDS,
        "runs": _to_a_proof(percents, burst_lengths, seeds),
    }


def _at_deadlines(percents: Sequence[int], deadlines: Sequence[int], seeds: int) -> dict[str, Any]:
    """The same data as `cost-of-loss.json` holds."""
    scenario = load_scenario(shipped("scenario")[STREET])
    losses: dict[str, LossLike] = {f"{percent}%": percent / 100 for percent in percents}
    losses |= {
        f"{percent}% in bursts": {
            "model": "burst",
            "rate": percent / 100,
            "mean_length": BURST_LENGTH,
        }
        for percent in percents
        if percent
    }
    every_tenth = list(islice(scenario.homes.names, 0, None, 10))
    losses |= {OUTAGE: {"model": "outage", "meters": every_tenth}, MESH: {"model": "mesh"}}
    return cost_of_loss(
        scenario, losses=losses, methods=METHODS, deadlines=deadlines, seeds=seeds
    ).to_dict()


def _to_a_proof(percents: Sequence[int], burst_lengths: Sequence[int], seeds: int) -> list[Data]:
    """Runs of `six-homes`, with each method at its defaults and the same loss each way."""
    scenario = load_scenario(shipped("scenario")["six-homes"])
    channels: dict[str, dict[str, Any]] = {"independent": {"model": "independent"}}
    for length in burst_lengths:
        channels[f"bursts of {length}"] = {"model": "burst", "mean_length": length}
    labels, runs = [], []
    for method, percent, channel, seed in product(METHODS, percents, channels, range(seeds)):
        labels.append({"method": method, "loss": f"{percent}%", "channel": channel, "seed": seed})
        options = RunOptions(method=method, loss=0, rounds=MOST_ROUNDS, tolerance=TOLERANCE)
        if percent:  # The lossless runs of a method are all equal, so the runner makes only one.
            options = replace(options, loss=channels[channel] | {"rate": percent / 100}, seed=seed)
        runs.append(Run(scenario, run_settings(scenario, options)))
    with CaseRunner() as runner:
        rows = [row.columns("status", "rounds", "objective") for row in runner.rows(runs)]
    return [label | row for label, row in zip(labels, rows, strict=True)]


def _cost_tables(data: Data) -> list[TableBlock]:
    costs = data["cost_of_loss"]
    deadlines = costs["cases"][0]["deadlines"][-_TABLED_DEADLINES:]
    tables = [TableBlock(*baseline_table(costs))]
    for (method,), runs in grouped(costs["runs"], ["method"]).items():
        rows = []
        for (loss,), own in grouped(runs, ["loss"]).items():
            at = grouped(own, ["deadline"])
            cells = [
                f"{median_text(each, 'excess_cost')}, {median_text(each, 'overload_kwh')} kWh"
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
            figures += figure_pair(costs, own, along, [apart], f", {method}: {subject}")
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
