"""A run's gap to the optimum, in few enough points to send several times a second."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from common.protocol.messages.observing import RoundRecord
from gridtide.dashboard.state.watched_run import WatchedRun
from gridtide.observer.run_log import downsampled, relaxed_spans

_SMALLEST_GAP = 1e-9
_POINTS = 500
_EARLIER_POINTS = 200


def rounded(values: Iterable[float | None], digits: int = 5) -> list[float | None]:
    """Rounded to significant digits, for short JSON. Values that are not finite become None."""
    return [
        None if value is None or not np.isfinite(value) else float(f"{value:.{digits}g}")
        for value in values
    ]


def gap(record: RoundRecord, optimum: float | None) -> float | None:
    """The relative gap to the optimum if known, or else to the utility's own lower bound."""
    target = record.lower_bound if optimum is None else optimum
    if record.objective is None or target is None:
        return None
    return max(abs(record.objective - target) / (abs(target) or 1.0), _SMALLEST_GAP)


def current_curve(run: WatchedRun, optimum: float | None) -> dict[str, Any]:
    records = downsampled(run.log.records, _POINTS)
    return {
        "round": [record.round for record in records],
        "gap": rounded((gap(record, optimum) for record in records), 3),
        "proved": rounded((gap(record, None) for record in records), 3),
        "marks": list(run.marks),
        "relaxed": relaxed_spans(records),
    }


def excess_curve(history: list[tuple[int, float | None]]) -> dict[str, Any]:
    """The outcome's distance from the optimum, for the same axes as the gap."""
    sizes = (None if share is None else max(abs(share), _SMALLEST_GAP) for _, share in history)
    return {
        "round": [number for number, _ in history],
        "gap": rounded(sizes, 3),
        "excess": rounded((share for _, share in history), 3),
    }


def earlier_curve(run: WatchedRun, optimum: float | None) -> dict[str, Any]:
    records = downsampled(run.log.records, _EARLIER_POINTS)
    losses = [label for _, label in run.marks]
    return {
        "method": run.settings.method.name,
        "loss": " → ".join(losses if len(losses) <= 2 else [losses[0], "…", losses[-1]]),
        "round": [record.round for record in records],
        "gap": rounded((gap(record, optimum) for record in records), 3),
    }
