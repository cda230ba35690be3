"""The settings that a sweep can vary, and sensible ranges for them."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from fastslow.core.arrays import Array, finite_vector, whole_number
from fastslow.core.errors import InputError
from fastslow.methods.multiscale import Multiscale

AXES = {name: Multiscale.param[name].label for name in ("sigma", "delta", "dt", "J", "nu")}
LONGEST_AXIS = 200


def spaced(name: str, low: float, high: float, count: int = 12) -> Array:
    """Evenly for ν and geometrically for the rest. J is rounded, so it may get fewer values."""
    _check_name(name)
    if (count := whole_number(count, "count", 1)) > LONGEST_AXIS:
        raise InputError(f"An axis may have at most {LONGEST_AXIS} values, not {count:,}.")
    if not (low >= 0 if name == "nu" else low > 0) or not low <= high < math.inf:
        raise InputError(
            f"The range of {AXES[name]} must be positive and rising, but is {low:g} to {high:g}."
        )
    values = np.linspace(low, high, count) if name == "nu" else np.geomspace(low, high, count)
    return np.unique(np.rint(values) if name == "J" else [float(f"{value:.4g}") for value in values])


def usual_range(name: str, method: Multiscale) -> tuple[float, float]:
    """A range round working settings that is wide enough to show where they stop working."""
    _check_name(name)
    ranges: dict[str, Any] = {
        "sigma": (min(method.sigma, 1e-3), max(method.sigma, 3.0)),
        "delta": (math.sqrt(method.dt) / 10, math.sqrt(method.dt) * 10),  # memory of 0.01 to 100 steps
        "dt": (method.dt / 1000, method.dt * 100) if method.implicit else (method.dt / 30, method.dt * 30),
        "J": (1, max(method.J, 64)),
        "nu": (0.0, max(method.nu, 1.0)),
    }
    return ranges[name]


def checked_axes(axes: Mapping[str, Any], method: Multiscale) -> dict[str, Array]:
    """Sorted values without repeats. A bare count is spread over the usual range."""
    if not isinstance(axes, Mapping) or not 1 <= len(axes) <= 2:
        raise InputError('axes must give the values of one or two settings, such as {"dt": [1e-4, 1e-3]}.')
    checked = {}
    for name, given in axes.items():
        _check_name(name)
        if isinstance(given, int | np.integer):
            given = spaced(name, *usual_range(name, method), int(given))
        values = np.unique(finite_vector(given, f"The axis {name}"))
        if len(values) > LONGEST_AXIS:
            raise InputError(
                f"An axis may have at most {LONGEST_AXIS} values, but {name} has {len(values):,}."
            )
        if name == "J":
            values = np.array([whole_number(value, "J", 1) for value in values.tolist()])
        for end in values[[0, -1]].tolist():
            try:
                Multiscale(**{"adjusted": method.adjusted, name: end})
            except ValueError as error:
                raise InputError(f"The axis {name} cannot take the value {end:g}. {error}") from None
        checked[name] = values
    return checked


def _check_name(name: str) -> None:
    if name not in AXES:
        raise InputError(f"A sweep can vary {', '.join(AXES)}, but not {name!r}.")
