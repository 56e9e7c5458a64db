"""The one way that numba is applied. Importing this module loads numba."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first use and cache on disk.

    There is no fast-math, so a result does not depend on how rows fall into vector lanes. numba's
    cache notices changes to a kernel's own file only: keep kernels that call each other together.
    """
    try:
        compiled = numba.njit(cache=True, nogil=True, no_cfunc_wrapper=True, error_model="numpy")(
            function
        )
    except RuntimeError:  # Nowhere to write the cache, as on a read-only file system.
        compiled = numba.njit(nogil=True, no_cfunc_wrapper=True, error_model="numpy")(function)
    return cast(Function, compiled)


def inner_kernel(function: Function) -> Function:
    """A kernel that only other kernels call. It compiles sooner, and is cached within them."""
    compiled = numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, error_model="numpy")
    return cast(Function, compiled(function))
