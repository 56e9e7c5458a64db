"""Rounds to converge, against the rate of loss and its burstiness."""

from statistics import median

from gridtide.studies.experiments.loss import METHODS, MOST_ROUNDS, TOLERANCE, study_loss
from gridtide.studies.pages.base import Data, Rows, Study
from gridtide.studies.sweeps.report import band_figure, grouped
from observer.report.page import Figure


def _table(data: Data) -> Rows:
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


def _figures(data: Data) -> list[Figure]:
    return [
        band_figure(f"Rounds, {method}", runs, "rounds", "loss", ["channel"])
        for (method,), runs in grouped(data["runs"], ["method"]).items()
    ]


STUDY = Study(
    "Our own: rounds against loss",
    [
        f"The median rounds over the seeds until the utility proves a gap of {TOLERANCE:g} on "
        f"six-homes, with the same loss each way. A run stops at {MOST_ROUNDS:,} rounds."
    ],
    study_loss,
    _table,
    _figures,
    header=("Rounds to converge", *METHODS),
)
