"""Gridtide's own study: the rounds to converge, against the rate of loss and its burstiness."""

from collections.abc import Sequence
from itertools import product
from typing import Any

from gridtide.inputs.loading import load_scenario, run_settings
from gridtide.inputs.options import RunOptions
from gridtide.inputs.shipped import shipped
from gridtide.studies.sweeps.measuring import Figures, Prepared, measure

METHODS = ("proximal", "subgradient")
TOLERANCE = 1e-3
MOST_ROUNDS = 5000


def study_loss(
    *,
    percents: Sequence[int] = (0, 20, 40, 60, 80),
    burst_lengths: Sequence[int] = (5, 20),
    seeds: int = 5,
) -> dict[str, Any]:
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
    return {"tolerance": TOLERANCE, "most_rounds": MOST_ROUNDS, "runs": rows}
