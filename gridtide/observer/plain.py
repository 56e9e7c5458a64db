"""Typed figures as plain data, for JSON files and for the public attributes of a result."""

from typing import Any

import msgspec
import numpy as np


def as_plain(figures: object) -> Any:
    """Dicts, lists and numbers. A field that is `msgspec.UNSET` has no key."""
    return msgspec.to_builtins(figures, enc_hook=_builtin)


def as_json(figures: object) -> str:
    """NaN and infinity become null."""
    return msgspec.json.encode(figures, enc_hook=_builtin).decode()


def _builtin(value: object) -> object:
    if isinstance(value, np.ndarray | np.generic):
        if value.dtype.kind == "M":  # At nanosecond resolution, tolist would give integers.
            return np.datetime_as_string(np.asarray(value), unit="s").tolist()
        return value.tolist()
    if isinstance(value, range):
        return list(value)
    raise TypeError(f"A figure cannot hold a {type(value).__name__}.")
