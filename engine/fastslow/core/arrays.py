"""Array types, and the checks that turn users' numbers into arrays or refuse them by name."""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fastslow.core.errors import InputError

Array: TypeAlias = NDArray[Any]
Progress: TypeAlias = Callable[[float, str], None]


def finite_array(value: Any, name: str, gaps: bool = False) -> Array:
    """A private, contiguous float copy of `value`. With `gaps`, it may hold NaN."""
    try:
        if np.iscomplexobj(value):
            raise InputError(f"{name} is complex. Give its real and imaginary parts as separate numbers.")
        if np.ma.isMaskedArray(value):
            value = np.ma.filled(value.astype(float), np.nan)
        array = np.array(value, dtype=float, order="C")
    except InputError:
        raise
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be numbers, in rows of equal length ({error}).") from None
    if value is None or array.size == 0:
        raise InputError(f"{name} is empty. Give at least one number.")
    bad = np.flatnonzero(np.isinf(array) if gaps else ~np.isfinite(array))
    if bad.size:
        raise InputError(
            f"{name} must be finite, but entry {bad[0]} is {array.flat[bad[0]]} "
            f"({bad.size} in all). Remove or replace it."
        )
    return array


def finite_vector(value: Any, name: str, length: int | None = None) -> Array:
    array = finite_array(value, name)
    if np.squeeze(array).ndim > 1:
        raise InputError(f"{name} must be a flat list of numbers, but has shape {array.shape}.")
    if length is not None and array.size != length:
        raise InputError(f"{name} has {array.size} values, but the problem has {length} parameters.")
    return array.ravel()


def check_progress(progress: Any) -> None:
    if progress is not None and not callable(progress):
        raise InputError(
            f"progress must be a function of the fraction done and a message, such as print, not {progress!r}."
        )


def whole_number(value: Any, name: str, least: int = 0) -> int:
    """Accepts 1e6 as well as 1_000_000."""
    numeric = isinstance(value, int | float | np.integer | np.floating) and not isinstance(value, bool)
    if not numeric or not float(value).is_integer() or value < least:
        raise InputError(f"{name} must be a whole number, at least {least}, but is {value!r}.")
    return int(value)


def round_down(value: float) -> float:
    """To one significant digit."""
    power = math.floor(math.log10(value))
    return float(f"{math.floor(value / 10**power + 1e-9)}e{power}")


def finite_or_none(value: float) -> float | None:
    """As strict JSON holds a number."""
    return float(value) if math.isfinite(value) else None
