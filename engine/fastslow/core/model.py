"""Calling a user's function, however it is written."""

import inspect
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.data import Data, as_data, in_order_of
from fastslow.core.errors import InputError

COMPLEX = (
    "forward returned complex numbers. If the data are complex, give their real and imaginary parts as separate "
    "numbers, and return np.concatenate([z.real, z.imag]). Otherwise return z.real or abs(z), or NaN where there "
    "is no real answer."
)


class WrongOutput(InputError):
    """The model answered with something other than one number for each observation."""


class Answer(NamedTuple):
    """Of one call. For a batch, every array has a first axis for its points."""

    outputs: Array
    forecasts: dict[str, Array]  # what it returned under names that have no data


@dataclass(frozen=True)
class CompiledModel:
    """A built-in forward map that the driver can call without leaving compiled code.

    `kernel(points, count, constants, out)` writes G of the first `count` points at the start of their rows.
    """

    kernel: Any
    constants: Array
    observations: int

    def __call__(self, points: Array) -> Array:
        out = np.empty((len(points), self.observations))
        self.kernel(np.ascontiguousarray(points, dtype=float), len(points), self.constants, out)
        return out


class NamedPoint(np.ndarray):
    """Parameters that answer to their names as well as to their positions: p["rate"] and p.rate are p[0]."""

    names: Sequence[str] = ()

    def keys(self) -> Sequence[str]:
        return self.names

    def values(self) -> list[Any]:
        return [self[name] for name in self.names]

    def items(self) -> list[tuple[str, Any]]:
        return [(name, self[name]) for name in self.names]

    def get(self, name: str, default: Any = None) -> Any:
        return self[name] if name in self.names else default

    def __contains__(self, key: object) -> bool:
        return key in self.names if isinstance(key, str) else super().__contains__(key)

    def __getattr__(self, name: str) -> Any:
        if name not in self.names:
            raise AttributeError(f"{name!r} is not one of the parameters {', '.join(self.names)}")
        return self[name]

    def __getitem__(self, key: Any) -> Any:
        plain = self.view(np.ndarray)
        if not isinstance(key, str):
            return plain[key]
        return plain.T[self._position(key)]

    def __setitem__(self, key: Any, value: Any) -> None:
        self.view(np.ndarray)[(..., self._position(key)) if isinstance(key, str) else key] = value

    def copy(self, order: Any = "C") -> Any:
        twin = super().copy(order)
        twin.names = self.names
        return twin

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array[()] if return_scalar else array.view(np.ndarray)

    def _position(self, name: str) -> int:
        if name not in self.names:
            raise KeyError(f"{name!r} is not one of the parameters {', '.join(self.names)}")
        return self.names.index(name)


def calling_convention(
    function: Callable[..., Any], dim: int, names: Sequence[str] | None
) -> tuple[list[str] | None, int]:
    """The arguments of a function that takes its parameters one by one, and how many of them go by position.

    (None, 0) is a function that takes them together, and (None, dim) one that takes `*theta`.
    """
    try:
        arguments = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return None, 0
    plain = [a for a in arguments if a.kind not in (a.VAR_POSITIONAL, a.VAR_KEYWORD)]
    required = [a for a in plain if a.default is a.empty]
    keywords = {a.name for a in plain if a.kind != a.POSITIONAL_ONLY}
    kinds = [a.kind for a in arguments]
    if names and {a.name for a in required} <= set(names) & keywords:
        takes_any = inspect.Parameter.VAR_KEYWORD in kinds and inspect.Parameter.VAR_POSITIONAL not in kinds
        if takes_any or set(names) <= keywords:
            return list(names), 0
    if kinds == [inspect.Parameter.VAR_POSITIONAL]:
        return None, dim
    if not arguments:
        raise InputError("forward takes no arguments. Write it as forward(theta).")
    # f(a, b, c=1.0) and f(a=1.0, b=2.0) take parameters one by one, but f(theta, scale=2.0) does not.
    numeric = [a for a in plain if a in required or isinstance(a.default, int | float)]
    chosen = numeric[:dim] if len(required) != 1 and len(required) < dim <= len(numeric) else required
    if len(chosen) <= 1 and not any(a.kind == a.KEYWORD_ONLY for a in chosen):
        return None, 0
    needed = [a.name for a in chosen]
    if len(chosen) != dim:
        has = (
            f"only {', '.join(names)}" if names and dim < len(chosen) else f"{dim} parameter{'s' * (dim > 1)}"
        )
        raise InputError(
            f"forward needs the arguments {', '.join(needed)}, but the problem has {has}. Give each "
            "parameter a place in start, and in prior if there is one. Bind any other argument with a lambda, "
            "or write it as forward(theta)."
        )
    # Going by order is for names that are only labels. It must not hand one parameter to another's argument.
    for name, argument in zip(names or (), needed, strict=False):
        if name != argument and name in needed:
            raise InputError(
                f"forward takes {', '.join(needed)}, but the parameters are named {', '.join(names or ())}, "
                f"so {name} would be passed as {argument}. Spell the names as forward does."
            )
    by_position = sum(a.kind != a.KEYWORD_ONLY and a == b for a, b in zip(chosen, plain, strict=False))
    return needed, by_position


