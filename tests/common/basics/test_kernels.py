"""Kernels with a damaged or unwritable cache. Loading the module again stands for a new process."""

import importlib.util
import shutil
import sys

import numba
import numpy as np
import pytest

from common.basics import kernels

SOURCE = """
from common.basics.kernels import kernel

@kernel
def double(x):
    return 2 * x

@kernel
def count_and_double(calls, x):
    calls[0] += 1
    if x < 0:
        raise ValueError("negative")
    return double(x)
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.setattr(kernels, "_kernels", [])
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "doubling.py").write_text(SOURCE)

    def load():
        spec = importlib.util.spec_from_file_location("doubling", tmp_path / "doubling.py")
        monkeypatch.setitem(sys.modules, "doubling", importlib.util.module_from_spec(spec))
        spec.loader.exec_module(sys.modules["doubling"])
        return sys.modules["doubling"].count_and_double

    return load


def runs_once(function):
    calls = np.zeros(1)
    return function(calls, 21) == 42 and calls[0] == 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("damaged", "damage"),
    [
        ("*.nbi", lambda data: b""),
        ("*.nbc", lambda data: data[: len(data) // 2]),
        ("*.double-*", lambda data: bytes(len(data))),
    ],
)
def test_a_damaged_cache_is_replaced(load, tmp_path, damaged, damage):
    assert runs_once(load())
    files = list(tmp_path.rglob(damaged))
    assert files
    for file in files:
        file.write_bytes(damage(file.read_bytes()))
    if "double" in damaged:  # So that the caller is compiled, and loads the one that it calls.
        next(tmp_path.rglob("*.count_and_double-*.nbi")).unlink()
    assert runs_once(load())
    assert runs_once(load())
    assert runs_once(cached := load())
    assert cached.compiled.stats.cache_hits


def test_a_cache_that_cannot_be_written_is_done_without(load, tmp_path):
    function = load()
    shutil.rmtree(tmp_path / "cache")
    (tmp_path / "cache").touch()  # Unlike permissions, this stops root too.
    assert runs_once(function)


def test_a_kernel_that_raises_is_not_run_again(load):
    calls = np.zeros(1)
    with pytest.raises(ValueError, match="negative"):
        load()(calls, -1)
    assert calls[0] == 1
