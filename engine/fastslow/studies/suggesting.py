"""Settings for the multiscale method, from the curvature, the stability and bias formulas, and the noise."""

import math
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fastslow.core.arrays import Array, Progress, check_progress, whole_number
from fastslow.core.console import Sentence, legible
from fastslow.core.errors import InputError
from fastslow.core.gaussian_fit import inner_root, refuse_large_field
from fastslow.core.problem import Problem
from fastslow.evaluation import Evaluator
from fastslow.methods.implicit_adjusted import RELAXED
from fastslow.methods.multiscale import Multiscale, implicit_obstacle
from fastslow.running.preconditioning import check_problem, expected_cost
from fastslow.running.run import refuse_bounds
from fastslow.studies import theory
from fastslow.studies.geometry import (
    LINE,
    PROBED,
    REACHES,
    Geometry,
    curvatures_at,
    measure_geometry,
    smooth_part,
    straight_reach,
)
from fastslow.studies.threads import WatchedStop
from fastslow.studies.tracing import varied
from fastslow.studies.trials import Trials

GOALS = ("map", "posterior")
BIAS = 0.06  # in standard deviations: with the sampling error, it makes the cheapest way to 10%
EXPLORER_COUNTS = (2, 3, 4, 6, 8, 12, 16, 24, 32)
SPANNED = 4  # ripples over which a secant gives the slope of the bowl beneath them
MARGIN = 0.8  # of the stability limit
BENT = 0.02  # the share of a slope that may be the model's bending
CLEAR_OF_NOISE = 30.0  # times that an explorer's change of output must exceed the numerical noise
ILL_CONDITIONED = 30.0
ROUGH = 0.3  # numerical noise, as a share of the data's, at which Gauss-Newton finds no curvature
MOST_IMPLICIT = 64  # explorers: their eigenvectors then take some milliseconds a step
TRIAL_CALLS, COMPILED_TRIAL_CALLS = 1_000, 300_000


@dataclass(frozen=True)
class Suggestion:
    """`settings` and `reasons` have the keys "sigma", "delta", "dt", "J" and "nu".

    For the implicit scheme they also have "scheme" and "adjusted".
    """

    settings: dict[str, Any]
    reasons: dict[str, str]
    notes: list[str]  # what no setting can cure
    method: Multiscale  # with those settings, and the preconditioner that they assume
    evaluations: int

    def __str__(self) -> str:
        lines = [
            f"{Multiscale.param[name].label} = {value if isinstance(value, str | bool) else f'{value:g}'}: "
            + self.reasons[name]
            for name, value in self.settings.items()
        ]
        return legible("\n".join(lines + self.notes))


def suggestion_cost(problem: Problem, trial_calls: int | None = None) -> int:
    """Roughly the model calls that `suggest` makes, with one descent and one trial; it may need more."""
    looks = 2 * PROBED * (len(REACHES) + 1) + LINE + 10 + (1 + 2 * PROBED) * (problem.dim + 1)
    return expected_cost(problem, "gauss-newton") + looks + _trial_calls(problem, trial_calls)


