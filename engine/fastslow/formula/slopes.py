"""An expression's exact derivatives in its parameters, carried forward through its steps."""

import math
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np
from scipy import special

from fastslow.formula.expression import OPERATIONS, Expression, value_of

Slopes = dict[str, Any]  # a parameter that has no effect has no entry

# For each argument, the derivative as a function of the arguments and the value. A staircase has none.
_PARTIALS: dict[str, tuple[Callable[..., Any] | None, ...]] = {
    "+": (lambda a, b, f: 1.0, lambda a, b, f: 1.0),
    "-": (lambda a, b, f: 1.0, lambda a, b, f: -1.0),
    "*": (lambda a, b, f: b, lambda a, b, f: a),
    "/": (lambda a, b, f: np.divide(1, b), lambda a, b, f: -f / b),
    "^": (lambda a, b, f: b * np.power(a, b - 1), lambda a, b, f: special.xlogy(f, np.abs(a))),
    "negate": (lambda a, f: -1.0,),
    "exp": (lambda a, f: f,),
    "expm1": (lambda a, f: f + 1,),
    "log": (lambda a, f: np.divide(1, a),),
    "log10": (lambda a, f: np.divide(1 / math.log(10), a),),
    "log2": (lambda a, f: np.divide(1 / math.log(2), a),),
    "log1p": (lambda a, f: np.divide(1, 1 + a),),
    "sqrt": (lambda a, f: 0.5 / f,),
    "cbrt": (lambda a, f: 1 / (3 * f**2),),
    "abs": (lambda a, f: np.sign(a),),
    "sin": (lambda a, f: np.cos(a),),
    "cos": (lambda a, f: -np.sin(a),),
    "tan": (lambda a, f: 1 + f**2,),
    "sinh": (lambda a, f: np.cosh(a),),
    "cosh": (lambda a, f: np.sinh(a),),
    "tanh": (lambda a, f: 1 - f**2,),
    "asin": (lambda a, f: 1 / np.cos(f),),
    "acos": (lambda a, f: -1 / np.sin(f),),
    "atan": (lambda a, f: np.cos(f) ** 2,),
    "asinh": (lambda a, f: 1 / np.cosh(f),),
    "acosh": (lambda a, f: 1 / np.sinh(f),),
    "atanh": (lambda a, f: np.cosh(f) ** 2,),
    "erf": (lambda a, f: 2 / math.sqrt(math.pi) * np.exp(-np.square(a)),),
    "erfc": (lambda a, f: -2 / math.sqrt(math.pi) * np.exp(-np.square(a)),),
    "gamma": (lambda a, f: f * special.digamma(a),),
    "lgamma": (lambda a, f: special.digamma(a),),
    "logistic": (lambda a, f: f * (1 - f),),
    "atan2": (lambda a, b, f: b / np.hypot(a, b) ** 2, lambda a, b, f: -a / np.hypot(a, b) ** 2),
    "hypot": (lambda a, b, f: a / f, lambda a, b, f: b / f),
    "min": (lambda a, b, f: 1.0 * (a <= b), lambda a, b, f: 1.0 * (a > b)),
    "max": (lambda a, b, f: 1.0 * (a >= b), lambda a, b, f: 1.0 * (a < b)),
    **dict.fromkeys(("step", "sign", "floor", "ceil"), (None,)),
}
_SYNONYMS = {"ln": "log", "pow": "^"}


def usual_name(operation: str) -> str:
    return _SYNONYMS.get(operation, operation.replace("arc", "a"))


def with_slopes(
    expression: Expression, columns: Mapping[str, Any], parameters: Mapping[str, Any], wanted: Collection[str]
) -> tuple[Any, Slopes]:
    """The value and its derivatives in the `wanted` parameters, each broadcast only as far as it need be."""
    stack: list[tuple[Any, Slopes]] = []
    with np.errstate(all="ignore"):
        for step in expression.steps:
            if step.kind != "operation":
                slopes = {
                    leaf.text: 1.0 * (columns[step.text] == number) if step.options else 1.0
                    for number, leaf in enumerate(step.leaves)
                    if leaf.kind == "parameter" and leaf.text in wanted
                }
                stack.append((value_of(step, columns, parameters), slopes))
                continue
            operation = OPERATIONS[step.text]
            arguments, inner = zip(*stack[-operation.arity :], strict=True)
            value, slopes = operation.apply(*arguments), {}
            for partial, own in zip(_PARTIALS[usual_name(step.text)], inner, strict=True):
                factor = partial(*arguments, value) if partial and own else None
                for name, slope in own.items() if factor is not None else ():
                    term = slope if isinstance(factor, float) and factor == 1 else factor * slope
                    slopes[name] = slopes[name] + term if name in slopes else term
            stack[-operation.arity :] = [(value, slopes)]
    return stack[0]
