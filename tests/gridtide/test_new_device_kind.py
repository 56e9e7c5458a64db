"""Three files make a new kind of device, with no edit elsewhere."""

import os
import subprocess
import sys

import pytest

from tests.support.manual import ROOT


@pytest.mark.slow
def test_a_device_with_a_state_and_a_temperature_series_needs_only_its_three_files(tmp_path):
    done = subprocess.run(
        [sys.executable, ROOT / "tests/support/cold_store/checks.py"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(ROOT)},
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.returncode == 0, done.stderr
