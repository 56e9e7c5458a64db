"""Running totals: telling them from use per row, and taking their differences."""

from typing import Literal

import numpy as np

from common.basics.arrays import Floats, Ints, Mask

_MOST_KW = 1000.0
"""A rise beyond this power, and far beyond the file's others, is a change of meter."""


def looks_cumulative(values: Floats) -> Literal["surely", "maybe", "no"]:
    """Whether energy values, in the order of time, behave as a register's.

    They surely do if they rarely fall and are far larger than their steps. A register that starts
    from zero, or that runs backwards under solar power, cannot be told from use per row.
    """
    values = values[~np.isnan(values)]
    steps = np.diff(values)
    rises, falls = steps[steps > 0], np.count_nonzero(steps < 0)
    if not len(rises):
        return "no"
    if 4 * falls > len(rises):
        steady = len(steps) >= 23 and np.abs(steps).max() * 100 < values.min()
        return "maybe" if steady else "no"
    step = np.median(rises)
    resets = np.count_nonzero(values[1:] < values[:-1] / 2)
    if falls - resets > 1 + len(rises) / 50:
        return "maybe" if np.median(values) >= 100 * step else "no"
    dwarfs = values[0] >= 20 * step or values.max() >= 100 * step
    if (dwarfs and len(rises) > 1) or values[0] >= 1000 * step:
        return "surely"
    return "maybe" if len(steps) >= 23 and len(rises) >= 8 * (1 + falls) else "no"


def rises_of(
    instants: Floats, kwh: Floats, unit_kwh: float
) -> tuple[Ints, Floats, dict[str, Mask]]:
    """A register's usable readings, the kWh between each pair of them, and `Doubts` by step.

    A fall to about zero is a reset, after which the register shows the use since. A small fall is
    export. After any other fall, or a leap, the use is unknown, and so NaN.
    """
    kept = np.flatnonzero(~np.isnan(kwh))
    kept = kept[~_glitches(kwh[kept])]
    before, after = kwh[kept][:-1], kwh[kept][1:]
    hours, rise = np.diff(instants[kept]) / 3600, after - before
    rates = (rise / hours)[rise > 0]
    high_kw = np.quantile(rates, 0.95, method="lower") if len(rates) else 0.0
    plausible = 10 * high_kw * hours
    reset = (after >= 0) & (after < 0.9 * before) & (after <= plausible)
    backwards = (rise < 0) & ~reset & (-rise <= plausible)
    unknown = ((rise < 0) & ~reset & ~backwards) | (rise > max(100 * high_kw, _MOST_KW) * hours)
    # A dial that rolls over from 99999 also counted what was left up to there.
    dial = unit_kwh * 10 ** np.ceil(np.log10(np.maximum(before / unit_kwh, 1)))
    left = np.where((dial - before <= plausible / 5) & (dial >= 1e4 * unit_kwh), dial - before, 0)
    use = np.where(unknown, np.nan, np.where(reset, after + left, rise))
    sparse = (hours > max(2, 3 * np.median(hours)) if len(hours) else False) & (use > 0)
    doubts = {
        "the running total is reset, and is taken to count on from zero, so any use between the "
        "last reading and the reset is left out": reset & (left == 0),
        "the running total rolls over, and is counted across": reset & (left > 0),
        "the running total falls for {}, which is read as export": backwards,
        "use is spread evenly over {} in which the running total has no usable reading": sparse
        | (np.diff(kept) > 1),
    }
    return kept, use, doubts


def _glitches(values: Floats) -> Mask:
    """Outliers after which the register returns to its level, such as a logger's zeros."""
    wrong = np.zeros(len(values), dtype=bool)
    changes = np.flatnonzero(np.diff(values))
    steps = np.diff(values)[changes]
    if len(steps) < 3:
        return wrong
    usual = np.quantile(np.abs(steps), 0.25, method="lower")
    away, back = steps[:-1], steps[1:]
    level = values[changes[:-1]]
    returns = (away + back >= 0) & (away + back < 0.1 * np.abs(away))
    for position in np.flatnonzero(returns & (np.minimum(np.abs(away), level) > 200 * usual)):
        first, last = changes[position : position + 2] + 1
        if not wrong[first - 1]:
            wrong[first:last] = True
    # Zeros at the start of a log of large values are outliers too.
    if values[0] == 0 and steps[0] > 1000 * usual:
        wrong[: changes[0] + 1] = True
    return wrong
