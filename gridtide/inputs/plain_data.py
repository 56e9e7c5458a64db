"""Values from Python callers, in the form that the file readers give."""

from typing import Any

import numpy as np

from common.files.yaml_values import MAX_DEPTH

_ALREADY_PLAIN = {float, int, str}


def plain_data(data: Any) -> Any:
    """A copy in which NumPy's and pandas's arrays and scalars are what a file would give."""
    # What many homes share is copied once. The original is held, so that its id is not reused.
    copies: dict[int, tuple[Any, Any]] = {}

    def plain(value: Any, depth: int) -> Any:
        if type(value) in _ALREADY_PLAIN:
            return value
        if isinstance(value, np.datetime64):
            return str(value)
        if isinstance(value, np.generic):
            return float(value) if isinstance(value, np.floating) else value.item()
        is_collection = isinstance(value, dict | list | tuple) or hasattr(value, "tolist")
        if not is_collection or depth > MAX_DEPTH:
            return value
        if id(value) not in copies:
            copies[id(value)] = value, copy(value, depth + 1)
        return copies[id(value)][1]

    def copy(value: Any, depth: int) -> Any:
        if isinstance(value, dict):
            return {key: plain(item, depth) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [plain(item, depth) for item in value]
        return plain(value.tolist(), depth)

    return plain(data, 0)
