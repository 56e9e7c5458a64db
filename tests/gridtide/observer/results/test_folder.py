import errno
import json
import os
import shutil
from itertools import count
from pathlib import Path

import pytest

from common.errors import GridtideError, InputError
from gridtide.observer.results.folder import MANIFEST, check_output_folder, output_folder

FIRST = {"result.json": "1", "old/deep/plot.html": "1"}
SECOND = {"result.json": "2", "new/rounds.csv": "2"}


def fill(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def write(path, files, command="run"):
    check_output_folder(path, command)
    with output_folder(path, command) as staging:
        fill(staging, files)


def contents(folder):
    files = (file for file in folder.rglob("*") if file.is_file() and file.name != MANIFEST)
    return {file.relative_to(folder).as_posix(): file.read_text() for file in files}


@pytest.fixture
def results(tmp_path):
    write(tmp_path / "results", FIRST)
    return tmp_path / "results"


def test_a_new_folder_appears_only_on_success(tmp_path):
    folder = tmp_path / "a" / "b"
    check_output_folder(folder, "run")
    with pytest.raises(KeyboardInterrupt), output_folder(folder, "run") as staging:
        fill(staging, FIRST)
        raise KeyboardInterrupt
    assert list(tmp_path.iterdir()) == []
    write(folder, FIRST)
    assert contents(folder) == FIRST
    assert folder.stat().st_mode == folder.parent.stat().st_mode


def test_earlier_results_are_replaced_without_a_trace(results):
    write(results, SECOND)
    assert contents(results) == SECOND
    assert {entry.name for entry in results.iterdir()} == {MANIFEST, "result.json", "new"}


def test_the_working_directory_can_be_the_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(".", FIRST)
    write(".", SECOND)
    assert contents(Path()) == SECOND


def test_a_link_to_a_folder_stays_a_link(results, tmp_path):
    (tmp_path / "link").symlink_to(results)
    write(tmp_path / "link", SECOND)
    assert (tmp_path / "link").is_symlink()
    assert contents(results) == SECOND


@pytest.mark.parametrize(
    ("name", "fault"),
    [("notes.txt", "did not write"), ("old/mine", "did not write"), ("result.json", "has changed")],
)
def test_a_folder_with_a_file_of_the_users_is_refused(results, name, fault):
    fill(results, {name: "mine"})
    with pytest.raises(InputError, match=f"holds '{name}', which .*{fault}"):
        check_output_folder(results, "run")


def test_another_commands_output_is_refused_until_it_is_gone(results):
    refusal = "output of `gridtide run`.*`gridtide sweep`"
    with pytest.raises(InputError, match=refusal):
        check_output_folder(results, "sweep")
    with pytest.raises(InputError, match=refusal), output_folder(results, "sweep"):
        pytest.fail("The work began.")
    assert contents(results) == FIRST
    for name in FIRST:
        (results / name).unlink()
    write(results, SECOND, "sweep")
    assert contents(results) == SECOND


def test_what_a_file_manager_leaves_is_no_obstacle(results):
    fill(results, {".DS_Store": "icons"})
    write(results, SECOND)
    assert contents(results) == SECOND | {".DS_Store": "icons"}


@pytest.mark.parametrize("path", ["file", "file/below"])
def test_a_file_in_the_way_is_refused(tmp_path, path):
    fill(tmp_path, {"file": "mine"})
    with pytest.raises(InputError, match="is a file"):
        check_output_folder(tmp_path / path, "run")


def test_an_impossible_name_is_refused(tmp_path):
    (tmp_path / "loop").symlink_to("loop")
    for name in ("loop", "x" * 300, f"new/{'x' * 300}"):
        with pytest.raises(InputError, match="Choose another folder"):
            check_output_folder(tmp_path / name, "run")


def test_an_unwritable_place_is_refused(tmp_path, monkeypatch):
    def read_only(*_):  # Permission bits would not stop root.
        raise OSError(errno.EROFS, "Read-only file system")

    monkeypatch.setattr(os, "mkdir", read_only)
    with pytest.raises(InputError, match="read-only file system"):
        check_output_folder(tmp_path / "results", "run")


def test_files_dropped_in_during_the_run_are_kept(results):
    with output_folder(results, "run") as staging:
        fill(staging, SECOND)
        fill(results, {"old/notes.txt": "a", "result.json": "b", "new": "c"})
    kept = {"old/notes.txt": "a", "result.kept-1.json": "b", "new.kept-1": "c"}
    assert contents(results) == SECOND | kept


def test_a_full_disk_leaves_earlier_results_whole(results):
    with (
        pytest.raises(GridtideError, match="no space left on device"),
        output_folder(results, "run") as staging,
    ):
        fill(staging, SECOND)
        raise OSError(errno.ENOSPC, "No space left on device")
    assert contents(results) == FIRST


def test_a_failure_at_any_step_of_the_swap_is_undone(results, monkeypatch):
    rename = Path.rename
    for failing_step in count():
        steps = count()

        def flaky(source, destination, steps=steps, failing_step=failing_step):
            if next(steps) == failing_step:
                raise OSError(errno.ENOSPC, "No space left on device")
            return rename(source, destination)

        monkeypatch.setattr(Path, "rename", flaky)
        try:
            write(results, SECOND)
        except GridtideError:
            assert contents(results) == FIRST
            check_output_folder(results, "run")
        else:
            break
    assert failing_step == len(FIRST) + len(SECOND) + 2
    assert contents(results) == SECOND


def test_scratch_left_by_a_killed_run_is_kept_and_is_no_obstacle(results):
    left = {".gridtide-scratch-killed/old/result.json": "0"}
    fill(results, left)
    os.utime(results / ".gridtide-scratch-killed", (0, 0))
    write(results, SECOND)
    assert contents(results) == SECOND | left


def test_a_folder_of_format_1_is_recognised(tmp_path):
    shutil.copytree(Path(__file__).parents[3] / "formats" / "output-folder-1", tmp_path / "old")
    with pytest.raises(InputError, match="output of `gridtide run`"):
        check_output_folder(tmp_path / "old", "sweep")
    write(tmp_path / "old", SECOND)
    assert contents(tmp_path / "old") == SECOND


def test_a_manifest_that_names_no_command_still_covers_its_files(results):
    manifest = json.loads((results / MANIFEST).read_text())
    del manifest["command"]
    fill(results, {MANIFEST: json.dumps(manifest)})
    write(results, SECOND, "sweep")
    assert contents(results) == SECOND


def test_a_newer_format_is_refused(results):
    fill(results, {MANIFEST: json.dumps({"format": 2})})
    with pytest.raises(InputError, match="format 2 is newer"):
        check_output_folder(results, "run")


@pytest.mark.parametrize("manifest", ["", "[]", '{"format": "1"}', '{"format": 1, "files": 3}'])
def test_a_damaged_manifest_covers_no_file(results, manifest):
    fill(results, {MANIFEST: manifest})
    with pytest.raises(InputError, match="did not write"):
        check_output_folder(results, "run")
