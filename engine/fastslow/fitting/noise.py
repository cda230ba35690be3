"""What a user says about the scatter of a table's response, and the engine's model of it."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from fastslow.core import noise as models
from fastslow.core.arrays import Array
from fastslow.core.errors import InputError
from fastslow.core.wording import on_lines, quoted
from fastslow.fitting.parameters import parse_number
from fastslow.formula.formula import ColumnNames
from fastslow.tables.numerals import is_number

Kind = Literal["unknown", "number", "column", "relative", "poisson", "robust", "lognormal", "ar1"]
WORDS: tuple[Kind, ...] = ("unknown", "poisson", "robust", "lognormal", "ar1")


@dataclass(frozen=True)
class StatedNoise:
    kind: Kind = "unknown"
    size: float = 1.0  # a standard deviation, or for relative noise its share of the value
    column: str = ""

    @property
    def is_estimated(self) -> bool:
        return self.kind in ("unknown", "robust", "lognormal", "ar1")

    @property
    def is_normal(self) -> bool:
        return self.kind not in ("poisson", "robust", "lognormal")

    @property
    def as_given(self) -> float | str:
        """For JSON."""
        stated = {"number": self.size, "column": self.column, "relative": f"{100 * self.size:g}%"}
        return stated.get(self.kind, self.kind)  # type: ignore[return-value]

    def __str__(self) -> str:
        return {
            "number": f"given as {self.size:g}",
            "column": f"from the column {quoted(self.column)}",
            "relative": f"given as {self.as_given} of the curve",
        }.get(self.kind, self.kind)

    def sd(self, values: Array, columns: Mapping[str, Array]) -> Array:
        """Of each value, up to a factor if that is estimated. It is only rough where the noise is not normal,
        or is a share of the curve."""
        if self.kind == "column":
            return columns[self.column]
        if self.kind == "poisson":
            return np.sqrt(np.maximum(values, 1))
        return self.size * (
            np.abs(values) if self.kind in ("relative", "lognormal") else np.ones(len(values))
        )

    def model(self, sd: Array | None) -> models.Noise:
        """`sd` is None to have it estimated."""
        if self.kind == "poisson":
            return models.Poisson()
        return {"robust": models.StudentT, "lognormal": models.LogNormal}.get(self.kind, models.Normal)(sd)

    def check(self, response: Array, sd: Array, lines: Array) -> None:
        if (wrong := ~(model := self.model(None)).allows(response)).any():
            raise InputError(
                f"{model.requirement}, but {on_lines(lines[wrong].tolist())} "
                f"{'has' if wrong.sum() == 1 else 'begin with'} {response[wrong][0]:g}. Leave out such rows, or "
                "choose another noise."
            )
        if (sd <= 0).any():
            where = on_lines(lines[sd <= 0].tolist())
            raise InputError(
                f"The noise column {quoted(self.column)} must be positive, but is not on {where}."
                if self.column
                else f"A value of zero can have no relative noise ({where}). Leave it out, or give a noise column."
            )


def parse_noise(given: float | str | None, names: ColumnNames, what: str = "The noise") -> StatedNoise:
    """A column wins over a word such as poisson."""
    if given is None:
        return StatedNoise()
    kind: Kind = "number"
    if isinstance(given, str):
        text = given.strip()
        if is_number(text):
            given = parse_number(text, what)
        elif len(matches := names.loosely(text) or names.loosely(text.strip("`"))) == 1:
            return StatedNoise("column", column=matches[0])
        elif text.endswith("%"):
            kind, given = "relative", parse_number(text[:-1], what) / 100
        elif (word := re.sub(r"[-()]", "", text.lower()) or "unknown") in WORDS:
            return StatedNoise(word)  # type: ignore[arg-type]
        else:
            raise InputError(
                f"{what} must be a number, a column, a share such as 5%, or one of {', '.join(WORDS)}, but is "
                f"{quoted(text)}. The columns are {names}."
            )
    if not 0 < given < math.inf:
        raise InputError(f"{what} is a standard deviation, and must be positive, but is {given:g}.")
    return StatedNoise(kind, given)
