"""Breaks and restores the containers of one Compose project."""

import io
import re
import tarfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import docker

from common.errors import GridtideError, InputError, suggest
from gridtide.deploy import layout
from gridtide.deploy.directory import Directory

_PROJECT = "com.docker.compose.project"
_FOLDER = "com.docker.compose.project.working_dir"
_SERVICE = "com.docker.compose.service"
_ONE_OFF = "com.docker.compose.oneoff"
_NETWORK = "com.docker.compose.network"


@contextmanager
def open_project(name: str | None) -> Iterator["Project"]:
    """The project of that name, or else the one that was started from the current folder."""
    try:
        # For an ssh:// engine, the system's ssh applies the user's settings, as in `docker` itself.
        with closing(docker.from_env(use_ssh_client=True)) as client:
            yield Project(client, name)
    except docker.errors.APIError as error:
        raise GridtideError(f"Docker refused: {error.explanation}") from None
    except (docker.errors.DockerException, OSError):
        raise GridtideError(
            "Cannot reach Docker. Check that `docker ps` works, or set DOCKER_HOST."
        ) from None


class Project:
    """Each action takes a service's name, and returns a sentence on what it did."""

    def __init__(self, client: Any, name: str | None) -> None:
        self._client = client
        ours = client.containers.list(
            all=True,
            filters={"label": [layout.NETWORKS_LABEL, _PROJECT, f"{_ONE_OFF}=False"]},
            ignore_removed=True,
        )
        self.name = _choose_project([container.labels for container in ours], name)
        self._containers = {c.labels[_SERVICE]: c for c in ours if c.labels[_PROJECT] == self.name}
        self._setup = self._containers.pop(layout.SETUP, None)

    def service_of(self, target: str) -> str:
        """A service's own name wins over a home's id."""
        if target in self._containers:
            return target
        directory = self._directory()
        service = directory.service_of(target) if directory else None
        if service is not None and service in self._containers:
            return service
        homes = directory.names.between(0, min(len(directory.names), 1000)) if directory else ()
        raise InputError(
            f"The project {self.name} has no service or home {target!r} to act on. "
            f"{suggest(target, [*sorted(self._containers), *homes])}"
        )

    def kill(self, service: str) -> str:
        container = self._containers[service]
        if container.status not in ("running", "paused", "restarting"):
            return f"{service} is already stopped."
        if container.status == "restarting":
            container.stop(timeout=0)
        else:
            container.kill()
        container.wait()
        return f"Killed {service}."

    def pause(self, service: str) -> str:
        container = self._containers[service]
        if container.status == "paused":
            return f"{service} is already paused."
        if container.status != "running":
            raise InputError(f"{service} is not running, so it cannot be paused. Restore it first.")
        container.pause()
        return f"Paused {service}."

    def cut(self, service: str) -> str:
        joined = [network for network, is_on in self._networks(service) if is_on]
        for network in joined:
            network.disconnect(self._containers[service])
        return f"Cut {service} off the network." if joined else f"{service} is already cut off."

    def restore(self, service: str) -> str:
        container, done = self._containers[service], []
        if container.status == "paused":
            container.unpause()
            done.append("unpaused")
        if left := [network for network, is_on in self._networks(service) if not is_on]:
            for network in left:
                # Without its alias the others could not find it by name.
                network.connect(container, aliases=[service])
            done.append("reconnected")
        if container.status in ("exited", "created"):
            container.start()
            done.append("started")
        return f"{' and '.join(done).capitalize()} {service}." if done else f"{service} is intact."

    def _networks(self, service: str) -> list[tuple[Any, bool]]:
        """The project's networks that a service belongs on, and whether it is on each."""
        container = self._containers[service]
        belongs = container.labels[layout.NETWORKS_LABEL].split()
        joined = container.attrs["NetworkSettings"]["Networks"]
        return [
            (network, network.name in joined)
            for network in self._client.networks.list(filters={"label": f"{_PROJECT}={self.name}"})
            if network.attrs["Labels"].get(_NETWORK) in belongs
        ]

    def _directory(self) -> Directory | None:
        if self._setup is None:
            return None
        path = f"{layout.VOLUMES_FOLDER}/{layout.SETUP}/{layout.DIRECTORY}"
        try:
            chunks, _ = self._setup.get_archive(path)
        except docker.errors.NotFound:
            return None
        with tarfile.open(fileobj=io.BytesIO(b"".join(chunks))) as archive:
            file = archive.extractfile(layout.DIRECTORY)
            return Directory.from_bytes(file.read()) if file else None


def _choose_project(labels: list[dict[str, str]], name: str | None) -> str:
    known = sorted({each[_PROJECT] for each in labels})
    if not known:
        raise InputError("Docker has no Gridtide project. Start one with `docker compose up`.")
    if name is not None:
        if name in known:
            return name
        raise InputError(f"Docker has no Gridtide project {name!r}. {suggest(name, known)}")
    here = Path.cwd().resolve()
    started_here = {each[_PROJECT] for each in labels if Path(each[_FOLDER]).resolve() == here}
    if len(started_here) == 1:
        return started_here.pop()
    if (usual := re.sub(r"[^a-z0-9_-]", "", here.name.lower())) in started_here:
        return usual
    raise InputError(
        f"{'Several Gridtide projects were' if started_here else 'No Gridtide project was'} "
        f"started from {here}. Name one with --project: {', '.join(known)}."
    )
