"""What a kernel needs to give, as Python, the very bits that it gives when compiled.

Python's floats and `math` raise where compiled code gives inf or NaN, so floats become NumPy's. NumPy has
exponentials and sines of its own, which differ in the last bit, so both come from the C library, as Numba's do.
"""

import math
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np

ROUNDED = ("exp", "exp2", "expm1", "log", "log2", "log10", "log1p", "sin", "cos", "tan", "tanh", "atan")


def _from_c_library(name: str) -> Callable[[Any], Any]:
    exact, quiet = getattr(math, name), getattr(np, name)

    def function(x: Any) -> Any:
        try:
            if isinstance(x, np.ndarray):
                return np.fromiter(map(exact, x.ravel().tolist()), float, x.size).reshape(x.shape)
            return np.float64(exact(x))
        except (ValueError, OverflowError):
            return np.vectorize(function)(x) if isinstance(x, np.ndarray) else quiet(x)

    return function


_FUNCTIONS = {name: _from_c_library(name) for name in ROUNDED}
MODULES = {
    "math": SimpleNamespace(**vars(math) | _FUNCTIONS | {"sqrt": _from_c_library("sqrt")}),
    "numpy": SimpleNamespace(**vars(np) | _FUNCTIONS | {"arctan": _FUNCTIONS["atan"]}),
}


def interpret(function: Callable[..., Any], *arguments: Any) -> Any:
    with np.errstate(all="ignore"):
        return _to_python(function(*map(_to_numpy, arguments)))


def _to_numpy(value: Any) -> Any:
    if isinstance(value, tuple):
        return getattr(value, "_make", tuple)(map(_to_numpy, value))
    return np.float64(value) if type(value) is float else value


def _to_python(value: Any) -> Any:
    if isinstance(value, tuple):
        return tuple(map(_to_python, value))
    return value.item() if isinstance(value, np.generic) else value
