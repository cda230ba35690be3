"""A lesson's outcome in a checkable form, such as `error < 0.01`, and its reading on a real page."""

import math
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fastslow.core.errors import InputError
from fastslow.studies.entrants import ENTRANTS
from fastslow.studies.snapshots import rock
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


def _flood(frame: Any) -> float | None:
    heights = rock.heights(frame.scene.details.posterior) if rock.shows(frame.recipe.problem) else None
    return heights and heights.flooding


def _field_error(frame: Any) -> Any:
    from fastslow.problems.darcy import relative_error

    recipe = frame.recipe.problem.recipe
    return relative_error(frame.scene.path.positions[-1]) if recipe and recipe[0] == "darcy" else None


def _coverage(whose: str) -> tuple[str, Callable[[Any], float]]:
    def read(seen: Any) -> float:
        answers = {rival.key: rival.answer for rival in seen.rivals} | {"": seen.finding.answer}
        return answers.get(whose).coverage(seen.finding.survey.rock)  # type: ignore[union-attr]

    return f"{whose} share of the map whose interval holds the truth".strip(), read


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
        "ess": ("effective sample size", lambda frame: frame.scene.details.posterior.ess),
        "crossings": ("count of mode crossings", lambda frame: frame.scene.details.posterior.crossings),
        "rhat": ("R-hat of the chains", lambda frame: frame.scene.details.agreement.rhat[-1]),
        "flood": ("share of the samples that flood the tunnel", _flood),
        "field_error": ("relative error of the field", _field_error),
    },
    "anatomy": {
        "angle": ("angle in degrees", lambda step: step.angle),
        "typical_angle": ("typical angle in degrees", lambda step: step.typical_angle),
        "length_ratio": ("length over the true one", lambda step: step.length_ratio),
        "memory": ("memory a", lambda step: step.memory),
    },
    "compare": {
        "distance": ("distance to the posterior", lambda standing: standing.distance[1, -1]),
        "ess": ("count of effective samples per 1,000 calls", lambda standing: 1000 * standing.ess_per_call),
    },
    "field": {
        "width": ("width of the forecast's interval", lambda seen: seen.finding.answer.width),
        "first_width": ("width before any well", lambda seen: np.ptp(seen.finding.before.interval)),
        "coverage": _coverage(""),
        **{f"{whose}_coverage": _coverage(whose) for whose in ("plain", "localised", "multiscale")},
        "converged": ("converged", lambda seen: seen.finding.solution.converged),
        "calls": ("count of model calls", lambda seen: seen.finding.answer.runs),
    },
    "solve": {
        "converged": ("converged", lambda result: result.converged),
        "calls": ("count of model calls", lambda result: result.evaluations),
    },
}
# These lie along a path on Explore, so they may be asked of a pinned run, and at a step.
CURVES = {"error": "error to the MAP", "calls": "count of model calls", "steps": "count of steps"}
EVENTS = {
    "diverged": ("The run did not diverge.", "The run diverged."),
    "converged": ("The solve did not converge.", "The solve converged."),
}
BLANK = re.compile(r"\{([^{}]*?)(%?)\}")  # in a sentence: a term, or one over another, and % for a percentage
RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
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
            return f"the {name} for {ENTRANTS[self.entrant].title}"
        at = "" if self.step is None else f" at step {self.step:,}"
        whose = {0: "the ", 1: "the pinned run's "}.get(self.pin, f"pinned run {self.pin}'s ")
        return f"{whose}{name}{at}"

    def amount(self, page: str, seen: Any) -> str:
        if not self.measure:
            return _figure(self.factor)
        times = "" if self.factor == 1 else f"{_figure(self.factor)} times "
        return f"{times}{self.label(page)} ({_figure(self.read(page, seen))})"

    def read(self, page: str, seen: Any) -> float:
        """The measure alone, or NaN if this run does not have it."""
        if not self.measure:
            return 1.0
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
        except (AttributeError, IndexError):  # there are no samples yet, or no truth
            return math.nan
        return math.nan if value is None else float(value)


