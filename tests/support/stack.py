"""A real Compose project, under a name and a port of its own."""

import io
import os
import secrets
import shutil
import subprocess
import tarfile

import httpx
import pytest
from typer.testing import CliRunner

from gridtide.cli.commands import build_app
from tests.support.mosquitto import free_port
from tests.support.waiting import wait_for


def compose_command():
    probe = ["docker", "compose", "version"]
    if shutil.which("docker") and subprocess.run(probe, capture_output=True).returncode == 0:
        return ["docker", "compose"]
    if shutil.which("docker-compose") is None:
        pytest.skip("Docker Compose is not installed")
    return ["docker-compose"]


def require_images(docker_client):
    for image in ("gridtide:local", "gridtide-broker:local"):
        if not docker_client.images.list(image):
            pytest.skip(f"{image} is not built; .ci/images builds it")


def archive_of(container, path):
    """A file or folder of a container, which need not be running."""
    chunks, _ = container.get_archive(path)
    return tarfile.open(fileobj=io.BytesIO(b"".join(chunks)))


class Stack:
    def __init__(self, docker_client, folder):
        self.name, self.port, self.folder = (
            f"gridtide-test-{secrets.token_hex(4)}",
            free_port(),
            folder,
        )
        self._docker, self._command = docker_client, compose_command()
        self.web = httpx.Client(
            base_url=f"http://127.0.0.1:{self.port}", trust_env=False, timeout=60
        )

    def compose(self, *arguments):
        done = subprocess.run(
            [*self._command, "--project-name", self.name, *arguments],
            cwd=self.folder,
            env=os.environ | {"GRIDTIDE_PORT": str(self.port), "COMPOSE_HTTP_TIMEOUT": "300"},
            capture_output=True,
            text=True,
            timeout=600,
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    def containers(self):
        label = f"com.docker.compose.project={self.name}"
        found = self._docker.containers.list(all=True, filters={"label": label})
        return {each.labels["com.docker.compose.service"]: each for each in found}

    def password(self, service):
        with archive_of(self.containers()[service], "/run/gridtide/password") as archive:
            return archive.extractfile("password").read().decode()

    def chaos(self, action, target):
        arguments = ["chaos", action, "--project", self.name, target]
        return CliRunner().invoke(build_app(), arguments, catch_exceptions=False).stdout

    def post(self, route, **body):
        return self.web.post(f"/api/{route}", json=body).raise_for_status().json()

    def state(self):
        """None while the dashboard does not answer."""
        try:
            return self.web.get("/api/state").raise_for_status().json()
        except httpx.TransportError:
            return None

    def await_state(self, wanted):
        def find():
            state = self.state()
            return state if state and not state["pending"] and wanted(state) else None

        def explain():
            return f"{self.state()}\n{self.compose('logs', '--no-color', '--tail=15')}"

        return wait_for(find, explain, timeout_s=180)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.web.close()
        self.compose("down", "--volumes", "--remove-orphans", "--timeout=1")
        # Those of services that an earlier version of the project had.
        label = f"com.docker.compose.project={self.name}"
        for volume in self._docker.volumes.list(filters={"label": label}):
            volume.remove()