def _some_of(function: Callable[..., Any], names: Sequence[str]) -> list[str]:
    """The parameters that it takes, if it names fewer than all and needs nothing else."""
    try:
        signature = inspect.signature(function)
        wanted = [name for name in signature.parameters if name in names]
        signature.bind(**dict.fromkeys(wanted))
    except (TypeError, ValueError):
        return []
    takes_any = any(each.kind == each.VAR_KEYWORD for each in signature.parameters.values())
    return [] if takes_any or len(wanted) == len(names) else wanted


def run_elsewhere(point: Array) -> Array:
    """Stands for a model that Python cannot call."""
    raise WrongOutput(
        "This problem has no forward model, so it can only be solved from a table of runs. Get the points to try "
        "from `fastslow next` or AskTell, and give the table as runs (--runs)."
    )


class Model:
    """A function with its calling convention: all that a worker needs to be sent.

    `dim` parameters vary. `names` are all that the function takes, with those that are `fixed`. Those that have
    `shapes` are fields, and take up as many of the parameters as they have cells.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        dim: int,
        data: Data,
        vectorized: bool,
        names: Sequence[str] | None = None,
        fixed: Mapping[str, Any] | None = None,
        shapes: Mapping[str, tuple[int, ...]] | None = None,
    ) -> None:
        if not callable(function):
            raise InputError(f"forward must be a function, but is a {type(function).__name__}.")
        self.function = function
        self.observations = len(data.values)
        self.vectorized = vectorized
        self.names = names
        self.shape = tuple(length for length in data.shape if length > 1)
        self.series = {series.name: series.columns for series in data.series if data.named}
        self._index, self._indexes = data.index, {each.name: each.index for each in data.series if data.named}
        self.fixed = {i: fixed[name] for i, name in enumerate(names or ()) if fixed and name in fixed}
        self.shapes = dict(shapes or {})
        dim = len(names) if names and shapes else dim + len(self.fixed)
        self.arguments, self._by_position = calling_convention(function, dim, names)
        self.file: Path | None = None  # the problem file that defined it
        self.witness: tuple[Array, Array] | None = None  # a recent call, by which saved files know the model
        self._together = self.arguments is None and not self._by_position
        self._number_or_array = dim == 1 and not (vectorized or shapes)  # until a call has worked
        self._was_real = False  # some row of some batch

    def one(self, point: Array, forecasts: dict[str, Array] | None = None) -> Array:
        """(d,) -> (K,). The call's forecasts are put in `forecasts`."""
        output = self._rows(point[None], forecasts)[0] if self.vectorized else self._row(point, forecasts)
        if output.dtype.kind == "c":
            raise WrongOutput(COMPLEX)
        if forecasts and self.vectorized:
            forecasts.update({name: values[0] for name, values in forecasts.items()})
        return output

    def batch(self, points: Array, forecasts: dict[str, Array] | None = None) -> Array:
        """(n, d) -> (n, K), with NaN for what is complex, so that one such point does not fail the rest."""
        if not self.vectorized:
            return _real(np.array([self._row(each) for each in points]).reshape(-1, self.observations))
        output = self._rows(points, forecasts)
        self._was_real = self._was_real or output.dtype.kind != "c" or not output.imag.any(axis=1).all()
        if not self._was_real:
            raise WrongOutput(COMPLEX)
        return _real(output)

    def _row(self, point: Array, forecasts: dict[str, Array] | None = None) -> Array:
        output = _numbers((self._first_call if self._number_or_array else self._call)(point, forecasts))
        if output.size != self.observations and output.dtype.kind == "c":  # which is the first thing to mend
            return np.full(self.observations, output.flat[0])
        if output.size != self.observations:
            if output.size == 1 and not np.isfinite(output).all():  # `return np.nan` stands for all of them
                return np.full(self.observations, np.nan)
            raise WrongOutput(
                f"forward returned {output.size} value{'s' * (output.size != 1)} (shape {output.shape}), but "
                f"data has {self.observations}. It must return one value for each observation."
            )
        if output.ndim > 1 < len(self.shape) and output.squeeze().shape == self.shape[::-1] != self.shape:
            raise WrongOutput(
                f"forward returned shape {output.shape}, but data has shape {self.shape}. Transpose one of "
                "them."
            )
        return output.ravel()

    def _rows(self, points: Array, forecasts: dict[str, Array] | None) -> Array:
        shape, output = (len(points), self.observations), _numbers(self._call(points, forecasts))
        if output.shape == shape:
            return output
        if output.size != shape[0] * shape[1] or (shape[0] > 1 < shape[1] and len(output) != shape[0]):
            raise WrongOutput(
                f"With vectorized=True, forward must map {shape[0]} points (rows) to shape {shape}, but it "
                f"returned shape {output.shape}. Give one row for each point, or set vectorized=False."
            )
        return output.reshape(shape)

    def instead(self, function: Callable[..., Any], points: Array) -> Array:
        """Another function of all or, by name, some of the parameters, with outputs of any one shape."""
        if not callable(function):
            raise InputError(
                f"The model to predict with must be a function of the parameters, not a {type(function).__name__}. "
                "For other times or places, write one that uses them. For another band, give level=0.9."
            )
        names = self.names or self.arguments
        if names and (wanted := _some_of(function, names)):
            rows = (dict(zip(names, self.apart(point), strict=True)) for point in points)
            return _real(
                np.array([_numbers(function(**{name: row[name] for name in wanted})) for row in rows])
            )
        fixed = {names[i]: value for i, value in self.fixed.items()} if names else None
        other = Model(function, points.shape[1], as_data(0), False, names, fixed, self.shapes)
        call = other._first_call if other._number_or_array else other._call
        return _real(np.array([_numbers(call(point)) for point in points]))

    def apart(self, values: Array) -> list[Any]:
        """Of a point or rows of them: a copy of each argument in its own shape, with those that are fixed."""
        parts, first = [], 0
        for i, name in enumerate(self.names or self.arguments or ()):
            if i in self.fixed:
                parts.append(np.full(len(values), float(self.fixed[i])) if values.ndim > 1 else self.fixed[i])
                continue
            shape = self.shapes.get(name, ())
            part = values[..., first : (first := first + math.prod(shape))]
            parts.append(part.reshape((*values.shape[:-1], *shape)).copy()[()])
        return parts

    def _call(self, values: Array, forecasts: dict[str, Array] | None = None) -> Any:
        if self.fixed and not self.shapes:
            before = np.array(list(self.fixed)) - np.arange(len(self.fixed))
            values = np.insert(values, before, list(self.fixed.values()), axis=-1)
        output = self._call_together(values) if self._together else self._call_apart(values)
        if self._index is not None and values.ndim == 1:
            output = in_order_of(self._index, output)
        return self.by_name(output, values.shape[:-1], forecasts)

    def by_name(self, output: Any, batch: tuple[int, ...], forecasts: dict[str, Array] | None) -> Any:
        """Outputs under the names of the data's series go to those, in whatever order they come."""
        if not (self.series and hasattr(output, "keys")):
            return output
        keys = {str(key): key for key in output.keys()}  # noqa: SIM118
        if not set(self.series) <= set(keys):
            # Other names are only labels, and go by order. That must not hand one series another's outputs.
            if any(key in self.series and key != name for key, name in zip(keys, self.series, strict=False)):
                raise WrongOutput(
                    f"forward returned {', '.join(keys)}, but the series in data are {', '.join(self.series)}. "
                    "Spell the names as data does."
                )
            return output
        outputs = np.empty((*batch, self.observations))
        for name, columns in self.series.items():
            part = output[keys[name]]
            part = _numbers(part if batch else in_order_of(self._indexes[name], part))
            if part.size != outputs[..., columns].size:
                raise WrongOutput(
                    f"forward returned shape {part.shape} for {name!r}, but data has {len(columns)} values of it."
                )
            outputs = outputs.astype(np.result_type(outputs, part), copy=False)
            outputs[..., columns] = part.reshape(*batch, -1)
        for name in keys.keys() - self.series.keys() if forecasts is not None else ():
            if (values := _forecast(output[keys[name]], batch)) is not None:
                forecasts[name] = values  # type: ignore[index]
        return outputs

    def _call_together(self, values: Array) -> Any:
        if self.shapes and self.names:
            parts = self.apart(values)
            return self.function(parts[0] if len(parts) == 1 else dict(zip(self.names, parts, strict=True)))
        values = values.copy()  # models may write into their input
        if not self.names:
            return self.function(values)
        named: Any = values.view(NamedPoint)
        named.names = self.names
        return self.function(named)

    def _call_apart(self, values: Array) -> Any:
        columns = self.apart(values) if self.shapes else list(values.copy().T)
        if not self.vectorized:  # a fixed whole number stays one, so that it can count or index
            columns = [self.fixed.get(i, value) for i, value in enumerate(columns)]
        split = self._by_position if self.arguments else len(columns)
        keywords = zip((self.arguments or [])[split:], columns[split:], strict=True)
        return self.function(*columns[:split], **dict(keywords))

    def _first_call(self, point: Array, forecasts: dict[str, Array] | None = None) -> Any:
        """With one parameter, f(x) may want `math.exp(x)` or `x[0]`, and only trying it can tell."""
        try:
            output = self._call(point, forecasts)
        except (TypeError, IndexError) as error:
            try:
                output = self._call_apart(point) if self._together else self._call_together(point)
            except (TypeError, IndexError):
                raise error from None
            self._together, output = not self._together, self.by_name(output, (), forecasts)
        self._number_or_array = False
        return output