def suggest(
    problem: Problem,
    goal: str = "posterior",
    *,
    scheme: str = "explicit",
    preconditioner: Any = None,
    start: Any = None,
    trial_calls: int | None = None,
    workers: int = 1,
    executor: Executor | None = None,
    timeout: float | None = None,
    progress: Progress | None = None,
) -> Suggestion:
    """σ, δ, Δ, J and ν for `goal`, "map" or "posterior", for this scheme, start and preconditioner.

    The formulas use nothing but the model's answers. Δ is then tried, for `trial_calls` calls a trial: it is
    halved while that diverges, and raised while a long trial shows little bias. 0 skips the trials.
    """
    check_problem(problem)
    refuse_large_field(problem, "A suggestion", "With K from precondition, begin with Δ = J/(10 d).")
    if goal not in GOALS:
        raise InputError(f'goal must be "map" or "posterior", but is {goal!r}.')
    check_progress(progress)
    refuse_bounds(problem, Multiscale.title)
    start = problem.start if start is None else problem.point(start, "start")
    inner, cost = problem.prior.to_inner(start), suggestion_cost(problem, trial_calls)
    method = Multiscale(scheme=scheme, preconditioner=preconditioner)
    obstacle = implicit_obstacle(problem)
    if method.implicit and obstacle:
        raise InputError(obstacle)
    root = inner_root(method.preconditioner, problem, inner)
    with Evaluator(problem, workers, executor, timeout) as evaluator:
        activity = "Finding the mode and its curvature"

        def report(text: str = "") -> None:
            nonlocal activity
            activity = text or activity
            if progress is not None:
                progress(evaluator.calls / max(cost, 1.05 * evaluator.calls), activity)

        evaluator.stop = WatchedStop(report)  # on a slow model, cancelling must not wait for a whole stage
        root = np.eye(problem.dim) if root is None else root
        geometry = measure_geometry(evaluator, inner, root, lambda *_: report())
        report("Measuring how the model bends")
        sigma, why_sigma = _radius(evaluator, geometry, goal)
        if geometry.noise.level > ROUGH and not obstacle:
            # The radius comes from the widths, and the widths from explorers at that radius.
            for _ in range(2):
                geometry = smooth_part(evaluator, geometry, sigma)
                sigma, why_sigma = _radius(evaluator, geometry, goal)
        span = SPANNED * sigma if geometry.dips else sigma
        if geometry.dips and (seen := curvatures_at(evaluator, geometry, geometry.mode, span)) is not None:
            geometry = replace(
                geometry, curvatures=np.maximum(seen, seen[-1] * 1e-12)
            )  # as wide explorers feel it
        if method.implicit:
            J, why_j = _implicit_explorers(problem.dim)
            dt, why_dt = _implicit_time_step(geometry, J)
        else:
            J, why_j = _explorers(geometry, goal, workers)
            dt, why_dt = _time_step(evaluator, geometry, goal, inner, span, J)
        nu = float(goal == "posterior")
        method = varied(
            method, sigma=sigma, delta=0.0, dt=dt, J=J, nu=nu, adjusted=method.implicit and nu > 0
        )
        notes = _notes(geometry, method, could_be_implicit=not obstacle)
        if calls := _trial_calls(problem, trial_calls):
            trials = Trials(evaluator, calls, lambda _: report("Trying the settings"))
            method.dt, trouble = trials.stable_step(method, start)
            notes += [trouble] if trouble else []
            if method.dt < dt:
                why_dt = f"{why_dt[:-1]}; that gave {dt:g}, which was lowered because a trial diverged."
            elif method.nu and not trouble and not method.implicit:
                ceiling = MARGIN * method.stability_limit(geometry.curvatures)
                method.dt = trials.unbiased_step(method, start, BIAS, ceiling)
                if method.dt > dt:
                    why_dt = (
                        f"The formulas give {dt:g}, but at this longer step a trial was still within "
                        f"{BIAS:.0%} of an exact chain."
                    )
            method.dt = _rounded(method.dt)
    if progress is not None:
        progress(1.0, f"Settings found in {evaluator.calls:,} model calls")
    reasons = {
        "sigma": why_sigma,
        "delta": "Fresh directions at every step are free, and the stability and bias formulas assume them.",
        "dt": why_dt,
        "J": why_j,
        "nu": "Noise of size 1 samples the posterior."
        if method.nu
        else "Without noise the path settles at the MAP.",
    }
    if method.implicit:
        reasons["scheme"] = "The explorers' own curvature keeps every step stable, with no K."
        reasons["adjusted"] = (
            "So long a step is biased on any nonlinear model, and accepting or rejecting it removes that."
            if method.adjusted
            else "A descent needs no adjusting: a step that overshoots is taken again, shorter."
        )
    settings = {name: getattr(method, name) for name in reasons}
    reasons = {name: Sentence(reason) for name, reason in reasons.items()}
    return Suggestion(settings, reasons, [*map(Sentence, notes)], method, evaluator.calls)


def _radius(evaluator: Evaluator, geometry: Geometry, goal: str) -> tuple[float, str]:
    noise = geometry.noise
    if geometry.dips:
        return _rounded(geometry.ripple), (
            f"Φ_R dips {geometry.dips} times between the start and the mode, so the explorers must span a "
            "ripple to see past them."
        )
    reach = straight_reach(evaluator, geometry)
    widest = float(geometry.widths[0])
    sigma = min(BENT * reach, widest / 10)
    # Noise of this size in a slope moves the particle about as a gradient at this distance would.
    floor = CLEAR_OF_NOISE * widest * max(noise.level, noise.potential)
    if floor > sigma:
        # Between the two errors, the geometric mean is the best that can be had.
        sigma = min(floor, math.sqrt(floor / CLEAR_OF_NOISE * min(reach, 10 * widest)) * 3, 3 * widest)
        return _rounded(sigma), (
            f"The model has only about {-math.log10(noise.relative):.0f} good digits, so closer explorers "
            "would measure its numerical noise and not its slope."
        )
    digits = (
        "floating-point rounding"
        if noise.smooth
        else f"its numerical noise ({noise.relative:.0e} of the output)"
    )
    if sigma < widest / 10:
        return _rounded(sigma), (
            f"The model bends over a distance of {reach:.2g}, so slopes at this radius are good to "
            f"{BENT:.0%}, and still clear of {digits}."
        )
    return _rounded(sigma), (
        "The model is almost linear here, so a tenth of the posterior's width is safe, and is still clear "
        f"of {digits}."
    )


