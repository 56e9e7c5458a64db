"""The options of a run that studies take: every field of `RunOptions` that is not excluded here.

The commands import this module as they start, so it needs only the standard library.
"""

from dataclasses import fields

from gridtide.inputs.options import RunOptions

MAX_RUNS = 100_000
OWN_HELP = {"seed": "The first of those seeds."}
# Studies run in memory on the lockstep clock, so that their rows do not depend on timing.
FIXED = ("clock", "pace", "transport", "broker", "hosts", "remote_hosts", "neighbourhood")
SWEEP_OPTIONS = tuple(each.name for each in fields(RunOptions) if each.name not in (*FIXED, "out"))
VARIED_OPTIONS = tuple(name for name in SWEEP_OPTIONS if name not in ("seed", "reference"))
# `cost-of-loss` takes lists of methods, losses and deadlines, and a deadline bounds the rounds.
COST_OF_LOSS_OPTIONS = tuple(
    name for name in SWEEP_OPTIONS if name not in ("method", "loss", "deadline", "rounds")
)
