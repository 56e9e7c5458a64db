"""The decorators that compile a function with numba. Importing this module loads numba."""

from collections.abc import Callable
from contextlib import suppress
from functools import update_wrapper
from pathlib import Path
from traceback import walk_tb
from typing import Any, TypeVar, cast

import numba
from numba.extending import typeof_impl

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"no_cfunc_wrapper": True, "error_model": "numpy"}
_kernels: list["_Kernel"] = []


def kernel(function: Function) -> Function:
    """Compile on first use and cache on disk. A fault in the cache costs only a compilation.

    There is no fast-math, so a result does not depend on how rows fall into vector lanes. numba's
    cache notices changes to a kernel's own file only: keep kernels that call each other together.
    """
    _kernels.append(made := _Kernel(function))
    return cast(Function, made)


def inner_kernel(function: Function) -> Function:
    """A kernel that only other kernels call. It compiles sooner, and is cached within them."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


class _Kernel:
    def __init__(self, function: Callable[..., Any]) -> None:
        update_wrapper(self, function)
        self._function = function
        try:
            self._cached = self.compiled = numba.njit(cache=True, nogil=True, **_OPTIONS)(function)
        except (RuntimeError, OSError):  # Nowhere to write, as on a read-only file system.
            self._cached, self.compiled = None, self._without_cache()

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        try:
            return self.compiled(*arguments, **keywords)
        except Exception as error:
            if not _raised_while_compiling(error):
                raise  # It has run, and may have changed its arguments.
            # The fault may be in the cache of any kernel that this one calls.
            for each in _kernels:
                each.leave_cache(discard=not isinstance(error, OSError))
        return self.compiled(*arguments, **keywords)

    def leave_cache(self, discard: bool) -> None:
        """Stop using the disk cache. `discard` deletes its index, so the next process renews it."""
        if self._cached is None or self.compiled is not self._cached:
            return
        self.compiled = self._without_cache()
        if discard:
            with suppress(OSError):
                folder = Path(self._cached.stats.cache_path)
                for index in folder.glob(f"*.{self._function.__name__}-*.nbi"):
                    index.unlink(missing_ok=True)

    def _without_cache(self) -> Any:
        return numba.njit(nogil=True, **_OPTIONS)(self._function)


# Lets one kernel call another.
typeof_impl.register(_Kernel, lambda value, context: typeof_impl(value.compiled, context))


def _raised_while_compiling(error: Exception) -> bool:
    """Judged by the traceback, since a damaged cache can raise an error of any type."""
    modules = (frame.f_globals.get("__name__", "") for frame, _ in walk_tb(error.__traceback__))
    return any(module.startswith("numba.") for module in modules)
