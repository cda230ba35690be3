"""How fastslow uses Numba."""

from collections.abc import Callable
from typing import Any

import numba


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a small function that allocates nothing, and cache it on disk.

    Reference counting is off because it would cost as much as the arithmetic. The GIL is kept: taking it
    back from a busy thread lasts far longer than a kernel. The driver releases it for a whole chunk.
    """
    return numba.njit(cache=True, error_model="numpy", _nrt=False, forceinline=True)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """A kernel's helper, compiled into its caller."""
    return numba.njit(error_model="numpy", _nrt=False, forceinline=True)(function)


def loop(function: Callable[..., Any]) -> Any:
    """Compile a long loop, which runs without the GIL."""
    return numba.njit(cache=True, error_model="numpy", nogil=True)(function)


def bare_loop(function: Callable[..., Any], cache: bool) -> Any:
    """A long loop that allocates nothing, so it needs no reference counting either."""
    return numba.njit(cache=cache, error_model="numpy", nogil=True, _nrt=False)(function)
