"""What each parameter does in a formula, read from where it stands.

A parameter is followed up through the products that it is in, to the sum or the function that takes them. There
it is p in S + C pⁿ, where S and C may depend on the data and on other parameters.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from enum import Enum, auto

from fastslow.formula.expression import OPERATIONS, Expression, Step
from fastslow.formula.slopes import usual_name

_SUMS = ("+", "-")
_PRODUCTS = ("*", "/", "negate", "sqrt", "cbrt")
_PERIODIC = ("sin", "cos", "tan")
_LOGARITHMS = ("log", "log10", "log2", "log1p")
_COMPARING = ("min", "max", "hypot", "atan2")
STAIRS = ("step", "sign", "floor", "ceil")


class Kind(Enum):
    LOCATION = auto()  # makes a sum vanish somewhere among the data: x − x0
    BALANCE = auto()  # is of the size of what it is added to: K + x, 1 + b x
    SCALE = auto()  # makes a function's argument of order 1: a width, a rate
    FREQUENCY = auto()
    PHASE = auto()
    EXPONENT = auto()  # of the data
    BASE = auto()  # that is raised to the data


@dataclass(frozen=True)
class Role:
    kind: Kind
    part: Expression  # the sum or the argument; for a base, its exponent
    stepped: bool = False  # the formula is a staircase in it


def family(name: str) -> str:
    """a for a[first]."""
    return name.partition("[")[0]


def label(name: str) -> str:
    return name.partition("[")[2]


class Structure:
    def __init__(self, expression: Expression) -> None:
        self.steps = steps = expression.steps
        self.first = list(range(len(steps)))  # of the steps that make up each step's value
        self.parent: dict[int, int] = {}
        self.arguments: dict[int, list[int]] = {}
        stack: list[int] = []
        for i, step in enumerate(steps):
            if step.kind == "operation":
                self.arguments[i] = taken = [stack.pop() for _ in range(OPERATIONS[step.text].arity)][::-1]
                self.parent |= dict.fromkeys(taken, i)
                self.first[i] = self.first[taken[0]]
            stack.append(i)

    def roles(self, name: str) -> list[Role]:
        return [role for i in self._places(name) for role in self._roles_at(i)]

    def shaped_by(self, name: str, others: Collection[str]) -> list[str]:
        """Those of the `others` on which the slope in a linear parameter depends."""
        found: set[str] = set()
        for i in self._places(name):
            while (above := self.parent.get(i)) is not None:
                if self._name(above) not in _SUMS:
                    found.update(
                        *(self.part(each).names("parameter") for each in self.arguments[above] if each != i)
                    )
                i = above
        return [other for other in others if other in found]

    def part(self, i: int) -> Expression:
        return Expression(self.steps[self.first[i] : i + 1])

    def _places(self, name: str) -> list[int]:
        return [i for i, step in enumerate(self.steps) if any(_is(leaf, name) for leaf in step.leaves)]

    def _name(self, i: int | None) -> str:
        return "" if i is None else usual_name(self.steps[i].text)

    def _has(self, i: int, *kinds: str) -> bool:
        return any(step.kind in kinds for step in self.part(i).steps)

    def _product(self, i: int) -> tuple[int, bool]:
        """The whole product that a step is a factor of, and whether the step is singular at zero in it."""
        singular = False
        while (above := self.parent.get(i)) is not None:
            name, last = self._name(above), self.arguments[above][-1]
            if name == "^" and i != last and not self._has(last, "parameter", "column", "choice"):
                power = float(self.part(last).evaluate({}, {}))
                singular |= power < 0 or not power.is_integer()
            elif name in _PRODUCTS or name == "abs":
                singular |= name == "sqrt" or (name == "/" and i == last)
            else:
                break
            i = above
        return i, singular

    def _roles_at(self, leaf: int) -> Iterator[Role]:
        term = total = self._product(leaf)[0]
        while self._name(self.parent.get(total)) in _SUMS:
            total = self.parent[total]
        argument, singular = self._product(total) if total != term else (term, False)
        taker = self.parent.get(argument)
        function, varies = self._name(taker), self._has(term, "column")
        others = [each for each in self.arguments.get(taker, []) if each != argument]  # type: ignore[arg-type]
        is_base = function == "^" and others[0] > argument
        if function in _PERIODIC and self._has(argument, "column"):
            yield Role(Kind.FREQUENCY if varies else Kind.PHASE, self.part(argument))
        elif function in _COMPARING and total == term:
            difference = Expression(
                (*self.part(term).steps, *self.part(others[0]).steps, Step("operation", "-", 0, 0))
            )
            yield Role(Kind.LOCATION if function in ("min", "max") else Kind.BALANCE, difference)
        elif total != term:
            singular |= is_base or function in _LOGARITHMS
            if varies and function not in ("", *_SUMS) and not singular:
                yield Role(Kind.SCALE, self.part(argument), function in STAIRS)
            if not varies or singular or function in ("", *_SUMS, *STAIRS):
                kind = Kind.BALANCE if singular or varies or not self._has(total, "column") else Kind.LOCATION
                yield Role(kind, self.part(total), function in STAIRS)
        elif varies and function:
            yield Role(Kind.SCALE, self.part(term), function in STAIRS)
        elif function == "^" and self._has(others[0], "column"):
            yield Role(Kind.BASE, self.part(others[0])) if is_base else Role(Kind.EXPONENT, self.part(term))


def _is(step: Step, name: str) -> bool:
    return step.kind == "parameter" and step.text == name
