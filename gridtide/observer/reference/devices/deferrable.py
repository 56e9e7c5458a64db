from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from common.model.devices.deferrable import Deferrables
from common.model.devices.shared.days import day_numbers
from gridtide.observer.reference.devices import base


def model(devices: Deferrables, hours: float) -> base.Model:
    power, kw, row = base.variables_where(devices.window)
    due = [(task.least_kwh, task.devices.energy_kwh) for task in devices.tasks(hours)]
    least_kwh, most_kwh = np.concatenate(due, axis=1)
    day = day_numbers(devices.window, devices.slots_left)[devices.window]
    energy_kwh = hours * base.summing(day * len(devices) + row, len(most_kwh)) @ power
    limits = [power >= devices.floor_kw()[row], power <= devices.max_kw[row]]
    cost = 0.0
    if len(rows := np.flatnonzero(devices.counts_runs())):
        cells = base.cells_of(rows, devices.window.shape[1])
        rules, cost = _runs(devices.take(rows), kw[cells], hours)
        limits += rules
    return base.Model(kw, [*limits, *base.between(energy_kwh, least_kwh, most_kwh)], cost)


def _runs(devices: Deferrables, kw: Any, hours: float) -> tuple[list[Any], Any]:
    """The constraints and the cost of starts. Relaxed: a device may be partly on."""
    rules, (count, slots) = devices.run_rules(), devices.window.shape
    row, slot = np.divmod(np.arange(count * slots), slots)
    on, start = (cp.Variable(count * slots, nonneg=True) for _ in range(2))

    def earlier(lag: int, where: Any = True) -> Any:
        cells = np.flatnonzero((slot >= lag) & where)
        return sparse.csr_array((np.ones(len(cells)), (cells, cells - lag)), (len(row), len(row)))

    length, was_on, window = rules.min_slots[row], rules.ran_slots > 0, devices.window.reshape(-1)
    recent = sum(earlier(lag, lag < length) for lag in range(min(length.max(), slots)))
    forced = window & (~devices.interruptible[row] | (slot < rules.owed_slots()[row]))
    starts = base.summing(row, count) @ start
    constraints = [
        on >= forced,
        on <= window,
        kw >= cp.multiply(devices.min_kw[row], on),
        kw <= cp.multiply(devices.max_kw[row], on),
        start >= on - earlier(1) @ on - (was_on[row] & (slot == 0)),
        start <= (slot + length <= slots),
        recent @ start <= on,
        starts >= devices.must_start(hours),
    ]
    return constraints, devices.start_cost @ starts