class Claim(NamedTuple):
    left: Term
    sign: str
    right: Term

    def holds(self, page: str, seen: Any) -> bool:
        left, right = (term.factor * term.read(page, seen) for term in (self.left, self.right))
        return left < right if self.sign == "<" else left > right

    def in_words(self, page: str, seen: Any) -> str:
        """What was measured, set against what was claimed."""
        left, sign, right = self
        if not left.measure:
            left, sign, right = right, "<" if sign == ">" else ">", left
        for term in left, right:
            if math.isnan(term.read(page, seen)):
                return f"This run gives no figure for {term.label(page)}."
        if left.measure in EVENTS:
            return EVENTS[left.measure][bool(left.read(page, seen))]
        bound = f"{'less' if sign == '<' else 'more'} than {right.amount(page, seen)}"
        if not left.measure:
            return f"The lesson expects {_figure(left.factor)} to be {bound}."
        times = "" if left.factor == 1 else f"{_figure(left.factor)} times "
        said = f"{times}{left.label(page)} is {_figure(left.factor * left.read(page, seen))}"
        if self.holds(page, seen):
            return f"{said[0].upper()}{said[1:]}, which is {bound}."
        return f"This time {said}, where the lesson expects {bound}."


class Outcome(NamedTuple):
    """Claims that stand together, and the author's sentence for when they hold."""

    claims: tuple[Claim, ...]
    sentence: str = ""

    def check(self, page: str, seen: Any) -> tuple[bool, str]:
        """Whether it holds, and what to say, with the measured figures."""
        if failed := [claim for claim in self.claims if not claim.holds(page, seen)]:
            return False, failed[0].in_words(page, seen)

        def filled(blank: re.Match[str]) -> str:
            first, *divisors = (term.factor * term.read(page, seen) for term in _read_blank(blank, page))
            with np.errstate(all="ignore"):
                value = float(first / np.prod(divisors))
            return f"{value:.0%}" if blank[2] and math.isfinite(value) else _figure(value)

        told = BLANK.sub(filled, self.sentence)
        return True, told or " ".join(claim.in_words(page, seen) for claim in self.claims)


def read_outcome(text: str, sentence: str, page: str) -> Outcome:
    if page not in MEASURES:
        raise InputError(f"outcome can be measured only on the pages {', '.join(MEASURES)}.")
    try:
        for blank in BLANK.finditer(sentence):
            _read_blank(blank, page)
        return Outcome(tuple(_read_claim(part, page) for part in text.split(" and ")), sentence)
    except InputError as error:
        raise InputError(f"outcome: {error}") from None


def _read_claim(text: str, page: str) -> Claim:
    parts = re.split(r"([<>])", text)
    if len(parts) != 3:
        raise InputError(f"{quoted(text)} needs one < or >, as in “error < 0.01”.")
    return Claim(_read_term(parts[0].strip(), page), parts[1], _read_term(parts[2].strip(), page))


def _read_blank(blank: re.Match[str], page: str) -> list[Term]:
    return [_read_term(part.strip(), page) for part in blank[1].split("/")]


def observe(key: str, page: Any) -> Any:
    """What claims are read from, once the page has finished its run; None until then."""
    if key == "anatomy":
        return page.prepared.step if page.settled and page.prepared and not page.error else None
    if key == "compare":
        work = page.current.work if page.state.view == "race" else None
        return None if work is None or work.running or work.cancelled or work.error else work.partial
    if key == "field":
        return page.outcome()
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
        return "unknown"
    if 100 <= abs(value) < 1e7:
        return f"{value:,.0f}"
    if 1 <= abs(value) < 1.2 and value != 1:  # ratios, such as R-hat, whose second decimal matters
        return f"{value:.2f}"
    digits, _, power = f"{value:.2g}".partition("e")
    if power and -5 < int(power) < 7:
        return f"{float(f'{digits}e{power}'):g}"
    return f"{digits} × 10{str(int(power)).translate(RAISED)}" if power else digits
