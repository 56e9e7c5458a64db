"""Finds the device kinds, methods and loss models, so that adding one is adding a file."""

import pkgutil
from functools import cache
from importlib import import_module
from typing import Any


@cache
def discover(package: str, attribute: str) -> dict[str, Any]:
    """`attribute` of each module in `package` that has it, by the module's name."""
    names = sorted(found.name for found in pkgutil.iter_modules(import_module(package).__path__))
    modules = {name: import_module(f"{package}.{name}") for name in names}
    return {
        name: getattr(module, attribute)
        for name, module in modules.items()
        if hasattr(module, attribute)
    }
