"""Dotted keys into a scenario as it is written, such as `homes.home-1.devices.ev.energy_kwh`."""

from typing import Any

from common.basics.validation import plain_word
from common.errors import InputError, suggest

# A list entry is named by the first of these keys that it has.
_NAMING_KEYS = ("id", "name", "kind", "model")


def with_key(document: Any, key: str, value: Any) -> Any:
    """A copy with the value set. Nothing changes in place, since YAML aliases share parts."""
    steps = key.split(".")
    if plain_word(steps[0]) == "devices":
        return _in_every_home(document, steps[1:], value)
    return _put(document, steps, value, "the scenario")


def _written(mapping: dict[Any, Any], key: str) -> Any:
    """The key as the mapping spells it."""
    return next((each for each in mapping if plain_word(each) == plain_word(key)), key)


def _get(mapping: Any, key: str) -> Any:
    return mapping.get(_written(mapping, key)) if isinstance(mapping, dict) else None


def _name(entry: Any, place: str) -> str | None:
    name = next((found for key in _NAMING_KEYS if (found := _get(entry, key)) is not None), None)
    if name is None:
        return "home" if plain_word(place) == "population" else None
    return str(name)


def _named(entries: list[Any], steps: list[str], place: str) -> tuple[list[int], list[str]]:
    """The entries that the next steps name, and the steps left. A name may hold dots."""
    names = [_name(entry, place) for entry in entries]
    for taken in range(len(steps), 0, -1):
        if found := [at for at, name in enumerate(names) if name == ".".join(steps[:taken])]:
            return found, steps[taken:]
    return [], steps


def _put(node: Any, steps: list[str], value: Any, place: str) -> Any:
    if not steps:
        return value
    if isinstance(node, list):
        chosen, rest = _named(node, steps, place)
        if not chosen:
            chosen, rest = _positions(node, steps[0], place), steps[1:]
        return [
            _put(entry, rest, value, steps[0]) if at in chosen else entry
            for at, entry in enumerate(node)
        ]
    if node is None and not (steps[0].isdecimal() or steps[0] == "*"):
        node = {}
    if not isinstance(node, dict):
        found = "not given" if node is None else f"the single value {node!r}"
        raise InputError(f"{place} is {found}, so it has no {steps[0]!r}. Vary {place} itself.")
    key = _written(node, steps[0])
    if plain_word(key) in ("homes", "population", "devices") and len(steps) > 1:
        node = node | {key: node.get(key) or []}
    return node | {key: _put(node.get(key), steps[1:], value, steps[0])}


def _positions(entries: list[Any], step: str, place: str) -> list[int]:
    if not entries:
        raise InputError(f"{place} is empty, so it has no {step!r}. Add it, or vary another key.")
    if step == "*":
        return list(range(len(entries)))
    if step.isdecimal() and len(step) < 10 and 1 <= int(step) <= len(entries):
        return [int(step) - 1]
    names = [name for entry in entries if (name := _name(entry, place))]
    hint = f" Or give a name. {suggest(step, names)}" if names else ""
    raise InputError(f"{place} has no {step!r}. Positions run from 1 to {len(entries)}.{hint}")


def _in_every_home(document: Any, steps: list[str], value: Any) -> Any:
    """`devices.NAME.KEY` stands for the devices of that name in all the homes and groups."""
    changed, names = document, set()
    for section in ("homes", "population"):
        households = _get(document, section)
        if not isinstance(households, list):
            continue
        households = list(households)
        for at, household in enumerate(households):
            if isinstance(devices := _get(household, "devices"), list):
                names |= {_name(device, "devices") or "" for device in devices}
                if _named(devices, steps, "devices")[0]:
                    households[at] = _put(household, ["devices", *steps], value, section)
                    changed = changed | {_written(document, section): households}
    if changed is document:
        name = steps[0] if steps else ""
        raise InputError(f"no home has a device called {name!r}. {suggest(name, sorted(names))}")
    return changed