def _forecast(output: Any, batch: tuple[int, ...]) -> Array | None:
    """None for what is not numbers, such as a message or a solver's own object."""
    try:
        values = np.asarray(np.ma.filled(output * 1.0, np.nan) if np.ma.isMaskedArray(output) else output)
    except (TypeError, ValueError, RuntimeError):
        return None
    is_numbers = values.dtype.kind in "biuf" and values.size and values.shape[: len(batch)] == batch
    return values.astype(float) if is_numbers else None


def _numbers(output: Any) -> Array:
    """Always a copy, since models may hand back the same buffer each time."""
    if type(output) is np.ndarray and output.dtype.kind == "f":
        return output.astype(float)
    if output is None:
        raise WrongOutput("forward returned None. It must return its predictions: is `return` missing?")
    if inspect.iscoroutine(output):
        return _numbers(_await(output))
    if isinstance(output, Mapping):
        if "y" in output and "success" in output:  # from SciPy's integrators
            raise WrongOutput(
                "forward returned the solver's whole result. Return its numbers, such as result.y[0]."
            )
        output = list(output.values())
    elif hasattr(output, "detach"):  # a PyTorch tensor
        output = output.detach().cpu().numpy()
    elif hasattr(output, "toarray"):  # a sparse matrix
        output = output.toarray()
    elif (
        isinstance(output, Iterable)
        and not isinstance(output, Sequence | set)
        and not hasattr(output, "__array__")
    ):
        output = list(output)  # a generator: errors in it are the model's own
    try:
        return _convert(output)
    except (TypeError, ValueError) as error:
        if isinstance(output, list | tuple) and output:  # several series of different lengths
            return np.concatenate([_numbers(part).ravel() for part in output])
        raise WrongOutput(
            f"forward must return numbers, but returned a {type(output).__name__} ({error})."
        ) from None


def _convert(output: Any) -> Array:
    if np.ma.isMaskedArray(output):
        return np.where(np.ma.getmaskarray(output), np.nan, _convert(output.data))
    array = np.asarray(output)
    if array.dtype.kind == "c":
        return array.astype(complex) if array.imag[np.isfinite(array)].any() else _real(array).astype(float)
    return array.astype(float)


def _real(array: Array) -> Array:
    return np.where(array.imag == 0, array.real, np.nan) if array.dtype.kind == "c" else array


def _await(coroutine: Any) -> Any:
    """On a thread of its own, because a notebook's thread already has an event loop."""
    import asyncio
    from concurrent.futures import ThreadPoolExecutor

    with ThreadPoolExecutor(1) as thread:
        return thread.submit(asyncio.run, coroutine).result()
