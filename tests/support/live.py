"""A real `gridtide up` or `gridtide dashboard`, driven over HTTP as a user's script would."""

import os
import re
import subprocess
import sys
import time
from contextlib import suppress

import httpx
import psutil


def eventually(check, patience_s=90):
    """The first true value of `check`."""
    deadline = time.monotonic() + patience_s
    while not (value := check()):
        assert time.monotonic() < deadline, "It did not happen in time."
        time.sleep(0.05)
    return value


class Live:
    def __init__(self, *arguments, port=0, environment=None):
        self.process = subprocess.Popen(
            [sys.executable, "-m", "gridtide", *map(str, arguments), "--port", str(port)],
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            env=os.environ | (environment or {}),
        )
        first_line = self.process.stdout.readline()
        assert first_line, self.process.stderr.read()
        self.port = int(re.search(r":(\d+)$", first_line)[1])
        self.url = f"http://127.0.0.1:{self.port}"
        self.http = httpx.Client(base_url=self.url, timeout=60, trust_env=False)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.http.close()
        self.process.terminate()
        try:
            self.process.communicate(timeout=20)
        finally:
            self.process.kill()

    def state(self):
        return self.http.get("/api/state").raise_for_status().json()

    def post(self, route, **body):
        return self.http.post(f"/api/{route}", json=body).raise_for_status().json()

    def wait_for(self, condition, patience_s=90):
        """The first state that meets the condition, with no request still pending."""

        def look():
            state = self.state()
            return not state["pending"] and condition(state) and state

        return eventually(look, patience_s)

    def converged(self):
        return self.wait_for(lambda state: state["status"] == "converged")

    def children(self):
        """By the module that each runs."""
        found = {}
        for child in psutil.Process(self.process.pid).children():
            # One that is dying, or only just starting, has no module.
            with suppress(psutil.NoSuchProcess, ValueError):
                words = child.cmdline()
                found[words[words.index("-m") + 1]] = child
        return found