def _explorers(geometry: Geometry, goal: str, workers: int) -> tuple[int, str]:
    if goal == "map":
        best = theory.best_explorer_count(geometry.curvatures)
        J, balance = max(round(best), 2), f"the two balance at √(1 + tr KH / λ_max) = {best:.1f}"
    else:
        gains = [
            theory.step_for_bias(geometry.curvatures, geometry.axes, J, BIAS) / (J + 1)
            for J in EXPLORER_COUNTS
        ]
        # The gain is flat near its best, and a larger J keeps rare long kicks smaller.
        J = max(J for J, gain in zip(EXPLORER_COUNTS, gains, strict=True) if gain >= 0.95 * max(gains))
        balance = f"by the bias formula, {J} go about the furthest for each call"
    reason = f"A step costs J + 1 calls, and more explorers allow a longer one: {balance}"
    if spare := -(J + 1) % workers:
        return J + spare, f"{reason}, and {spare} more keep all {workers} workers busy."
    return J, f"{reason}."


def _time_step(
    evaluator: Evaluator, geometry: Geometry, goal: str, start: Array, span: float, J: int
) -> tuple[float, str]:
    limit_of, curvatures = Multiscale(J=J).stability_limit, geometry.curvatures
    limit, places = limit_of(curvatures), [(start, "at the start")]
    if goal == "map":
        share = min(1 / (1 + curvatures[0] / curvatures[-1]), MARGIN)
        dt = share * limit
        reason = (
            f"The curvature at the mode puts the stability limit at {limit:.2g}, and about {share:.0%} of it "
            "descends fastest."
        )
    else:
        dt = min(theory.step_for_bias(curvatures, geometry.axes, J, BIAS), MARGIN * limit)
        worst = theory.widening(curvatures, geometry.axes, dt, J).max()
        reason = (
            f"By the bias formula no standard deviation comes out more than {worst:.0%} too large, and the "
            f"stability limit is {limit:.2g}."
        )
        moves = 3 * geometry.widths[geometry.probed, None] * geometry.axes[geometry.probed]
        places += [(point, "three deviations out") for point in geometry.mode + np.vstack([moves, -moves])]
    for point, where in places:
        seen = curvatures_at(evaluator, geometry, point, span)
        if seen is not None and MARGIN * (there := limit_of(seen)) < dt:
            dt = MARGIN * there
            reason = (
                f"The curvature {where} puts the stability limit at {there:.2g}, against {limit:.2g} at the "
                "mode."
            )
    return _rounded(dt), reason


def _implicit_explorers(dim: int) -> tuple[int, str]:
    if dim <= MOST_IMPLICIT:
        return (
            dim,
            "One for each parameter gives every step the whole curvature, and any more would go unused.",
        )
    return MOST_IMPLICIT, "More explorers reach the mode in fewer calls, but a step's own work grows as J³."


def _implicit_time_step(geometry: Geometry, J: int) -> tuple[float, str]:
    softest = float(geometry.curvatures[0])
    return _rounded(RELAXED / softest * J / len(geometry.curvatures)), (
        f"There is no stability limit. At this step even the softest direction, of curvature {softest:.3g}, "
        "relaxes fully, so a longer one would gain nothing."
    )


def _notes(geometry: Geometry, method: Multiscale, could_be_implicit: bool) -> list[str]:
    notes = [] if geometry.lowest else ["No lowest mode was found, so these settings suit a local one."]
    whole = method.implicit and len(geometry.curvatures) <= method.J
    if (condition := geometry.curvatures[-1] / geometry.curvatures[0]) > ILL_CONDITIONED and not whole:
        cure = "A preconditioner" if method.preconditioner is None else "A better preconditioner"
        also = " So would the implicit scheme." if could_be_implicit and not method.implicit else ""
        notes.append(
            f"The stiffest direction is {condition:.3g} times as curved as the softest, which therefore "
            f"moves slowly. {cure} would gain more than any of these settings.{also}"
        )
    if geometry.dips:
        notes.append(
            "Wide explorers follow a smoothed Φ_R, so they find the bowl but not the detail of its ripples."
        )
    return notes


def _trial_calls(problem: Problem, given: int | None) -> int:
    usual = COMPILED_TRIAL_CALLS if problem.compiled else TRIAL_CALLS
    return usual if given is None else whole_number(given, "trial_calls")


def _rounded(value: float) -> float:
    return float(f"{value:.2g}")
