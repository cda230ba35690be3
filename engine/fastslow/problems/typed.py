"""A model in two parameters, typed in the formula language."""

import functools
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import param

from fastslow.core.arrays import Array
from fastslow.core.errors import InputError
from fastslow.core.problem import Known, Problem
from fastslow.problems.base import centred_prior
from fastslow.problems.editable import LARGEST, Editable

if TYPE_CHECKING:
    from fastslow.formula.expression import Expression

USUAL = "θ1 + sin(2*θ2); θ2 - θ1^2/3"
SPELLINGS = {f"{stem}{i + 1}": i for stem in ("θ", "theta", "t") for i in (0, 1)} | {"x": 0, "y": 1}
REACH = 12.0  # six deviations of the usual prior
MOST_OUTPUTS, LONGEST = 6, 300
# Where the usual readings are taken, and where a run starts: the first of each at which the model answers.
SOURCES = np.array([[1, 1], [0.5, 0.5], [-1, 1], [1, -1], [-1, -1], [2, 1], [1, 2], [0, 0], [3, 3]], float)
STARTS = np.array([[-1.5, -1.5], [2, 2], *SOURCES[::-1]])


@dataclass(frozen=True)
class _Model:
    outputs: tuple["Expression", ...]

    def __call__(self, points: Array) -> Array:
        values = {name: points[:, i] for name, i in SPELLINGS.items()}
        out = np.empty((len(points), len(self.outputs)))
        for k, expression in enumerate(self.outputs):
            out[:, k] = expression.evaluate({}, values)
        return out

    def first_answer(self, points: Array) -> Array:
        answered = (np.abs(self(points)) <= LARGEST).all(axis=1)
        if not answered.any():
            raise InputError(f"The formula has no value within ±{LARGEST:,.0f} near θ = (1, 1). Rescale it.")
        return points[answered.argmax()]


@functools.lru_cache(maxsize=32)
def _model(text: str) -> _Model:
    from fastslow.formula.expression import Expression
    from fastslow.formula.grammar import PI, Parser

    parts = [part.strip() for part in text.split(";") if part.strip()]
    if not 0 < len(parts) <= MOST_OUTPUTS or len(text) > LONGEST:
        raise InputError(
            f"Give 1 to {MOST_OUTPUTS} outputs between semicolons, in at most {LONGEST} characters: {USUAL}"
        )
    outputs = []
    for part in parts:
        parser = Parser(part, [])
        steps = parser.side()
        if parser.next.kind != "end":
            raise parser.mistake("Write the model alone. The readings are given apart.", parser.next)
        for i, step in enumerate(steps):
            if step.kind == "name" and step.text in PI:
                steps[i] = replace(step, kind="number", text=repr(np.pi))
            elif step.kind == "name" and step.text in SPELLINGS and not step.index:
                steps[i] = replace(step, kind="parameter")
            elif step.kind not in ("number", "operation"):
                raise InputError(
                    f"“{part[step.start : step.end]}” is not known. Use θ1 and θ2, or t1 and t2."
                )
        outputs.append(Expression(tuple(steps)))
    model = _Model(tuple(outputs))
    model.first_answer(SOURCES)
    grid = np.stack(np.meshgrid(*[np.linspace(-REACH, REACH, 40)] * 2), axis=-1).reshape(-1, 2)
    if not (np.abs(model(grid)) <= LARGEST).all(axis=1).any():
        raise InputError("The formula has a value in too small a region for quadrature to find. Rescale it.")
    return model


class _Text(param.String):
    def __set__(self, owner: Any, value: str) -> None:
        _model(str(value))
        super().__set__(owner, value)


class Typed(Editable):
    key = "formula"
    title = "Your formula"
    summary = "Type a model of θ1 and θ2 (or t1 and t2). Its true posterior comes by quadrature."
    multiscale = {"sigma": 0.01, "delta": 1e-4, "dt": 2e-3}

    formula = _Text(USUAL, label="G", doc="The model's outputs, between semicolons")

    @property
    def outputs(self) -> None:
        return None

    def build(self) -> Problem:
        model = _model(self.formula)
        data = model(model.first_answer(SOURCES)[None])[0]
        problem = Problem(model, data, 0.5, centred_prior(2, 2), model.first_answer(STARTS), vectorized=True)
        problem.known = Known(box=((-REACH, REACH), (-REACH, REACH)))
        return problem


def formula(formula: str = USUAL, readings: Any = None, noise: Any = None, prior: Any = None) -> Problem:
    """G as text. Unless given, the readings are G(1, 1), their noise is 0.5, and the prior is N(0, 2² I)."""
    return Typed(formula=formula, readings=readings, noise=noise, prior=prior).problem()
