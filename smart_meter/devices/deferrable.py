"""sum(p) * h = energy, once or in each day, with p in its range.

Where runs matter, a slot also has `on`, `start` and `stop`, each from 0 to 1:

    min_kw * on <= p <= max_kw * on
    on[t] - on[t-1] = start[t] - stop[t]
    on[t] >= the sum of the starts in the last min_run slots

These are the turn-on inequalities of unit commitment. Whole values of `on` need no other rule.
"""

import numpy as np

from common.basics.arrays import Ints
from common.model.devices.deferrable import Deferrables
from smart_meter.program import Bound, ProgramBuilder, Runs, Term


def variant(devices: Deferrables) -> Ints:
    slots = np.minimum(devices.min_run_slots, devices.window.shape[1])
    return np.where(devices.counts_runs(), slots, 0)


def add(program: ProgramBuilder, devices: Deferrables) -> None:
    power = program.variables(*devices.power_range_kw())
    hours, tasks = program.slot_hours, list(devices.tasks(program.slot_hours))
    for day, due, least_kwh in tasks:
        program.in_a_day(power, day, least_kwh / hours, due.energy_kwh / hours)
    off, on, runs = [Bound(power, upper=0.0)], [Bound(power, lower=devices.min_kw[:, None])], None
    if devices.counts_runs()[0]:
        runs = _add_runs(program, devices, power)
        off.append(Bound(runs.on, upper=0.0))
        on.append(Bound(runs.on, lower=1.0))
    for day, due, least_kwh in tasks if devices.discrete().any() else ():
        program.chooses(
            day.spread(len(program.slots)) & devices.discrete()[:, None],
            off,
            on,
            due.slots_on(least_kwh, hours),
            runs and runs._replace(rules=due.run_rules()),
        )
    program.draws(Term(program.slots, power))


def _add_runs(program: ProgramBuilder, devices: Deferrables, power: Ints) -> Runs:
    slots, rules, window = program.slots, devices.run_rules(), devices.window
    min_kw, room_kw = devices.min_kw[:, None], (devices.max_kw - devices.min_kw)[:, None]
    owed, was_on = slots < rules.owed_slots()[:, None], rules.ran_slots > 0
    on = program.variables(window & (owed | ~devices.interruptible[:, None]), window)
    above, below = (program.variables(0.0, room_kw * window) for _ in range(2))
    program.in_each_slot([Term(slots, power, -1.0), Term(slots, on, min_kw), Term(slots, above)])
    program.in_each_slot([Term(slots, above), Term(slots, below), Term(slots, on, -room_kw)])

    fits = (rules.slots_ahead(window) >= rules.min_slots[:, None]) & ~owed
    start = program.variables(0.0, fits, devices.start_cost[:, None] / program.slot_hours)
    stop = program.variables(0.0, np.column_stack([was_on, window[:, :-1]]))
    change = [Term(slots, on), Term(slots[1:], on[:-1], -1.0)]
    program.in_each_slot(
        [*change, Term(slots, start, -1.0), Term(slots, stop)], np.outer(was_on, slots == 0)
    )
    lags = range(variant(devices)[0])
    recent = [Term(slots[lag:], start[: len(slots) - lag]) for lag in lags]
    free_to_stop = program.variables(0.0, window)
    program.in_each_slot([*recent, Term(slots, free_to_stop), Term(slots, on, -1.0)])

    # Without this, a device that is a tenth on all day would pay for a tenth of a start.
    more_starts = program.variables(-len(slots) * (slots == 0), 0.0)
    program.in_total(np.append(start, more_starts[0]), 1.0 * devices.must_start(program.slot_hours))
    return Runs(rules, on, start)
