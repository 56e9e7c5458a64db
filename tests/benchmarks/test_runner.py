import pytest

from benchmarks.__main__ import run_benchmarks


@pytest.fixture
def folder(tmp_path):
    folder = tmp_path / "trials"
    folder.mkdir()
    for name, outcome in {"crashes": "1 / 0", "misses": "False", "passes": "True"}.items():
        (folder / f"{name}.py").write_text(f"def main():\n    return {outcome}\n")
    (folder / "shared.py").write_text("HOMES = 6\n")
    return folder


def test_all_run_and_those_that_fall_short_are_named(folder, capfd):
    assert run_benchmarks(folder, []) == 1
    output = capfd.readouterr().out
    assert "== passes ==" in output
    summary = [line.split() for line in output.split("== summary ==\n")[1].splitlines()[:3]]
    assert {name: verdict for name, _, _, verdict in summary} == {
        "crashes": "FAILED",
        "misses": "MISSED",
        "passes": "met",
    }
    assert output.endswith("missed a target: crashes, misses\n")


def test_only_those_named_run(folder):
    assert run_benchmarks(folder, ["passes"]) == 0


def test_a_mistyped_name_gets_a_suggestion(folder, capfd):
    assert run_benchmarks(folder, ["pases"]) == 2
    assert "Did you mean 'passes'?" in capfd.readouterr().err
