"""Waiting on other processes without fixed sleeps."""

import time


def wait_for(find, explain=lambda: "", timeout_s=90):
    """The first true value of `find()`. If none comes in time, fails with what `explain()` says."""
    deadline = time.monotonic() + timeout_s
    while not (found := find()):
        assert time.monotonic() < deadline, f"Still waiting after {timeout_s} s. {explain()}"
        time.sleep(0.05)
    return found
