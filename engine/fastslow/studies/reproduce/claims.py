"""What an experiment hands back: claims with their verdicts, and figures that are drawn only if wanted.

A claim's range is fixed beforehand and is written into its sentence, so it tests what it says and a wild run
cannot excuse itself by its own scatter. Each experiment runs for long enough to put the ends of the range
three or four standard errors away.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, SupportsFloat

from fastslow.figures.backends import Figure


class Basis(StrEnum):
    """Where the expected value comes from."""

    PAPER = "the paper"
    THEORY = "theory"
    INDEPENDENT = "an independent answer"
    EARLIER = "our own earlier result"


@dataclass(frozen=True)
class Claim:
    """It holds if `measured` lies between `low` and `high`."""

    id: str
    claim: str
    basis: Basis
    expected: float
    measured: float
    low: float = -math.inf
    high: float = math.inf
    paper: str = "not stated"
    differs: bool = False  # from the paper; the section says why

    @property
    def holds(self) -> bool:
        return bool(self.low <= self.measured <= self.high)

    def as_json(self) -> dict[str, Any]:
        return {
            "id": self.id,
            "claim": self.claim,
            "basis": self.basis.value,
            "expected": float(self.expected),
            "measured": float(self.measured),
            "holds": self.holds,
            "low": float(self.low),
            "high": float(self.high),
            "paper": self.paper,
            "differs_from_paper": self.differs,
        }


@dataclass(frozen=True)
class Quantity:
    """A measured value. `name` is the subject of the sentence that one of the methods completes."""

    id: str
    name: str
    measured: SupportsFloat
    paper: str = "not stated"
    differs: bool = False

    def near(self, expected: float, tolerance: float, basis: Basis) -> Claim:
        words = f"{number(expected)} ± {number(tolerance)}"
        return self._claim(words, basis, expected, expected - tolerance, expected + tolerance)

    def within_factor(self, expected: float, factor: float, basis: Basis) -> Claim:
        words = f"{number(expected)}, within a factor of {factor:g}"
        return self._claim(words, basis, expected, expected / factor, expected * factor)

    def at_least(self, low: float, basis: Basis, expected: float | None = None) -> Claim:
        return self._claim(
            f"at least {number(low)}", basis, low if expected is None else expected, low, math.inf
        )

    def at_most(self, high: float, basis: Basis, expected: float = 0) -> Claim:
        return self._claim(f"at most {number(high)}", basis, expected, -math.inf, high)

    def _claim(self, words: str, basis: Basis, expected: float, low: float, high: float) -> Claim:
        sentence = f"{self.name} is {words}"
        return Claim(
            self.id, sentence, basis, expected, float(self.measured), low, high, self.paper, self.differs
        )


def number(value: float) -> str:
    size = abs(value)
    return f"{value:.1e}" if 0 < size < 1e-3 else f"{value:.{3 if size < 0.1 else 4 if size < 100 else 6}g}"


@dataclass
class Section:
    title: str
    setting: str  # what was run
    claims: list[Claim]
    figures: list[tuple[str, Callable[[], Figure]]] = field(default_factory=list)  # caption, drawing
    differences: list[str] = field(default_factory=list)
