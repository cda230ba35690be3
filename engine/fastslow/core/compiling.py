"""How fastslow uses Numba."""

from collections.abc import Callable
from typing import Any

import numba

# Reference counting would cost as much as a kernel's arithmetic.
_BARE = {"error_model": "numpy", "_nrt": False}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a small function that allocates nothing, and cache it on disk.

    The GIL is kept: taking it back from a busy thread lasts far longer than a kernel. The driver releases it
    for a whole chunk.
    """
    return numba.njit(cache=True, forceinline=True, **_BARE)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """A kernel's helper, compiled into its caller. Python cannot call it, which halves the time to compile."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, **_BARE)(function)


def loop(function: Callable[..., Any]) -> Any:
    """Compile a long loop, which runs without the GIL."""
    return numba.njit(cache=True, error_model="numpy", nogil=True, no_cfunc_wrapper=True)(function)


def bare_loop(function: Callable[..., Any], cache: bool) -> Any:
    """A long loop that allocates nothing."""
    return numba.njit(cache=cache, nogil=True, no_cfunc_wrapper=True, **_BARE)(function)
