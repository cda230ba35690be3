"""Arithmetic as steps on a stack. Only the operations listed here exist, and no text is ever run."""

from collections.abc import Callable, Mapping, Sequence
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
    needs: str = ""  # the import that `python` needs beside NumPy


_SPECIAL = "from scipy import special"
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
    **{
        name: Operation(getattr(special, name), f"special.{name}({{}})", needs=_SPECIAL)
        for name in ("erf", "erfc", "gamma")
    },
    "ln": Operation(np.log, "np.log({})"),
    "lgamma": Operation(special.gammaln, "special.gammaln({})", needs=_SPECIAL),
    "logistic": Operation(special.expit, "special.expit({})", needs=_SPECIAL),
    "step": Operation(lambda x: np.heaviside(x, 1.0), "np.heaviside({}, 1.0)"),
    "atan2": Operation(np.arctan2, "np.arctan2({}, {})", 2),
    "arctan2": Operation(np.arctan2, "np.arctan2({}, {})", 2),
    "hypot": Operation(np.hypot, "np.hypot({}, {})", 2),
    "min": Operation(np.minimum, "np.minimum({}, {})", 2),
    "max": Operation(np.maximum, "np.maximum({}, {})", 2),
    "pow": OPERATORS["^"],
}
OPERATIONS = OPERATORS | FUNCTIONS


@dataclass(frozen=True)
class Step:
    """Push a number or a name's value, or apply an operation. It came from `formula[start:end]`.

    A choice pushes, for each row, the one of its `options` that the column `text` numbers.
    """

    kind: Literal["number", "name", "column", "parameter", "operation", "choice"]
    text: str
    start: int
    end: int
    index: str = ""  # the column in a[sample]
    options: tuple["Step", ...] = ()

    @property
    def leaves(self) -> tuple["Step", ...]:
        return self.options or (self,)


def member_name(parameter: str, label: str) -> str:
    return f"{parameter}[{label}]"


def group_numbers(column: str) -> str:
    """The name under which a choice looks up the number of each row's group."""
    return f"{column} (group number)"


@dataclass(frozen=True)
class Expression:
    steps: tuple[Step, ...]  # in postfix order

    def names(self, kind: str) -> list[str]:
        """The columns, the parameters or the choices, in order of first appearance."""
        steps = (each for step in self.steps for each in (step, *step.options))
        return list(dict.fromkeys(step.text for step in steps if step.kind == kind))

    @property
    def grouped(self) -> dict[str, str]:
        """The column of each parameter that is written as a[sample]."""
        return {step.text: step.index for step in self.steps if step.kind == "parameter" and step.index}

    def by_group(self, labels: Mapping[str, Sequence[str]]) -> "Expression":
        """With a parameter for each of its column's labels in place of a[sample]."""

        def chosen(step: Step) -> Step:
            members = (member_name(step.text, label) for label in labels[step.index])
            options = tuple(Step("parameter", name, step.start, step.end) for name in members)
            return Step("choice", group_numbers(step.index), step.start, step.end, options=options)

        return Expression(tuple(chosen(step) if step.index else step for step in self.steps))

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
                stack.append(
                    any(leaf.kind == "parameter" and leaf.text in parameters for leaf in step.leaves)
                )
                continue
            degrees = [stack.pop() for _ in range(OPERATIONS[step.text].arity)]
            if step.text == "*" or (step.text == "/" and not degrees[0]):
                stack.append(sum(degrees))
            else:
                stack.append(
                    max(degrees) if step.text in ("+", "-", "negate") or not any(degrees) else np.inf
                )
        return stack[0]

    def with_values(self, parameters: Mapping[str, float]) -> "Expression":
        """The expression with these parameters turned into numbers."""

        def filled(step: Step) -> Step:
            if step.kind == "parameter" and step.text in parameters:
                return replace(step, kind="number", text=repr(float(parameters[step.text])))
            return replace(step, options=tuple(map(filled, step.options)))

        return Expression(tuple(map(filled, self.steps)))

    def evaluate(self, columns: Mapping[str, Any], parameters: Mapping[str, Any]) -> np.ndarray:
        """The value, broadcast over the inputs. It is NaN or infinite where the arithmetic is undefined."""
        stack: list[Any] = []
        with np.errstate(all="ignore"):
            for step in self.steps:
                if step.kind == "operation":
                    operation = OPERATIONS[step.text]
                    stack[-operation.arity :] = [operation.apply(*stack[-operation.arity :])]
                else:
                    stack.append(value_of(step, columns, parameters))
        return np.asarray(stack[0], dtype=float)

    def python(self, columns: Mapping[str, str], parameters: Mapping[str, str], imports: set[str]) -> str:
        """The same arithmetic as source code, with the given identifier for each name. It adds to `imports` the
        statements that it needs beside NumPy's."""
        stack: list[tuple[str, int]] = []
        for step in self.steps:
            if step.kind == "number":
                stack.append(("np.pi" if float(step.text) == np.pi else repr(float(step.text)), 5))
            elif step.kind == "choice":
                options = ", ".join(parameters[option.text] for option in step.options)
                stack.append((f"np.array([{options}])[{columns[step.text]}]", 5))
            elif step.kind != "operation":
                stack.append(((columns if step.kind == "column" else parameters)[step.text], 5))
            else:
                operation = OPERATIONS[step.text]
                imports.update(filter(None, [operation.needs]))
                arguments = _bracketed(operation, stack[-operation.arity :])
                stack[-operation.arity :] = [(operation.python.format(*arguments), operation.precedence)]
        return stack[0][0]


def value_of(step: Step, columns: Mapping[str, Any], parameters: Mapping[str, Any]) -> Any:
    """What a step that is no operation pushes. A parameter is a number, or a column of them."""
    if step.kind == "choice":
        options = np.broadcast_arrays(*(value_of(each, {}, parameters) for each in step.options))
        table, numbers = np.reshape(options, (len(options), -1)), columns[step.text]
        return table[numbers, np.arange(table.shape[1])[:, None] if options[0].ndim else 0]
    if step.kind == "number":
        return float(step.text)
    return (columns if step.kind == "column" else parameters)[step.text]


def _bracketed(operation: Operation, arguments: list[tuple[str, int]]) -> list[str]:
    level = operation.precedence
    needed = {5: [0, 0], 4: [5, 5], 3: [4]}.get(level, [level, level + 1])
    return [
        text if has >= needs else f"({text})" for (text, has), needs in zip(arguments, needed, strict=False)
    ]
