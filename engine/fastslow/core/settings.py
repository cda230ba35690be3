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


class Count(param.Integer):
    """A whole number, or inf for the limit of ever more."""

    def _validate(self, value: Any) -> None:
        if not (isinstance(value, float) and value == math.inf):
            super()._validate(value)

    if TYPE_CHECKING:  # on an instance it is a plain number

        def __get__(self, owner: Any, kind: Any) -> Any: ...
        def __set__(self, owner: Any, value: Any) -> None: ...


def setting(
    default: Any, low: Any = None, high: Any = None, *, label: str | None = None, doc: str = ""
) -> Any:
    """A setting of your own method: a number, a whole number, a switch, or a list of choices, the first the default.

    A number stays between `low` and `high`, which are the ends of its slider too. Without them it keeps its sign,
    and the slider spans four decades.
    """
    words: dict[str, Any] = {"label": label, "doc": doc or None, "precedence": 4.5}
    if isinstance(default, bool):
        return param.Boolean(default, **words)
    if isinstance(default, list | tuple) and default and all(isinstance(each, str) for each in default):
        return param.Selector(objects=list(default), **words)
    ends = [each for each in (low, high) if each is not None]
    if not all(isinstance(each, int | float) and math.isfinite(each) for each in (default, *ends)):
        raise InputError(f"A setting is a finite number, a switch or a list of words, not {default!r:.60}.")
    if (
        (low is not None and default < low)
        or (high is not None and default > high)
        or (ends[1:] and low == high)
    ):
        raise InputError(f"The default {default:g} must lie in a range from {low} to {high}.")
    size = abs(default) or 1
    if all(isinstance(each, int) for each in (default, *ends)):
        least = low if low is not None else min(default, 1) if default >= 0 else None
        shown = (-8 * size if least is None else least, 8 * size if high is None else high)
        return param.Integer(default, bounds=(least, high), softbounds=shown, **words)
    shown = (default / 100 if low is None else low, default * 100 if high is None else high)
    if shown[0] > 0 and shown[1] >= 100 * shown[0] * (1 - 1e-12):
        bounds, inclusive = (low or 0, high or math.inf), (low is not None, high is not None)
        return Scale(default, bounds=bounds, inclusive_bounds=inclusive, softbounds=shown, **words)
    shown = (min(2 * default, 0) if low is None else low, max(2 * default, size) if high is None else high)
    step = 10.0 ** math.floor(math.log10((shown[1] - shown[0]) / 50))
    return param.Number(default, bounds=(low, high), softbounds=shown, step=step, **words)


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
