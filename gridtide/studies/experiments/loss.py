"""Gridtide's own study: what loss costs at a deadline, and in rounds when there is none."""

from collections.abc import Sequence
from itertools import islice, product
from typing import Any

from gridtide.inputs.loading import load_scenario, run_settings
from gridtide.inputs.options import LossLike, RunOptions
from gridtide.inputs.shipped import shipped
from gridtide.studies.deadlines.search import cost_of_loss
from gridtide.studies.sweeps.measuring import Figures, Prepared, measure

METHODS = ("proximal", "subgradient")
TOLERANCE = 1e-3
MOST_ROUNDS = 5000
STREET = "capped-street"
DEADLINES = (2, 5, 10, 20, 40)
BURST_LENGTH = 8
OUTAGE = "a tenth of the homes cut off"
MESH = "radio mesh"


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
    """As `cost-of-loss.json`."""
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


def _to_a_proof(percents: Sequence[int], burst_lengths: Sequence[int], seeds: int) -> list[Figures]:
    """Runs of `six-homes`, with each method at its defaults and the same loss each way."""
    scenario = load_scenario(shipped("scenario")["six-homes"])
    channels: dict[str, dict[str, Any]] = {"independent": {"model": "independent"}}
    for length in burst_lengths:
        channels[f"bursts of {length}"] = {"model": "burst", "mean_length": length}
    rows = []
    lossless: dict[str, Figures] = {}
    for method, percent, channel, seed in product(METHODS, percents, channels, range(seeds)):
        # With no loss, neither the channel nor the seed changes the run.
        if percent or method not in lossless:
            rule = channels[channel] | {"rate": percent / 100}
            options = RunOptions(
                method=method, loss=[rule], rounds=MOST_ROUNDS, tolerance=TOLERANCE, seed=seed
            )
            figures = measure(Prepared(scenario), run_settings(scenario, options))
        if not percent:
            figures = lossless.setdefault(method, figures)
        labels = {"method": method, "loss": f"{percent}%", "channel": channel, "seed": seed}
        rows.append(labels | {key: figures[key] for key in ("status", "rounds", "objective")})
    return rows
