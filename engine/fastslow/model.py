"""Calling a user's function, however it is written."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastslow.arrays import Array
from fastslow.errors import InputError


class WrongOutput(InputError):
    """The model answered with something other than one number for each observation."""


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
    """Parameters that answer to their names as well as to their positions: p["rate"] is p[0]."""

    names: Sequence[str] = ()

    def keys(self) -> Sequence[str]:
        return self.names

    def __getitem__(self, key: Any) -> Any:
        plain = self.view(np.ndarray)
        if not isinstance(key, str):
            return plain[key]
        if key not in self.names:
            raise KeyError(f"{key!r} is not one of the parameters {', '.join(self.names)}")
        return plain.T[self.names.index(key)]

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array[()] if return_scalar else array.view(np.ndarray)


def argument_names(function: Callable[..., Any], dim: int, names: Sequence[str] | None) -> list[str] | None:
    """The arguments of a function that takes its parameters one by one; None if it takes them together."""
    try:
        arguments = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return None
    keywords = {a.name for a in arguments if a.kind in (a.POSITIONAL_OR_KEYWORD, a.KEYWORD_ONLY)}
    required = [
        a.name for a in arguments if a.default is a.empty and a.kind not in (a.VAR_POSITIONAL, a.VAR_KEYWORD)
    ]
    only_keywords = [a.kind for a in arguments] == [inspect.Parameter.VAR_KEYWORD]
    if names and (only_keywords or set(required) <= set(names) <= keywords):
        return list(names)
    if len(required) <= 1:
        return None
    if len(required) != dim:
        raise InputError(
            f"forward needs the arguments {', '.join(required)}, but the problem has {dim} parameters. Write "
            "it as forward(theta) or with one argument for each parameter, and bind the rest with a lambda."
        )
    return required


class Model:
    """A function with its calling convention: all that a worker needs to be sent."""

    def __init__(
        self,
        function: Callable[..., Any],
        dim: int,
        observations: int,
        vectorized: bool,
        names: Sequence[str] | None = None,
    ) -> None:
        if not callable(function):
            raise InputError(f"forward must be a function, but is a {type(function).__name__}.")
        self.function = function
        self.observations = observations
        self.vectorized = vectorized
        self.names = names
        self.arguments = argument_names(function, dim, names)
        self.witness: tuple[Array, Array] | None = None  # a recent call, by which saved files know the model

    def one(self, point: Array) -> Array:
        """(d,) -> (K,)"""
        if self.vectorized:
            return self.batch(point[None])[0]
        output = self._numbers(self._call(point))
        if output.size != self.observations:
            raise WrongOutput(
                f"forward returned {output.size} values (shape {output.shape}), but data has "
                f"{self.observations}. It must return one value for each observation."
            )
        return output.ravel()

    def batch(self, points: Array) -> Array:
        """(n, d) -> (n, K)"""
        shape = (len(points), self.observations)
        if not self.vectorized:
            return np.array([self.one(point) for point in points]).reshape(shape)
        output = self._numbers(self._call(points))
        if output.shape == shape:
            return output
        if output.size != shape[0] * shape[1] or (shape[0] > 1 < shape[1] and len(output) != shape[0]):
            raise WrongOutput(
                f"With vectorized=True, forward must map {shape[0]} points (rows) to shape {shape}, but it "
                f"returned shape {output.shape}. Give one row for each point, or set vectorized=False."
            )
        return output.reshape(shape)

    def _call(self, values: Array) -> Any:
        values = values.copy()  # models may write into their input
        if self.arguments is None:
            if self.names:
                values = values.view(NamedPoint)
                values.names = self.names
            return self.function(values)
        if self.names and self.arguments == list(self.names):
            return self.function(**dict(zip(self.arguments, values.T, strict=True)))
        return self.function(*values.T)

    @staticmethod
    def _numbers(output: Any) -> Array:
        """Always a copy, since models may hand back the same buffer each time."""
        if type(output) is np.ndarray and output.dtype.kind == "f":
            return output.astype(float)
        if output is None:
            raise WrongOutput("forward returned None. It must return its predictions: is `return` missing?")
        try:
            if np.iscomplexobj(output):  # a root or power of a negative number: no real answer there
                return np.where(np.imag(output) == 0, np.real(output), np.nan)
            return np.ma.filled(np.ma.array(output, dtype=float, copy=True), np.nan)
        except (TypeError, ValueError) as error:
            raise WrongOutput(
                f"forward must return numbers, but returned a {type(output).__name__} ({error})."
            ) from None
