"""Functions of the parameters, with their own intervals and diagnostics."""

import inspect
import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.errors import InputError
from fastslow.core.model import NamedPoint
from fastslow.core.notices import Notice
from fastslow.core.wording import joined, listed
from fastslow.diagnostics.mixing import ENOUGH
from fastslow.results.estimates import TAILS, Estimates

TOGETHER = (
    "theta",
    "params",
    "parameters",
    "point",
    "p",
    "x",
    "θ",
)  # any other name may be a misspelt parameter
CHECKED = 3  # draws at which a function's answer for arrays is compared with its answers for numbers


class Derived(Estimates):
    """As a result: `names`, `samples`, `map`, `mean`, `sd`, `interval`, `ess`, `rhat`, `converged`, `warnings`."""

    def _headline(self) -> str:
        return "Derived quantities" + ("" if self.converged else ": NOT CONVERGED")

    def __getitem__(self, name: str) -> Any:
        """One row of `to_dataframe`."""
        return self.to_dataframe().loc[name]

    def to_dict(self) -> dict[str, Any]:
        return self.by_name()


def derive(
    source: Estimates,
    functions: Mapping[str, Any],
    fixed: Mapping[str, Any],
    gaussian: Array,
    apply: Callable[[Any, Array], Array] | None = None,
) -> Derived:
    """`gaussian` holds draws from the Gaussian at the mode, which stand in where there are no samples.

    `apply` gives a function's values at rows of points, where it does not take one number for each name.
    """
    if not functions:
        raise InputError(
            "Name a function of the parameters, as in derive(half_life=lambda rate: 0.693 / rate)."
        )
    sampled = source.samples.reshape(-1, len(source.names))
    points = np.vstack([source.map, gaussian, sampled])
    with np.errstate(all="ignore"):
        parts = {
            name: apply(function, points) if apply else _apply(name, function, source.names, points, fixed)
            for name, function in functions.items()
        }
        names = [
            name if part.shape[1] == 1 else f"{name}[{i}]"
            for name, part in parts.items()
            for i in range(part.shape[1])
        ]
        (best,), near, values = np.split(np.hstack(list(parts.values())), [1, 1 + len(gaussian)])
        samples = values.reshape(*source.samples.shape[:2], len(names))
        derived = Derived(
            names, best, np.atleast_2d(np.cov(near.T)), np.quantile(near, TAILS, axis=0).T, samples
        )
    derived.converged = source.converged
    derived.warnings = (
        []
        if source.converged
        else [Notice("not-converged", "The solve has not converged.", "See its warnings.")]
    )
    _judge(derived, values if len(values) else near)
    return derived


def _judge(derived: Derived, values: Array) -> None:
    undefined = ~np.isfinite(values).all(axis=0)
    varies = np.ptp(values, axis=0) > 0
    few = varies & ((derived.ess < ENOUGH.ess) | (derived.rhat > ENOUGH.rhat))
    heavy = varies & ~few & (derived._mixing.sd_error > ENOUGH.sd_error)
    for code, mask, finding, advice in [
        (
            "undefined",
            undefined,
            "Some draws give no finite value of {}.",
            "Check the function there, or give priors that rule them out.",
        ),
        (
            "few-samples",
            few,
            "There are too few effective samples of {}.",
            "Go on with result.resume(ess=...).",
        ),
        (
            "heavy-tails",
            heavy,
            "The tails of {} are too heavy for a steady mean and deviation.",
            "Use the intervals.",
        ),
    ]:
        if names := [name for name, flagged in zip(derived.names, np.ravel(mask), strict=True) if flagged]:
            derived.warnings.append(Notice(code, finding.format(joined(names)), advice, parameters=names))
    derived.converged &= not (undefined.any() or few.any())


def _apply(
    label: str, function: Any, names: tuple[str, ...], points: Array, fixed: Mapping[str, Any]
) -> Array:
    """(points, outputs). It takes parameters by name, as a model may, or else all of them together."""
    if not callable(function):
        raise InputError(f"{label} must be a function of the parameters, but is a {type(function).__name__}.")
    columns = {re.sub(r"\W+", "_", name).strip("_"): i for i, name in enumerate(names)} | {
        name: i for i, name in enumerate(names)
    }
    try:
        arguments = list(inspect.signature(function).parameters.values())
    except ValueError:  # a built-in, such as np.sum on some versions
        arguments = [inspect.Parameter("all", inspect.Parameter.POSITIONAL_ONLY)]
    takes_any = any(each.kind == each.VAR_KEYWORD for each in arguments)
    wanted = [each.name for each in arguments if each.name in columns or each.name in fixed]
    wanted += [name for name in (*names, *fixed) if takes_any and name not in wanted]
    unknown = [
        each.name
        for each in arguments
        if each.default is each.empty
        and each.name not in wanted
        and each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL)
    ]

    def by_name(values: Array) -> Any:
        return function(
            **{name: fixed[name] if name in fixed else values[..., columns[name]][()] for name in wanted}
        )

    def together(values: Array) -> Any:
        point: Any = np.append(values, list(fixed.values())).view(NamedPoint)
        point.names = (*names, *fixed)
        return function(point)

    def misspelt() -> InputError:
        return InputError(f"{label} takes {unknown[0]}, but the parameters are {listed([*names, *fixed])}.")

    if unknown and (wanted or len(unknown) > 1):
        raise misspelt()
    call, suspect = together if unknown else by_name, bool(unknown) and unknown[0] not in TOGETHER
    try:
        values = _each(label, call, points[:CHECKED])
    except TypeError as error:
        if suspect:
            raise misspelt() from error
        raise
    if suspect and np.size(values[0]) == len(names) + len(fixed) > 1:
        raise misspelt()
    try:
        at_once = np.asarray(by_name(points.copy()), dtype=float).reshape(-1, len(points)).T
        if np.allclose(at_once[:CHECKED], values, rtol=1e-12, atol=0, equal_nan=True):
            return at_once
    except Exception:  # written for numbers: `math.log`, or an `if`
        pass
    return _each(label, call, points)


def _each(label: str, call: Callable[[Array], Any], points: Array) -> Array:
    rows = []
    for point in points:
        try:
            answer = np.ravel(call(point))
        except (ArithmeticError, ValueError):  # outside its domain
            answer = np.array([np.nan])
        if answer.dtype.kind not in "biufc":
            raise InputError(
                f"{label} must return a number or an array of them, not {answer.tolist()[0]!r:.60}."
            )
        rows.append(np.where(answer.imag == 0, answer.real, np.nan))
    width = max(map(len, rows))
    return np.array([np.broadcast_to(row, width) for row in rows])
