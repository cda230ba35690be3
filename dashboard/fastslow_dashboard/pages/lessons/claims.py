"""A lesson's outcome in a checkable form, such as `error < 0.01`, and its reading on a real page."""

import math
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fastslow.core.errors import InputError
from fastslow.studies.entrants import ENTRANTS
from fastslow_dashboard.components.values import quoted, read_number


def _correlation(frame: Any) -> float:
    cov = frame.scene.details.posterior.moments.cov
    return cov[0, 1] / np.sqrt(cov[0, 0] * cov[1, 1])


def _variance(frame: Any, whose: str = "moments") -> float:
    return getattr(frame.scene.details.posterior, whose).cov[0, 0]


def _mean_error(frame: Any) -> float:
    posterior = frame.scene.details.posterior
    true = posterior.true_moments
    return (np.abs(posterior.moments.mean - true.mean) / np.sqrt(true.cov.diagonal())).max()


def _field_error(frame: Any) -> Any:
    from fastslow.problems.darcy import relative_error

    recipe = frame.recipe.problem.recipe
    return relative_error(frame.scene.path.positions[-1]) if recipe and recipe[0] == "darcy" else None


# For each page: a measure's name, its label, and how it is read from a frame, a step, a standing or a result.
MEASURES: dict[str, dict[str, tuple[str, Callable[[Any], Any]]]] = {
    "explore": {
        "diverged": ("diverged", lambda frame: "diverged" in frame.error),
        "tv": ("TV distance to the truth", lambda frame: frame.scene.details.posterior.distance),
        "correlation": ("correlation", _correlation),
        "mean_error": ("error of the mean, in posterior deviations", _mean_error),
        "variance": ("variance", _variance),
        "variance_ratio": (
            "variance over the true one",
            lambda frame: _variance(frame) / _variance(frame, "true_moments"),
        ),
        "ess": ("the effective sample size", lambda frame: frame.scene.details.posterior.ess),
        "crossings": ("the count of mode crossings", lambda frame: frame.scene.details.posterior.crossings),
        "field_error": ("relative error of the field", _field_error),
    },
    "anatomy": {
        "angle": ("the angle in degrees", lambda step: step.angle),
        "typical_angle": ("the typical angle in degrees", lambda step: step.typical_angle),
        "length_ratio": ("length over the true one", lambda step: step.length_ratio),
        "memory": ("memory a", lambda step: step.memory),
    },
    "compare": {
        "distance": ("distance to the posterior", lambda standing: standing.distance[1, -1]),
        "ess": ("effective samples per 1,000 calls", lambda standing: 1000 * standing.ess_per_call),
    },
    "solve": {
        "converged": ("converged", lambda result: result.converged),
        "calls": ("the count of model calls", lambda result: result.evaluations),
    },
}
# These lie along a path on Explore, so they may be asked of a pinned run, and at a step.
CURVES = {"error": "error to the MAP", "calls": "the count of model calls", "steps": "the count of steps"}
TERM = re.compile(r"(?:([^*]+)\*)? *(?:pin([1-6])\.|([a-z0-9-]+)\.)?([a-z_]+)(?:@(\d{1,10}))?")


class Term(NamedTuple):
    """`factor` times a measure, or `factor` alone."""

    factor: float
    measure: str = ""
    pin: int = 0
    step: int | None = None
    entrant: str = ""  # of a race

    def label(self, page: str) -> str:
        name = CURVES.get(self.measure) or MEASURES[page][self.measure][0]
        if self.entrant:
            return f"for {ENTRANTS[self.entrant].title}, {name}"
        at = "" if self.step is None else f" at step {self.step:,}"
        name = name.removeprefix("the ") if self.pin else name
        whose = {0: "", 1: "the pinned run's "}.get(self.pin, f"pinned run {self.pin}'s ")
        return f"{whose}{name}{at}"

    def read(self, page: str, seen: Any) -> float:
        """The measure alone, or NaN if this run does not have it."""
        if self.entrant:
            seen = next((standing for standing in seen if standing.entrant.key == self.entrant), None)
        elif self.measure in CURVES and page == "explore":
            paths = [seen.scene.path, *(drawn for _, drawn in seen.scene.pins)]
            if self.pin >= len(paths):
                return math.nan
            path, values = paths[self.pin], getattr(paths[self.pin], self.measure)
            return float(
                values[-1] if self.step is None else np.interp(self.step, path.steps, values, right=math.nan)
            )
        try:
            with np.errstate(all="ignore"):
                value = MEASURES[page][self.measure][1](seen)
        except AttributeError:  # there are no samples yet, or no truth
            return math.nan
        return math.nan if value is None else float(value)


