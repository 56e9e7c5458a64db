"""Scenarios past a limit, or that could swell while checked, under caps on memory and time."""

import json
import subprocess
import sys

import pytest

pytest.importorskip("resource")

# One process loads them all. Each may take 300 MB more than the imports did, and 10 s of processor.
CAPPED = """
import json, resource, sys, time
from pathlib import Path
import psutil
from common.errors import GridtideError
from gridtide.inputs.loading import load_scenario

def cap(kind, most):
    resource.setrlimit(kind, (int(most), resource.getrlimit(kind)[1]))

cap(resource.RLIMIT_AS, psutil.Process().memory_info().vms + 300e6)
for path in Path(sys.argv[1]).iterdir():
    cap(resource.RLIMIT_CPU, time.process_time() + 10)
    try:
        outcome = repr(load_scenario(path))
    except (GridtideError, MemoryError) as error:
        outcome = f"{type(error).__name__}: {error}"
    print(json.dumps([path.stem, outcome]), flush=True)
"""


def times(count, entry):
    """A YAML list of one entry, repeated by alias."""
    anchor = f"a{abs(hash(entry))}"
    return f"[&{anchor} {entry}{f', *{anchor}' * (count - 1)}]"


def car(window='"00:00-24:00"'):
    return f"{{kind: deferrable, energy_kwh: 0, max_kw: 1, window: {window}}}"


HOME = "homes: [{id: a}]"
LONG = "horizon: {slots: 10000, slot: 1min}\n"
MINUTES = json.dumps([f"{minute // 60}:{minute % 60:02}" for minute in range(1000)])
ANY_WINDOW = f"{{start: {{choice: {MINUTES}}}, end: {{choice: {MINUTES}}}}}"
MANY_WINDOWS = times(100_000, "1:00-2:00")
CASES = {
    "homes": ("population: [{count: 5000001}]", "limit of 5,000,000"),
    "homes in all": (
        "population: [{count: 3000000}, {name: more, count: 3000000}]",
        "6,000,000 homes",
    ),
    "slots": (f"horizon: {{slots: 10001}}\n{HOME}", "limit of 10,000"),
    "slots by length": (f"horizon: {{length: 3000d, slot: 1s}}\n{HOME}", "limit of 10,000"),
    "years": (f"horizon: {{slots: 10000, slot: 1d}}\n{HOME}", "limit of ten years"),
    "values": (f"{LONG}population: [{{count: 20001, devices: [{car()}]}}]", "of 400,000,000"),
    "devices": (f"homes: [{{id: a, devices: {times(100_000, car())}}}]", "limit of 100 "),
    "listed devices": (
        "homes: " + times(10_000, f"{{id: a, devices: {times(100, car())}}}"),
        "limit of 1,000,000",
    ),
    "rules": (f"{HOME}\nloss: {times(100_000, '{model: outage}')}", "limit of 1,000 "),
    "rule bytes": (
        f"{HOME}\nloss: " + times(1000, f"{{model: trace, pattern: '{'01' * 250_000}'}}"),
        "limit of 800,000",
    ),
    "events": (f"{HOME}\nevents: {times(100_000, '{at: 1, tariff: 1}')}", "limit of 1,000 "),
    "options": (
        f"{LONG}population: [{{count: 1, base_load_kw: {{choice: {times(100_000, '1')}}}}}]",
        "limit of 1,000 ",
    ),
    "aliases of long text": (
        f"{HOME}\nloss: {{model: trace, pattern: {times(100_000, repr('01' * 250_000))}}}",
        "limit of 20,000,000",
    ),
    "ten million errors": (
        "homes: " + times(1000, f"{{id: a, base_load_kw: {times(10_000, 'x')}}}"),
        "'x' is not a number",
    ),
    "a long list of windows": (
        f"{LONG}homes: [{{id: a, devices: [{car(MANY_WINDOWS)}]}}]",
        "1 homes, 10000 slots",
    ),
    "a million windows to draw": (
        f"{LONG}population: [{{count: 10, devices: [{car(ANY_WINDOW)}]}}]",
        "10 homes, 10000 slots",
    ),
    # A fortieth of the limit on values: this holds the figure in docs/limits.md.
    "ten million values": (
        f"population: [{{count: 200000, devices: [{car()}]}}, {{name: more, count: 16000}}]",
        "216,000 homes, 24 slots",
    ),
}


@pytest.fixture(scope="module")
def outcomes(tmp_path_factory):
    folder = tmp_path_factory.mktemp("limits")
    for name, (text, _) in CASES.items():
        (folder / f"{name}.yaml").write_text(f"supply: {{cost: {{linear: 1}}}}\n{text}\n")
    done = subprocess.run([sys.executable, "-c", CAPPED, folder], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return dict(map(json.loads, done.stdout.splitlines()))


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_it_is_read_or_refused_within_the_caps(name, outcomes):
    assert CASES[name][1] in outcomes[name]
