"""Gridtide's packages have everyday names, so a user's own module may stand in the way of one."""

from importlib.util import find_spec
from pathlib import Path

_NEEDED = ("broker", "common", "smart_meter", "utility_node", "wireless_controller")

for _name in _NEEDED:
    _found = find_spec(_name)
    _ours = Path(__file__).parents[1] / _name / "__init__.py"
    if _found and _found.origin and Path(_found.origin).resolve() != _ours.resolve():
        raise ImportError(
            f"{_found.origin} hides Gridtide's own package {_name!r}. Rename it, or run from "
            "another folder."
        )
