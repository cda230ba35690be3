"""What an experiment hands back: claims with their verdicts, and figures that are drawn only if wanted."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fastslow.core.arrays import Array

if TYPE_CHECKING:
    from matplotlib.figure import Figure

STANDARD_ERRORS = 4.0  # a few dozen claims then all hold on nearly every seed, if the code is right
WIDEST_FACTOR = 5.0


class Estimate(NamedTuple):
    value: float
    error: float  # one standard error


def mean_of(values: Any) -> Estimate:
    """Of independent values."""
    return Estimate(float(np.mean(values)), float(np.std(values, ddof=1) / math.sqrt(len(values))))


def time_average(series: Array, batches: int = 32) -> Estimate:
    """Of a chain, with the error from the means of long batches."""
    return mean_of(series[len(series) % batches :].reshape(batches, -1).mean(axis=1))


def median_of(values: Any) -> Estimate:
    """Of independent values, with the error by the bootstrap."""
    resampled = np.random.default_rng(0).choice(values, (200, len(values)))
    return Estimate(float(np.median(values)), float(np.median(resampled, axis=1).std()))


def log_median(values: Any) -> Estimate:
    return median_of(np.log(values))


@dataclass(frozen=True)
class Claim:
    """It holds if `measured` lies between `low` and `high`."""

    id: str
    claim: str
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
            "expected": float(self.expected),
            "measured": float(self.measured),
            "holds": self.holds,
            "low": float(self.low),
            "high": float(self.high),
            "paper": self.paper,
            "differs_from_paper": self.differs,
        }


def near(
    id: str, claim: str, expected: float, found: Estimate, slack: float = 0.0, *, widest: float, **more: Any
) -> Claim:
    """`slack` is what the expected value itself leaves open: its rounding, its range, or a known bias.

    The tolerance stops at `widest`, or a wild run would excuse itself by its own standard error.
    """
    reach = min(widest, slack + STANDARD_ERRORS * found.error)
    return Claim(id, claim, expected, found.value, expected - reach, expected + reach, **more)


def near_in_ratio(id: str, claim: str, expected: float, log: Estimate, slack: float, **more: Any) -> Claim:
    """The same for a value known by its logarithm. `slack` is a factor."""
    reach = min(WIDEST_FACTOR, slack * float(np.exp(STANDARD_ERRORS * log.error)))
    return Claim(id, claim, expected, math.exp(log.value), expected / reach, expected * reach, **more)


@dataclass
class Section:
    title: str
    setting: str  # what was run
    claims: list[Claim]
    figures: list[tuple[str, Callable[[], "Figure"]]] = field(default_factory=list)  # caption, drawing
    differences: list[str] = field(default_factory=list)
