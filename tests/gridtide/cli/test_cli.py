"""What surrounds a command fails: its terminal, its pipe, the memory, or the user's patience."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from gridtide import InputError, cli
from tests.support.live import eventually

GRIDTIDE = [sys.executable, "-m", "gridtide"]
QUICK = ["--transport", "memory", "--reference", "never", "--rounds", "3"]


def finish(*arguments, **keywords):
    keywords = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "timeout": 300} | keywords
    return subprocess.run([*GRIDTIDE, *arguments], **keywords)


@pytest.fixture
def closed_pipe():
    reader, writer = os.pipe()
    os.close(reader)
    yield writer
    os.close(writer)


def test_a_closed_pipe_is_silent_even_if_the_output_was_still_buffered(closed_pipe):
    done = finish("--version", stdout=closed_pipe, env=os.environ | {"PYTHONUNBUFFERED": ""})
    assert (done.returncode, done.stderr) == (1, b"")


@pytest.mark.slow
def test_a_closed_pipe_does_not_lose_the_results(closed_pipe, tmp_path):
    done = finish("run", "six-homes", *QUICK, "--out", tmp_path / "out", stdout=closed_pipe)
    assert (done.returncode, done.stderr) == (1, b"")
    assert (tmp_path / "out" / "schedule.csv").is_file()


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="There is no /dev/full.")
def test_output_to_a_full_disk_is_one_sentence():
    with Path("/dev/full").open("w") as full:
        done = finish("--version", stdout=full, text=True)
    assert done.returncode == 1
    assert done.stderr == "Error: Input or output failed: No space left on device.\n"


@pytest.mark.slow
def test_a_terminal_that_cannot_show_a_name_gets_its_escapes(tmp_path):
    path = tmp_path / "s.yaml"
    path.write_text("{name: 家é, supply: {cost: {linear: 1}}, homes: [{id: a}]}", encoding="utf-8")
    terminal = {"PYTHONIOENCODING": "latin-1", "TTY_COMPATIBLE": "1", "TERM": "xterm"}
    done = finish("run", path, *QUICK, env=os.environ | terminal)
    assert done.returncode == 0, done.stderr
    assert b"\\u5bb6\xe9" in done.stdout
    assert b"\\u" not in done.stderr


def test_an_error_is_wrapped_between_words_in_a_terminal_alone(monkeypatch, capsys):
    paths = ["my own street/" * 4 + "s.yaml", "/a-long-name" * 9]
    sentence = f"{'Some words. ' * 5}{paths[0]} and {paths[1]} {'and more ' * 20}end."

    def fail():
        raise InputError(sentence)

    def shown():
        with pytest.raises(SystemExit):
            cli.main()
        return capsys.readouterr().err.splitlines()

    monkeypatch.setattr("gridtide.cli.commands.build_app", fail)
    monkeypatch.setattr(sys, "argv", ["gridtide", "check", paths[0]])
    assert shown() == [f"Error: {sentence}"]
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    lines = shown()
    assert " ".join(lines) == f"Error: {sentence}"
    assert [line for line in lines if len(line) > 80] == [paths[1]]
    assert any(paths[0] in line for line in lines)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "usage"),
    [("", "COMMAND"), ("run", "SCENARIO"), ("up", "[SCENARIO]"), ("loss set", "RATE|NAME|FILE")],
)
def test_help_is_in_the_usual_notation(command, usage):
    shown = finish(*command.split(), "--help", text=True).stdout
    assert f"[OPTIONS] {usage} " in shown
    assert "<bool>" not in shown


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("loss set 0.3 --port 9000", "--url http://"),
        ("loss clear --port=9000", "--url http://"),
        ("wireless mesh-8 --slots 0", "Error: --slots: expected at least 1"),
    ],
)
def test_a_wrong_flag_is_answered_in_terms_of_flags(arguments, words):
    done = finish(*arguments.split(), text=True)
    assert done.returncode == 2
    assert words in done.stderr


@pytest.mark.slow
def test_ctrl_c_ends_a_run_and_its_processes_in_silence():
    command = [*GRIDTIDE, "run", "six-homes", "--pace", "60", "--reference", "never"]
    with subprocess.Popen(
        command,
        stderr=subprocess.PIPE,
        # A shell's background job inherits an ignored Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as run:
        try:
            eventually(lambda: len(psutil.Process(run.pid).children()) == 3)
            children = psutil.Process(run.pid).children()
            run.send_signal(signal.SIGINT)
            _, complaints = run.communicate(timeout=60)
        finally:
            run.kill()
    assert (run.returncode, complaints) == (130, b"")
    assert not psutil.wait_procs(children, timeout=30)[1]


@pytest.mark.parametrize(
    ("failure", "code", "words"), [(MemoryError, 1, "memory ran out"), (KeyboardInterrupt, 130, "")]
)
def test_a_failure_at_any_moment_is_an_exit_code(failure, code, words, monkeypatch, capsys):
    def fail():
        raise failure

    monkeypatch.setattr("gridtide.cli.commands.build_app", fail)
    with pytest.raises(SystemExit) as ended:
        cli.main()
    assert ended.value.code == code
    assert words in capsys.readouterr().err
