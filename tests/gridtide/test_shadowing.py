"""A user's own modules, beside their script, under the names of Gridtide's packages."""

import subprocess
import sys

import pytest


def run_beside(folder, *modules):
    for module in modules:
        (folder / f"{module}.py").write_text("raise SystemExit('a file of the user ran')")
    script = (
        "import gridtide, gridtide.dashboard.server.app;"
        "print(gridtide.run('six-homes', transport='memory', reference='never').scenario)"
    )
    return subprocess.run(
        [sys.executable, "-c", script], cwd=folder, capture_output=True, text=True
    )


def test_one_that_hides_a_package_is_named(tmp_path):
    assert "common.py hides Gridtide's own package" in run_beside(tmp_path, "common").stderr


@pytest.mark.slow
def test_those_that_the_api_does_not_need_do_no_harm(tmp_path):
    (tmp_path / "common").mkdir()
    names = "scenarios", "dashboard", "observer", "simulation"
    assert run_beside(tmp_path, *names).stdout == "six-homes\n"
