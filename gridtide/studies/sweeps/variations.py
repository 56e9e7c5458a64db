"""From `--vary KEY=A,B,C` to the checked scenario and settings of every combination."""

import json
import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from os import PathLike
from pathlib import Path
from typing import Any

from common.basics.plugins import discover
from common.basics.user_code import label_of
from common.basics.validation import Spec, plain_word
from common.errors import InfeasibleError, InputError, suggest
from common.files.documents import read_document
from common.files.yaml_values import parse_yaml
from common.loss.rules import parse_rules
from common.protocol.settings import METHODS, RunSettings
from common.scenario.document import Scenario, ScenarioSpec, build_scenario
from common.scenario.homes import GroupSpec, HomeSpec
from common.scenario.horizon import HorizonSpec
from common.scenario.supply import CostSpec, SupplySpec
from gridtide.inputs.loading import ScenarioLike, load_scenario, run_settings
from gridtide.inputs.mesh_loss import derived
from gridtide.inputs.options import RunOptions
from gridtide.inputs.plain_data import plain_data
from gridtide.inputs.shipped import locate
from gridtide.studies.options import FIXED, MAX_RUNS, VARIED_OPTIONS
from gridtide.studies.sweeps.keys import with_key

_IN_MEMORY = "A sweep runs in lockstep in memory, so that its table does not depend on timing."
_NOT_VARIED = {
    "seed": "Use --seeds N.",
    **dict.fromkeys(FIXED, _IN_MEMORY),
}


@dataclass(frozen=True)
class Variation:
    key: str
    values: dict[str, Any]
    """Each value, by the text that it was written as."""

    @property
    def column(self) -> str:
        """The column `rounds` holds the rounds that a run took, so the option needs another."""
        return "max_rounds" if self.key == "rounds" else self.key

    @property
    def is_option(self) -> bool:
        """It changes an option of the run, and not the scenario."""
        return plain_word(self.key.partition(".")[0]) in VARIED_OPTIONS


@dataclass(frozen=True)
class Case:
    """One combination of values. Without a scenario, `infeasible` says why it has no schedule."""

    labels: dict[str, str]
    scenario: Scenario | None = None
    settings: RunSettings | None = None
    infeasible: str = ""


def parse_variations(vary: Mapping[str, Any] | Sequence[str]) -> list[Variation]:
    """From the texts of `--vary`, or from Python's lists of values by their keys."""
    texts = [vary] if isinstance(vary, str) else vary
    if isinstance(vary, Mapping):
        given = [_given_variation(str(key), values) for key, values in vary.items()]
    elif isinstance(texts, Sequence) and all(isinstance(text, str) for text in texts):
        given = [_parse_variation(text) for text in texts]
    else:
        raise InputError(f"vary is {vary!r}. Give a dict, such as {{'loss': [0, 0.3]}}.")
    for key, times in Counter(each.key for each in given).items():
        if times > 1:
            raise InputError(f"--vary {key} is given twice. List its values in one.")
    return given


def _given_variation(key: str, values: Any) -> Variation:
    pairs: list[tuple[str, Any]] = []
    if isinstance(values, Mapping):
        pairs = [(str(label), plain_data(value)) for label, value in values.items()]
    elif isinstance(values, Iterable) and not isinstance(values, str):
        pairs = [(_label(value), value) for value in map(plain_data, values)]
    if not pairs:
        raise InputError(f"vary {key}: {values!r} is not a list of values.")
    if len(dict(pairs)) < len(pairs):
        raise InputError(f"vary {key}: two values look alike. Give a dict of them by their labels.")
    return Variation(_checked_key(key), dict(pairs))


def _label(value: Any) -> str:
    if value is None or isinstance(value, str | PathLike):
        return "none" if value is None else str(value)
    if isinstance(value, int | float | list | dict):
        return json.dumps(value, default=_label)
    return label_of(value)


def _parse_variation(argument: str) -> Variation:
    key, equals, listed = (part.strip() for part in argument.partition("="))
    texts = _split(listed)
    if not (equals and all(key.split(".")) and all(texts)):
        raise InputError(
            f"--vary {argument!r} is not a key and its values. Write one such as loss=0,30%,60%."
        )
    key = _checked_key(key)
    if len(set(texts)) < len(texts):
        raise InputError(f"--vary {key}: a value is listed twice in {listed!r}. Remove one.")
    return Variation(key, {text: parse_yaml(text, Path(f"--vary {key}")) for text in texts})


def _checked_key(key: str) -> str:
    key = key if "." in key else plain_word(key)
    if key in _NOT_VARIED:
        raise InputError(f"--vary {key}: this cannot be varied. {_NOT_VARIED[key]}")
    section = plain_word(key.split(".")[0])
    known = [*VARIED_OPTIONS, *ScenarioSpec.model_fields, "devices"]
    if section not in known:
        hint = _suggest_path(key) or suggest(section, dict.fromkeys(known))
        raise InputError(f"--vary {key}: {section!r} is no run flag or scenario key. {hint}")
    return key


