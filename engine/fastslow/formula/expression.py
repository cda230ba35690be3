"""Arithmetic as steps on a stack. Only the operations listed here exist, and no text is ever run."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from scipy import special


@dataclass(frozen=True)
class Operation:
    apply: Callable[..., Any]
    python: str  # with {} for each argument
    arity: int = 1
    precedence: int = 5  # in Python: sums 1, products 2, signs 3, powers 4, and what needs no brackets 5


OPERATORS = {
    "+": Operation(np.add, "{} + {}", 2, 1),
    "-": Operation(np.subtract, "{} - {}", 2, 1),
    "*": Operation(np.multiply, "{} * {}", 2, 2),
    "/": Operation(np.divide, "{} / {}", 2, 2),
    "negate": Operation(np.negative, "-{}", 1, 3),
    "^": Operation(np.power, "{} ** {}", 2, 4),
}
_TRIGONOMETRIC = ["sin", "cos", "tan", "sinh", "cosh", "tanh"]
_FROM_NUMPY = [
    "exp",
    "expm1",
    "log",
    "log10",
    "log2",
    "log1p",
    "sqrt",
    "cbrt",
    "abs",
    "sign",
    "floor",
    "ceil",
]
FUNCTIONS = {
    **{name: Operation(getattr(np, name), f"np.{name}({{}})") for name in _FROM_NUMPY + _TRIGONOMETRIC},
    **{
        prefix + name: Operation(getattr(np, "arc" + name), f"np.arc{name}({{}})")
        for name in _TRIGONOMETRIC
        for prefix in ("a", "arc")
    },
    **{name: Operation(getattr(special, name), f"special.{name}({{}})") for name in ("erf", "erfc", "gamma")},
    "ln": Operation(np.log, "np.log({})"),
    "lgamma": Operation(special.gammaln, "special.gammaln({})"),
    "logistic": Operation(special.expit, "special.expit({})"),
    "step": Operation(lambda x: np.heaviside(x, 1.0), "np.heaviside({}, 1.0)"),
    "atan2": Operation(np.arctan2, "np.arctan2({}, {})", 2),
    "arctan2": Operation(np.arctan2, "np.arctan2({}, {})", 2),
    "hypot": Operation(np.hypot, "np.hypot({}, {})", 2),
    "min": Operation(np.minimum, "np.minimum({}, {})", 2),
    "max": Operation(np.maximum, "np.maximum({}, {})", 2),
    "pow": OPERATORS["^"],
}
_OPERATIONS = OPERATORS | FUNCTIONS


@dataclass(frozen=True)
class Step:
    """Push a number or a name's value, or apply an operation. It came from `formula[start:end]`."""

    kind: Literal["number", "name", "column", "parameter", "operation"]
    text: str
    start: int
    end: int


@dataclass(frozen=True)
class Expression:
    steps: tuple[Step, ...]  # in postfix order

    def names(self, kind: str) -> list[str]:
        """The columns or the parameters, in order of first appearance."""
        return list(dict.fromkeys(step.text for step in self.steps if step.kind == kind))

    def linear_parameters(self) -> list[str]:
        """Parameters in which, all taken together, the expression is linear."""
        chosen: list[str] = []
        for name in self.names("parameter"):
            if self._degree([*chosen, name]) <= 1:
                chosen.append(name)
        return chosen

    def _degree(self, parameters: list[str]) -> float:
        stack: list[float] = []
        for step in self.steps:
            if step.kind != "operation":
                stack.append(step.kind == "parameter" and step.text in parameters)
                continue
            degrees = [stack.pop() for _ in range(_OPERATIONS[step.text].arity)]
            if step.text == "*" or (step.text == "/" and not degrees[0]):
                stack.append(sum(degrees))
            else:
                stack.append(
                    max(degrees) if step.text in ("+", "-", "negate") or not any(degrees) else np.inf
                )
        return stack[0]

    def with_values(self, parameters: Mapping[str, float]) -> "Expression":
        """The expression with these parameters turned into numbers."""
        return Expression(
            tuple(
                replace(step, kind="number", text=repr(parameters[step.text]))
                if step.kind == "parameter" and step.text in parameters
                else step
                for step in self.steps
            )
        )

    def evaluate(self, columns: Mapping[str, Any], parameters: Mapping[str, Any]) -> np.ndarray:
        """The value, broadcast over the inputs. It is NaN or infinite where the arithmetic is undefined."""
        stack: list[Any] = []
        with np.errstate(all="ignore"):
            for step in self.steps:
                if step.kind == "operation":
                    operation = _OPERATIONS[step.text]
                    stack[-operation.arity :] = [operation.apply(*stack[-operation.arity :])]
                elif step.kind == "number":
                    stack.append(float(step.text))
                else:
                    stack.append((columns if step.kind == "column" else parameters)[step.text])
        return np.asarray(stack[0], dtype=float)

    def python(self, columns: Mapping[str, str], parameters: Mapping[str, str]) -> str:
        """The same arithmetic as source code, with the given identifier for each name."""
        stack: list[tuple[str, int]] = []
        for step in self.steps:
            if step.kind == "number":
                stack.append(("np.pi" if float(step.text) == np.pi else repr(float(step.text)), 5))
            elif step.kind != "operation":
                stack.append(((columns if step.kind == "column" else parameters)[step.text], 5))
            else:
                operation = _OPERATIONS[step.text]
                arguments = _bracketed(operation, stack[-operation.arity :])
                stack[-operation.arity :] = [(operation.python.format(*arguments), operation.precedence)]
        return stack[0][0]


def _bracketed(operation: Operation, arguments: list[tuple[str, int]]) -> list[str]:
    level = operation.precedence
    needed = {5: [0, 0], 4: [5, 5], 3: [4]}.get(level, [level, level + 1])
    return [
        text if has >= needs else f"({text})" for (text, has), needs in zip(arguments, needed, strict=False)
    ]
