"""From what a user passes, in flags or arguments, to a scenario and the settings of a run."""

import os
from os import PathLike
from pathlib import Path
from typing import Any

from common.basics.validation import FLAGS, plain_word, validate
from common.errors import InputError
from common.files.documents import read_document
from common.loss.base import LossRule
from common.loss.rules import is_rate, parse_rules, read_profile, resolve_rules
from common.loss.user import UserLoss
from common.model.names import Names
from common.protocol.settings import RunSettings, check_fallback
from common.scenario.document import Scenario, build_scenario
from gridtide.inputs.mesh_loss import derived
from gridtide.inputs.options import DEFAULTS, LossLike, RunOptions
from gridtide.inputs.plain_data import plain_data
from gridtide.inputs.shipped import locate, shipped

ScenarioLike = Scenario | str | PathLike[str] | dict[str, Any]

_REALTIME_PACE_S = 0.02
# Slow enough to follow, and yet the default neighbourhood converges within a minute.
_WATCHED_PACE_S = {"proximal": 1.0, "subgradient": 0.02}
_ROLLING_PACE_S = 0.05
_WATCHED_ROUNDS = 1_000_000


def load_scenario(path_or_name: ScenarioLike) -> Scenario:
    """Read and check a scenario.

    Args:
        path_or_name: A file, the name of a shipped scenario, or the same content as a dict. A dict
            may hold NumPy and pandas values, and its paths start in the working folder.

    Returns:
        The scenario, with its data files read and its homes drawn.

    Raises:
        InputError: It, or a file that it names, cannot be used.
        InfeasibleError: Some device cannot meet its own constraints.
    """
    if isinstance(path_or_name, Scenario):
        return path_or_name
    if isinstance(path_or_name, dict):
        return build_scenario(plain_data(path_or_name))
    if not isinstance(path_or_name, str | PathLike):
        raise InputError(f"A scenario is a path, a shipped name or a dict, not {path_or_name!r}.")
    path = locate(path_or_name, "scenario")
    return build_scenario(read_document(path), str(path_or_name), path.parent)


def load_loss(loss: LossLike, names: Names) -> list[LossRule]:
    """A rate, the name of a shipped profile, a profile's file, an installed model, or rules."""
    loss = plain_data(loss)
    if isinstance(loss, str) and is_rate(rate := loss.replace(",", ".")):
        loss = float(rate.strip().removesuffix("%")) / (100 if "%" in rate else 1)
    if isinstance(loss, int | float):
        if not 0 <= loss <= 1:
            raise InputError(
                f"A loss rate of {loss:g} is not from 0 to 1. Write 30% as 0.3 or as 30%."
            )
        return parse_rules(loss, names, None, "--loss") if loss else []
    if isinstance(loss, str) and _names_a_model(loss):
        loss = {"model": loss}
    if not isinstance(loss, str | PathLike):
        return parse_rules(loss, names, Path(), "--loss")
    path = locate(loss, "loss profile")
    if path.suffix.lower() in (".csv", ".tsv", ".xls", ".xlsx"):
        return parse_rules({"model": "trace", "file": path.name}, names, path.parent, "--loss")
    return resolve_rules(read_profile(path).loss, names, path.parent, str(loss))


def _names_a_model(word: str) -> bool:
    """Whether it names an installed loss model. A profile or file of that name comes first."""
    taken = word in shipped("loss profile") or os.path.isfile(word)  # noqa: PTH113 (never raises)
    return not taken and plain_word(word) in UserLoss.names()


def run_settings(scenario: Scenario, options: RunOptions = DEFAULTS) -> RunSettings:
    """Check the options that the utility must know. Method and loss default to the scenario's."""
    own, method, loss = scenario.spec.method, plain_data(options.method), options.loss
    given = plain_data(options.given(RunSettings.model_fields.keys() - {"method", "loss"}))
    given["method"] = own if method is None or plain_word(method) == own.name else method
    given["loss"] = scenario.loss if loss is None else load_loss(loss, scenario.homes.names)
    settings = validate(RunSettings, {"fallback": scenario.spec.fallback} | given, FLAGS)
    check_fallback(settings.fallback, scenario.supply, scenario.source)
    settings = settings.model_copy(update={"loss": derived(settings.loss, scenario.homes.names)})
    if settings.clock == "realtime" and not settings.pace:
        return settings.model_copy(update={"pace": _REALTIME_PACE_S})
    return settings


def checked_choices(source: str = FLAGS, **values: object) -> dict[str, Any]:
    """Those of these settings that are given, for a command that takes no other run options."""
    given = {name: value for name, value in values.items() if value is not None}
    return validate(RunSettings, given, source).model_dump(include=set(given))


def watched_settings(scenario: Scenario, options: RunOptions = DEFAULTS) -> RunSettings:
    """For a run on the dashboard: it is paced, waits out faults, and ignores `options.rounds`."""
    settings = run_settings(scenario, options)
    changes: dict[str, Any] = {"attended": True, "rounds": _WATCHED_ROUNDS}
    if options.pace is None:
        changes["pace"] = _WATCHED_PACE_S.get(settings.method.name, _REALTIME_PACE_S)
        if scenario.rolling:
            changes["pace"] = min(changes["pace"], _ROLLING_PACE_S)
    return settings.model_copy(update=changes)
