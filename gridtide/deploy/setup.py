"""The one-shot service that fills each role's volume with its password and its share of the data.

It runs at every `docker compose up`. Passwords are made once, and kept in its own volume.
"""

import os
import secrets
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from broker.access import DASHBOARD, mosquitto_files, rights
from common.errors import GridtideError, InputError
from common.protocol.topics import UTILITY, WIRELESS
from gridtide.deploy import layout
from gridtide.deploy.bundle import bundle
from gridtide.deploy.directory import Directory
from gridtide.inputs.loading import checked_choices
from gridtide.inputs.mesh_loss import controllers_mesh
from gridtide.inputs.shipped import locate
from gridtide.runtime.partition import Partition, with_choices
from wireless_controller.building import read_mesh, standalone_json

Files = dict[str, bytes]


def fill_volumes(scenario: str, hosts: int, volumes: Path, **choices: Any) -> str:
    """Returns a line for the log. A role whose volume is not there gets no access."""
    partition = Partition.load(scenario, hosts, None)
    homes = partition.scenario.homes
    if len(homes) < hosts:
        raise InputError(
            f"{scenario} has {len(homes)} homes, too few for this project's {hosts} meter "
            f"containers. Write a new project with `gridtide compose --containers {len(homes)}`."
        )
    granted = rights(partition.topics, partition.roster)
    granted = {role: own for role, own in granted.items() if (volumes / role).is_dir()}
    kept = volumes / layout.SETUP
    passwords = {role: _password(kept / "passwords" / role) for role in granted}

    # This file exists from the first change to a volume until the new revisions are written, so
    # that the services still restart if this run is killed in between.
    revision_due = kept / "revision-due"
    data = dict(_data(partition, locate(scenario, "scenario"), choices))
    for role, password in passwords.items():
        files = data.get(role, {}) | {layout.PASSWORD: password.encode()}
        if _differs(volumes / role, files):
            revision_due.touch()
            _replace_all(volumes / role, files)
    for name, text in mosquitto_files(granted, passwords).items():
        _write(volumes / layout.BROKER / name, text.encode())
    services = {layout.meter_service(host): meters for host, meters in partition.roster.items()}
    _write(kept / layout.DIRECTORY, Directory(homes.names, services).to_bytes())

    if not revision_due.exists():
        return "The scenario and the passwords are as before."
    revision = secrets.token_hex(8).encode()
    for role in granted:
        _write(volumes / role / layout.REVISION, revision)
    revision_due.unlink()
    return (
        f"Shared out the homes of {partition.scenario.name!r}, and gave each service its password."
    )


def _data(
    partition: Partition, scenario: Path, choices: dict[str, Any]
) -> Iterator[tuple[str, Files]]:
    yield UTILITY, {layout.PART: with_choices(partition.eager_utility(), choices).to_bytes()}
    yield DASHBOARD, {f"{layout.SCENARIO}/{name}": data for name, data in bundle(scenario).items()}
    mesh = read_mesh(controllers_mesh(partition.scenario.loss))
    yield WIRELESS, {layout.MESH: standalone_json(mesh)}
    for host in partition.roster:
        yield host, {layout.PART: partition.host(host).to_bytes()}


def _password(path: Path) -> str:
    if not path.exists():
        _write(path, secrets.token_urlsafe(24).encode())
    return path.read_text(encoding="ascii")


def _held(volume: Path) -> dict[str, Path]:
    found = {path.relative_to(volume).as_posix(): path for path in volume.rglob("*")}
    return {
        name: path for name, path in found.items() if path.is_file() and name != layout.REVISION
    }


def _differs(volume: Path, files: Files) -> bool:
    held = _held(volume)
    return held.keys() != files.keys() or any(held[n].read_bytes() != files[n] for n in files)


def _replace_all(volume: Path, files: Files) -> None:
    for name, path in _held(volume).items():
        if name not in files:
            path.unlink()
    for name, data in files.items():
        _write(volume / name, data)


def _write(path: Path, data: bytes) -> None:
    """Atomic, so that a running service never sees half a file. The broker needs group access."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(".draft")
    draft.write_bytes(data)
    draft.chmod(0o640)
    draft.replace(path)


def main() -> None:
    scenario, hosts = os.environ["GRIDTIDE_SCENARIO"], int(os.environ["GRIDTIDE_HOSTS"])
    try:
        choices: dict[str, Any] = {}
        for name in ("deadline", "fallback"):
            variable = f"GRIDTIDE_{name.upper()}"
            choices |= checked_choices(variable, **{name: os.getenv(variable) or None})
        print(fill_volumes(scenario, hosts, Path(layout.VOLUMES_FOLDER), **choices))
    except GridtideError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(error.exit_code)
    except OSError as error:
        sys.exit(
            f"Error: Cannot use {error.filename}: {error.strerror}. Check Docker's disk space."
        )


if __name__ == "__main__":
    main()