def _suggest_path(key: str) -> str | None:
    """Suggests the full key, such as `supply.limit_kw` for `limit_kw`."""
    levels: dict[str, Iterable[type[Spec]]] = {
        "supply": [SupplySpec],
        "supply.cost": [CostSpec],
        "horizon": [HorizonSpec],
        "method": METHODS.values(),
        "homes.*": [HomeSpec],
        "population.*": [GroupSpec],
        "devices.NAME": discover("common.model.devices", "SPEC").values(),
        "loss.1": discover("common.loss.models", "RULE").values(),
    }
    first = plain_word(key.partition(".")[0])
    paths = [
        repr(f"{level}.{key}")
        for level, specs in levels.items()
        if any(first in spec.model_fields for spec in specs)
    ]
    return f"Did you mean {' or '.join(paths)}?" if paths else None


def _split(listed: str) -> list[str]:
    """Splits at each comma that is outside brackets and quotes."""
    texts, depth, quote = [""], 0, ""
    for char in listed:
        if quote:
            quote = "" if char == quote else quote
        elif char in "'\"" and texts[-1][-1:] in " [{,:":
            quote = char
        elif char == "," and not depth:
            texts.append("")
            continue
        else:
            depth += (char in "[{") - (char in "]}")
        texts[-1] += char
    return [text.strip() for text in texts]


def plan_cases(
    scenario: ScenarioLike, variations: Sequence[Variation], options: RunOptions, seeds: int
) -> list[Case]:
    """Reads every file and checks every value, so that each mistake is found before any run."""
    if not hasattr(seeds, "__index__") or seeds < 1:
        raise InputError(f"--seeds is {seeds!r}. Give 1 or more, as a whole number.")
    if (runs := seeds * math.prod(len(each.values) for each in variations)) > MAX_RUNS:
        raise InputError(
            f"The sweep has {runs:,} runs, more than the limit of {MAX_RUNS:,}. Use fewer values "
            "or seeds."
        )
    built: dict[tuple[str, ...], Scenario] = {}
    document, source, folder = None, "scenario", Path()
    if isinstance(scenario, str | PathLike):
        path = locate(scenario, "scenario")
        document, source, folder = read_document(path), str(scenario), path.parent
    elif isinstance(scenario, dict):
        document = plain_data(scenario)
    else:
        built[()] = load_scenario(scenario)
        if key := next((each.key for each in variations if not each.is_option), None):
            raise InputError(f"To vary {key}, give the scenario's path, name or dict, unloaded.")
    cases = []
    for texts in product(*(each.values for each in variations)):
        chosen = list(zip(variations, texts, strict=True))
        labels = {each.column: text for each, text in chosen}
        own = [(each, text) for each, text in chosen if not each.is_option]
        identity = tuple(text for _, text in own)
        try:
            if identity not in built:
                changed = document
                for each, text in own:
                    changed = with_key(changed, each.key, each.values[text])
                built[identity] = build_scenario(changed, source, folder)
            values = {each.key: each.values[text] for each, text in chosen if each.is_option}
            settings = _settings(built[identity], options, values)
            cases.append(Case(labels, built[identity], settings))
        except InfeasibleError as error:
            cases.append(Case(labels, infeasible=str(error)))
        except InputError as error:
            setting = " and ".join(f"{each.key}={text}" for each, text in chosen)
            raise InputError(f"With {setting}: {error}" if chosen else str(error)) from None
    return cases


def _settings(scenario: Scenario, options: RunOptions, values: dict[str, Any]) -> RunSettings:
    """A key such as `method.step.a` changes the method in force: the flag's or the scenario's."""
    whole = {key: value for key, value in values.items() if key in VARIED_OPTIONS}
    if plain_word(whole.get("deadline")) == "none":
        whole["deadline"] = None
    options = replace(options, **whole)
    settings = run_settings(scenario, options)
    if len(whole) == len(values):
        return settings
    data = settings.as_data() | settings.instances()
    for key in (key for key in values if key not in whole):
        if (section := plain_word(key.partition(".")[0])) in settings.instances():
            raise InputError(f"{section} holds an instance. Vary {section} over several instead.")
        data = with_key(data, key, values[key])
    rules = parse_rules(data.pop("loss"), scenario.homes.names, scenario.folder, "--vary")
    rules = derived(rules, scenario.homes.names)
    changed = {key: value for key, value in data.items() if key in VARIED_OPTIONS}
    settings = run_settings(scenario, replace(options, **changed, loss=[]))
    return settings.model_copy(update={"loss": rules})
