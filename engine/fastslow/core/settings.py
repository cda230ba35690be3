"""Kinds of setting. Controls, links, flags and saved files are all derived from these parameters."""

import functools
import math
from typing import TYPE_CHECKING, Any

import numpy as np
import param

from fastslow.core.arrays import finite_array
from fastslow.core.covariances import covariance_root
from fastslow.core.errors import InputError
from fastslow.core.gaussian_fit import Fit, fit_of


class Scale(param.Number):
    """A positive, finite number that ranges over decades. `softbounds` is the range of its slider."""

    def __init__(self, default: float | None = 1.0, *, allow_zero: bool = False, **kwargs: Any) -> None:
        kwargs.setdefault("bounds", (0, math.inf))
        kwargs.setdefault("inclusive_bounds", (allow_zero, False))
        super().__init__(default, **kwargs)

    if TYPE_CHECKING:  # on an instance it is a plain number

        def __get__(self, owner: Any, kind: Any) -> Any: ...
        def __set__(self, owner: Any, value: Any) -> None: ...


class Covariance(param.Parameter):
    """None, a fit, a solve's result, or a positive definite matrix in the user's units. It has no control."""

    def __init__(self, default: None = None, **kwargs: Any) -> None:
        super().__init__(default, **{"precedence": -1, **kwargs})

    def __set__(self, owner: Any, value: Any) -> None:
        if hasattr(value, "converged"):
            value = fit_of(value)
        if value is not None and not isinstance(value, Fit):
            if isinstance(value, str):
                raise InputError(
                    f"{self.name} must be a matrix or a fit. Find one with precondition(problem, {value!r})."
                )
            covariance_root(value, self.name)
            value = finite_array(value, self.name)
        super().__set__(owner, value)


class Places(param.Parameter):
    """None, or rows of coordinates. It has no control."""

    def __init__(self, default: None = None, **kwargs: Any) -> None:
        super().__init__(default, **{"precedence": -1, **kwargs})

    def __set__(self, owner: Any, value: Any) -> None:
        if value is not None:
            value = finite_array(value, self.name)
            value = value[:, None] if value.ndim == 1 else value
        super().__set__(owner, value)


def settings_of(owner: Any) -> dict[str, Any]:
    kind: Any = type(owner)
    return {name: getattr(owner, name) for name in _names(kind)}


@functools.cache
def _names(kind: Any) -> tuple[str, ...]:
    return tuple(name for name in kind.param if name != "name")


def same(first: Any, second: Any) -> bool:
    """Whether a setting is unchanged."""
    if first is second:
        return True
    if isinstance(first, Fit) and type(first) is type(second):
        arrays = vars(first).keys() - {"evaluations", "source"}
        return all(same(getattr(first, name), getattr(second, name)) for name in arrays)
    return bool(np.array_equal(first, second))
