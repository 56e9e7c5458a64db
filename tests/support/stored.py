"""Compares what a release stored with what is written today."""

import json
from pathlib import Path

FORMATS = Path(__file__).parents[1] / "formats"


def key_paths(value, path=""):
    if isinstance(value, dict):
        return {p for key, item in value.items() for p in key_paths(item, f"{path}/{key}")}
    if isinstance(value, list):
        return {path}.union(*(key_paths(item, path) for item in value))
    return {path}


def assert_keeps_every_key(stored, written):
    """`stored` is a JSON or CSV file's name under tests/formats."""
    old, new = ((FORMATS / stored).read_text("utf-8"), written.read_text("utf-8"))
    if written.suffix == ".csv":
        assert new.startswith(old.partition("\n")[0])
    else:
        assert key_paths(json.loads(old)) <= key_paths(json.loads(new))
