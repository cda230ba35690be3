"""What a user says about a parameter: where it starts, its bounds and its prior."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fastslow.core.errors import InputError
from fastslow.core.wording import quoted

PRIORS = {
    "normal": ("mean", "sd"),
    "lognormal": ("median", "sd of the log"),
    "halfnormal": ("sd",),
    "uniform": ("low", "high"),
}
PRIOR_FORMS = tuple(f"{family}({', '.join(arguments)})" for family, arguments in PRIORS.items())


@dataclass(frozen=True)
class Prior:
    """A density in the parameter's own units, proportional to exp(−residual²/2) between `support`'s ends."""

    family: str
    arguments: tuple[float, ...]

    def __str__(self) -> str:
        return f"{self.family}({', '.join(f'{value:.12g}' for value in self.arguments)})"

    @property
    def support(self) -> tuple[float, float]:
        if self.family == "uniform":
            return self.arguments[0], self.arguments[1]
        return (-math.inf if self.family == "normal" else 0.0), math.inf

    @property
    def typical(self) -> float:
        return sum(self.arguments) / 2 if self.family == "uniform" else self.arguments[0]

    @property
    def centre(self) -> float:
        if self.family == "lognormal":  # the density's factor 1/θ completes the square
            return math.log(self.arguments[0]) - self.arguments[1] ** 2
        return self.arguments[0] if self.family == "normal" else 0.0

    def residual(self, values: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return (
                (np.log(values) if self.family == "lognormal" else values) - self.centre
            ) / self.arguments[-1]


@dataclass(frozen=True)
class Parameter:
    """With no prior it is flat between its bounds. With no start, one is searched for."""

    start: float | None = None
    lower: float = -math.inf
    upper: float = math.inf
    prior: Prior | None = None
    fixed: float | None = None  # a value at which it is held, whatever else is said

    @property
    def is_proper(self) -> bool:
        """Whether its prior has a finite mass."""
        return self.prior is not None or math.isfinite(self.upper - self.lower)

    @property
    def bounds(self) -> tuple[float, float]:
        low, high = self.prior.support if self.prior else (-math.inf, math.inf)
        return max(self.lower, low), min(self.upper, high)

    @property
    def smooth_prior(self) -> Prior | None:
        """The prior, unless the bounds already say all of it."""
        return self.prior if self.prior and self.prior.family != "uniform" else None

    @property
    def density(self) -> Callable[[np.ndarray], np.ndarray] | None:
        """Of the prior between the bounds. None if it is flat."""
        if self.prior is None:
            return None
        from scipy import stats

        first, last = self.prior.arguments[0], self.prior.arguments[-1]
        if self.prior.family == "lognormal":
            law = stats.lognorm(last, scale=first)
        else:
            law = (
                stats.norm(self.prior.centre, last)
                if self.smooth_prior
                else stats.uniform(first, last - first)
            )
        mass = law.cdf(self.bounds[1]) - law.cdf(self.bounds[0])
        return lambda values: law.pdf(values) / mass

    def check(self, name: str) -> None:
        low, high = self.bounds
        if self.fixed is not None:
            if not math.isfinite(self.fixed):
                raise InputError(f"{name} is fixed at {self.fixed:g}. Give a finite number.")
            if not low <= self.fixed <= high:
                raise InputError(
                    f"{name} is fixed at {self.fixed:g}, outside its bounds of {low:g} and {high:g}."
                )
            return
        if not low < high:
            raise InputError(f"The bounds and prior of {name} leave it no room: from {low:g} to {high:g}.")
        if self.start is None:
            return
        if not (math.isfinite(self.start) and low <= self.start <= high):
            raise InputError(f"{name} starts at {self.start:g}, but must lie between {low:g} and {high:g}.")
        if self.smooth_prior and not np.isfinite(self.smooth_prior.residual(np.array(self.start))):
            raise InputError(
                f"{name} starts at {self.start:g}, where its prior is zero. Start it above that."
            )

    def __str__(self) -> str:
        if self.fixed is not None:
            return f"fixed at {self.fixed:.12g}"
        limits = [f"{word} {end:.12g}" for word, end in [("from", self.lower), ("up to", self.upper)]]
        bounds = " ".join(text for text in limits if not text.endswith("inf"))
        return ", ".join(filter(None, [str(self.prior or "flat"), bounds]))


def parse_number(text: str, what: str) -> float:
    """A number typed into a box or an option. `what` begins the message if it is not one."""
    try:
        value = float(text.replace("−", "-").replace("∞", "inf"))
    except ValueError:
        value = math.nan
    if math.isnan(value):
        advice = (
            "Write it with a decimal point and no commas." if "," in text else "Write it like 2.5 or 1e-4."
        )
        raise InputError(f"{what} must be a number, but is {quoted(text)}. {advice}")
    return value


def parse_prior(text: str, name: str) -> Prior | None:
    if text.strip().lower() in ("", "flat", "none"):
        return None
    match = re.fullmatch(r"([a-z]+)\((.*)\)", re.sub(r"\s|(?<=log)-|(?<=half)-", "", text[:200].lower()))
    if not match or len(match[2].split(",")) != len(PRIORS.get(match[1], ())):
        raise InputError(f"The prior of {name} is {quoted(text)}. Write one of: {'; '.join(PRIOR_FORMS)}.")
    family = match[1]
    values = []
    for argument, role in zip(match[2].split(","), PRIORS[family], strict=True):
        what = f"The {role} in the prior of {name}"
        values.append(parse_number(argument, what))
        if abs(values[-1]) > 1e150 or (role not in ("mean", "low", "high") and values[-1] <= 0):
            kind = "finite" if abs(values[-1]) > 1e150 else "positive"
            raise InputError(f"{what} must be {kind}, but is {values[-1]:g}.")
    return Prior(family, tuple(values))


def parse_parameter(
    name: str, start: str = "", lower: str = "", upper: str = "", prior: str = "", fixed: str = ""
) -> Parameter:
    """A parameter from the text of its boxes, any of which may be empty."""
    parameter = Parameter(
        parse_number(start, f"The start of {name}") if start.strip() else None,
        parse_number(lower, f"The lower bound of {name}") if lower.strip() else -math.inf,
        parse_number(upper, f"The upper bound of {name}") if upper.strip() else math.inf,
        parse_prior(prior, name),
        parse_number(fixed, f"The value of {name}") if fixed.strip() else None,
    )
    parameter.check(name)
    return parameter
