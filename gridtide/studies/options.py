"""Which options of a run a study takes. A new field of `RunOptions` is one unless it is listed.

The commands import this module as they start, so it needs only the standard library.
"""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from gridtide.inputs.options import RunOptions

# Studies run in memory on the lockstep clock, so that their rows do not depend on timing.
FIXED = ("clock", "pace", "transport", "broker", "hosts", "remote_hosts", "neighbourhood")
SWEEP_OPTIONS = tuple(each.name for each in fields(RunOptions) if each.name not in (*FIXED, "out"))
VARIED_OPTIONS = tuple(name for name in SWEEP_OPTIONS if name not in ("seed", "reference"))
# `cost-of-loss` takes lists of methods, losses and deadlines, and a deadline bounds the rounds.
COST_OF_LOSS_OPTIONS = tuple(
    name for name in SWEEP_OPTIONS if name not in ("method", "loss", "deadline", "rounds")
)


def options_among(arguments: Mapping[str, Any]) -> RunOptions:
    """Those of a study function's arguments that are options of a run."""
    return RunOptions(**{name: arguments[name] for name in SWEEP_OPTIONS if name in arguments})