class Claim(NamedTuple):
    left: Term
    sign: str
    right: Term

    def check(self, page: str, seen: Any) -> tuple[bool, str]:
        """Whether it holds, and the claim with its measured figures."""
        values, phrases = [], []
        for term in (self.left, self.right):
            value = term.read(page, seen) if term.measure else 1.0
            values.append(term.factor * value)
            scaled = "" if term.factor == 1 else f"{_figure(term.factor)} × "
            phrases.append(
                f"{scaled}{term.label(page)} ({_figure(value)})" if term.measure else _figure(term.factor)
            )
        holds = values[0] < values[1] if self.sign == "<" else values[0] > values[1]
        if self.left.measure == "diverged":
            return holds, "The run diverged" if values[0] else "The run did not diverge"
        if self.left.measure == "converged":
            return holds, "The solve converged" if values[0] else "The solve did not converge"
        relation = ("" if holds else "not ") + ("below" if self.sign == "<" else "above")
        return holds, f"{phrases[0][0].upper()}{phrases[0][1:]} is {relation} {phrases[1]}"


def read_claim(text: str, page: str) -> Claim:
    parts = re.split(r"([<>])", text)
    if len(parts) != 3:
        raise InputError(f"outcome: {quoted(text)} needs one < or >, as in “error < 0.01”.")
    if page not in MEASURES:
        raise InputError(f"outcome can be measured only on the pages {', '.join(MEASURES)}.")
    try:
        return Claim(_read_term(parts[0].strip(), page), parts[1], _read_term(parts[2].strip(), page))
    except InputError as error:
        raise InputError(f"outcome: {error}") from None


def observe(key: str, page: Any) -> Any:
    """What claims are read from, once the page has finished its run; None until then."""
    if key == "anatomy":
        return page.prepared.step if page.settled and page.prepared and not page.error else None
    if key == "compare":
        work = page.current.work if page.state.view == "race" else None
        return None if work is None or work.running or work.cancelled or work.error else work.partial
    if key == "solve":
        solver = page.solver
        return solver.view.result if solver.attempt and not solver.running else None
    frame = page.simulation.frame
    ended = (frame.finished or frame.error) and not frame.busy
    return frame if ended and frame.scene is not None and frame.recipe is page.state.recipe else None


def _read_term(text: str, page: str) -> Term:
    if not (match := TERM.fullmatch(text)):
        return Term(read_number(text))
    factor, pin, entrant, measure, step = match.groups()
    if entrant not in (ENTRANTS if page == "compare" else [None]):
        advice = "Name an entrant, as in pcn.distance." if page == "compare" else "Only a race has entrants."
        raise InputError(f"{quoted(text)} cannot be measured. {advice}")
    curves = list(CURVES) if page == "explore" else []
    known = curves if pin or step else [*curves, *MEASURES[page]]
    if measure not in known:
        raise InputError(f"{quoted(text)} cannot be measured. Use {', '.join(known or MEASURES[page])}.")
    return Term(
        read_number(factor) if factor else 1,
        measure,
        int(pin or 0),
        int(step) if step else None,
        entrant or "",
    )


def _figure(value: float) -> str:
    if math.isnan(value):
        return "not available"
    return f"{value:,.0f}" if 100 <= abs(value) < 1e12 else f"{value:.3g}".replace("e-0", "e-")
