"""The settings that a study can vary, and sensible ranges for them."""

import math
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
import param

from fastslow.core.arrays import Array, finite_vector, whole_number
from fastslow.core.errors import InputError
from fastslow.core.settings import Scale, settings_of
from fastslow.methods.base import Method
from fastslow.methods.multiscale import Multiscale
from fastslow.studies.tracing import varied

AXES = {name: Multiscale.param[name].label for name in ("sigma", "delta", "dt", "J", "nu")}
LONGEST_AXIS = 200


def axes_of(method: Any) -> dict[str, str]:
    """The labels of the numbers that a method, or its class, has a control for. A schedule's are left out."""
    kind: Any = method if isinstance(method, type) else type(method)
    numbers = {
        name: each.label
        for name, each in kind.param.objects().items()
        if isinstance(each, param.Number) and (each.precedence or 0) >= 0
    }
    if issubclass(kind, Multiscale):
        return AXES | {name: label for name, label in numbers.items() if name not in Multiscale.param}
    return numbers


def scale_of(name: str, method: Any = Multiscale) -> Literal["log", "linear", "count"]:
    setting = method.param[name]
    return (
        "count" if isinstance(setting, param.Integer) else "log" if isinstance(setting, Scale) else "linear"
    )


def spaced(name: str, low: float, high: float, count: int = 12, method: Any = Multiscale) -> Array:
    """Evenly for a setting such as ν, and geometrically for a scale. A count is rounded, so it may get fewer."""
    label, scale = _label(name, method), scale_of(name, method)
    if (count := whole_number(count, "count", 1)) > LONGEST_AXIS:
        raise InputError(f"An axis may have at most {LONGEST_AXIS} values, not {count:,}.")
    least = (method.param[name].bounds or (None,))[0]
    allowed = low > 0 if scale == "log" else least is None or low >= least
    if not allowed or not -math.inf < low <= high < math.inf:
        raise InputError(f"The range of {label} must be positive and rising, but is {low:g} to {high:g}.")
    values = (
        np.linspace(low, high, count) if scale == "linear" or low <= 0 else np.geomspace(low, high, count)
    )
    return np.unique(np.rint(values) if scale == "count" else [float(f"{value:.4g}") for value in values])


def usual_range(name: str, method: Method) -> tuple[float, float]:
    """A range round working settings that is wide enough to show where they stop working."""
    _label(name, method)
    if not (isinstance(method, Multiscale) and name in AXES):
        setting, value = method.param[name], getattr(method, name)
        low, high = setting.get_soft_bounds()
        if low is None or high is None:
            raise InputError(f"{name} has no usual range. Give its values as a list.")
        if value and scale_of(name, method) == "log":
            return max(low, min(value, high) / 30), min(high, max(value, low) * 30)
        return low, high
    ranges: dict[str, Any] = {
        "sigma": (min(method.sigma, 1e-3), max(method.sigma, 3.0)),
        "delta": (math.sqrt(method.dt) / 10, math.sqrt(method.dt) * 10),  # memory of 0.01 to 100 steps
        "dt": (method.dt / 1000, method.dt * 100) if method.implicit else (method.dt / 30, method.dt * 30),
        "J": (1, max(method.J, 64) if math.isfinite(method.J) else 64),
        "nu": (0.0, max(method.nu, 1.0)),
    }
    return ranges[name]


def checked_axes(axes: Mapping[str, Any], method: Method) -> dict[str, Array]:
    """Sorted values without repeats. A bare count is spread over the usual range."""
    if not isinstance(axes, Mapping) or not 1 <= len(axes) <= 2:
        raise InputError('axes must give the values of one or two settings, such as {"dt": [1e-4, 1e-3]}.')
    checked = {}
    for name, given in axes.items():
        _label(name, method)
        if isinstance(given, int | np.integer):
            given = spaced(name, *usual_range(name, method), int(given), method)
        limit = [math.inf] if name == "J" and np.ndim(given) == 1 and math.inf in list(given) else []
        finite = [each for each in given if each != math.inf] if limit else given
        values = (
            np.unique(finite_vector(finite, f"The axis {name}"))
            if np.size(finite) or not limit
            else np.empty(0)
        )
        if len(values) > LONGEST_AXIS:
            raise InputError(
                f"An axis may have at most {LONGEST_AXIS} values, but {name} has {len(values):,}."
            )
        if scale_of(name, method) == "count":
            least = (method.param[name].bounds or (None,))[0]
            values = np.array(
                [whole_number(each, name, -(2**62) if least is None else least) for each in values.tolist()]
            )
        checked[name] = values = np.append(values, limit) if limit else values
        for end in 0, -1:
            try:
                varied(method, **settings_at({name: values}, (end,), method))
            except ValueError as error:
                raise InputError(f"The axis {name} cannot take the value {values[end]:g}. {error}") from None
    return checked


def settings_at(axes: Mapping[str, Array], index: tuple[int, ...], method: Method) -> dict[str, Any]:
    """Every number that could be varied, in one cell of a grid."""
    swept = {name: values[i].item() for (name, values), i in zip(axes.items(), index, strict=True)}
    whole = {
        name: int(at) for name, at in swept.items() if scale_of(name, method) == "count" and at < math.inf
    }
    return {name: settings_of(method)[name] for name in axes_of(method)} | swept | whole


def checked_method(method: Any) -> Method:
    """A copy, which later changes to the original leave alone."""
    if not isinstance(method, Method | None):
        raise InputError(f"method must be a method with its settings, such as Multiscale(), not {method!r}.")
    return Multiscale() if method is None else varied(method)


def _label(name: str, method: Any) -> str:
    if name not in (labels := axes_of(method)):
        raise InputError(
            f"A study of {method.title} can vary {', '.join(labels) or 'nothing'}, but not {name!r}."
        )
    return labels[name]
