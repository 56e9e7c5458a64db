"""Digests of all that a row depends on: Gridtide's code, the scenario and the settings."""

import hashlib
import json
import pickle
import secrets
from collections.abc import Iterator, Sequence
from dataclasses import fields
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from common.scenario.document import Scenario
from gridtide.studies.runner.measuring import Run

_PACKAGES = ("common", "gridtide", "smart_meter", "utility_node", "wireless_controller")


def source_digest(root: Path) -> str:
    """Of the Python files of Gridtide's packages. Line endings do not count."""
    files = (path for package in _PACKAGES for path in (root / package).rglob("[!.]*.py"))
    digest = hashlib.sha256()
    for name in sorted(path.relative_to(root).as_posix() for path in files):
        digest.update(name.encode() + (root / name).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


# An editable or git install changes its source and keeps its version. The source is read on import,
# so that the digest is of the code that this process runs, even if a file is edited later.
CODE = f"{version('gridtide')}+{source_digest(Path(__file__).parents[3])[:12]}"


def run_keys(runs: Sequence[Run]) -> list[str]:
    """Runs with the same key give the same row. A user's code may change, so its keys are new."""
    digest_of = cache(scenario_digest)

    def key(run: Run) -> str:
        if run.settings.user_code():
            return secrets.token_hex(16)
        inputs = [CODE, digest_of(run.scenario), run.settings.as_data(), run.reference, run.against]
        return hashlib.sha256(json.dumps(inputs).encode()).hexdigest()[:32]

    return [key(run) for run in runs]


def scenario_digest(scenario: Scenario) -> str:
    """Changes with anything that a run depends on, the content of data files included."""
    digest = hashlib.sha256(repr((scenario.grid, scenario.homes.names.runs)).encode())
    for value in _values(scenario):
        if (array := np.asarray(value)).dtype == object:  # Its bytes would be memory addresses.
            array = np.frombuffer(pickle.dumps(value, protocol=5), np.uint8)
        digest.update(f"{array.dtype}{array.shape}".encode())
        digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()


def _values(scenario: Scenario) -> Iterator[Any]:
    homes = scenario.homes
    yield from (getattr(scenario.supply, key.name) for key in fields(scenario.supply))
    yield from (homes.base_load_kw, *homes.connection.columns().values(), homes.first_device)
    for kind, table in homes.tables.items():
        yield from (kind, homes.devices_of[kind], *table.columns().values())
    yield scenario.rolling
    for event in scenario.events:
        yield from (event.slot, *event.supply_changes, *event.supply_changes.values())
        if arrival := event.arrival:
            yield from (arrival.home, arrival.kind, *arrival.table.columns().values())
