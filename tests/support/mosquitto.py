"""A real Mosquitto on loopback, for tests that configure, stop or restart it."""

import getpass
import os
import shutil
import socket
import subprocess
import time

import pytest

from common.transport import BrokerAddress


def find_tool(*names):
    """The path of the first of these programs that is installed; otherwise the test is skipped."""
    search_path = os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin", "/usr/local/sbin"])
    for name in names:
        if path := shutil.which(name, path=search_path):
            return path
    pytest.skip(f"{names[0]} is not installed")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


class Mosquitto:
    """Runs inside a `with` block. `settings` are further lines of its configuration."""

    def __init__(self, folder, settings=("allow_anonymous true",)):
        self._program = find_tool("mosquitto")
        self.address = BrokerAddress("127.0.0.1", free_port())
        self._log = folder / "mosquitto.log"
        self._configuration = folder / "mosquitto.conf"
        lines = [
            f"user {getpass.getuser()}",  # Under root it would become a user who cannot read tmp.
            "set_tcp_nodelay true",
            "max_queued_messages 100000",
            f"listener {self.address.port} 127.0.0.1",
            *settings,
        ]
        self._configuration.write_text("\n".join(lines) + "\n")

    def start(self):
        with self._log.open("a") as log:
            self._process = subprocess.Popen(
                [self._program, "-c", self._configuration], stdout=log, stderr=log
            )
        deadline = time.monotonic() + 20
        while self._process.poll() is None and time.monotonic() < deadline:
            try:
                socket.create_connection((self.address.host, self.address.port)).close()
            except ConnectionRefusedError:
                time.sleep(0.01)
            else:
                return
        self.stop()
        raise RuntimeError(f"Mosquitto did not start:\n{self._log.read_text()}")

    def stop(self):
        self._process.kill()
        self._process.wait()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()
