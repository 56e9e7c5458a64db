"""A broker's password stays out of everything that a whole run shows or writes."""

import os
import subprocess
import sys
import time
from contextlib import suppress

import psutil
import pytest


@pytest.mark.slow
@pytest.mark.parametrize(
    ("given_in", "password", "code"),
    [("variable", "hunter2", 0), ("address", "hunter2", 0), ("address", "hunter2-old", 1)],
)
def test_a_run_over_tls_never_shows_the_password(given_in, password, code, secure_broker, tmp_path):
    environment = os.environ | {"GRIDTIDE_CA_FILE": str(secure_broker.ca_file)}
    user = f"ann:{password}" if given_in == "address" else "ann"
    if given_in == "variable":
        environment["GRIDTIDE_PASSWORD"] = password
    command = [sys.executable, "-m", "gridtide", "run", "six-homes", "--reference", "never"]
    command += ["--broker", f"mqtts://{user}@127.0.0.1:{secure_broker.port}", "--out", "out"]
    arguments = set()
    with (
        (tmp_path / "output").open("w") as output,
        subprocess.Popen(
            command, cwd=tmp_path, env=environment, stdout=output, stderr=output
        ) as run,
    ):
        try:
            deadline = time.monotonic() + 300
            while run.poll() is None and time.monotonic() < deadline:
                with suppress(psutil.Error):
                    parent = psutil.Process(run.pid)
                    for child in parent.children(recursive=True):
                        # Until it has started its own program, a child shows what the user typed.
                        if (words := child.cmdline())[1:] != command[1:]:
                            arguments.update(words)
                time.sleep(0.1)
        finally:
            run.kill()
    shown = (tmp_path / "output").read_text()
    assert run.returncode == code, shown
    assert ("refused the password" if code else "Converged") in shown
    if not code:
        assert {"smart_meter", "utility_node"} <= arguments
        assert (tmp_path / "out" / "report.html").is_file()
    assert "hunter2" not in " ".join(arguments)
    for path in tmp_path.rglob("*"):
        assert path.is_dir() or b"hunter2" not in path.read_bytes(), path
