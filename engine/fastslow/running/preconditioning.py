"""A cheap Gaussian fit of the posterior, whose covariance K cures the multiscale method's stiffness."""

import math
import threading
import warnings
from concurrent.futures import Executor
from typing import Any

import numpy as np

from fastslow.core.arrays import Array, Progress, check_progress, whole_number
from fastslow.core.errors import FastslowWarning, InputError
from fastslow.core.gaussian_fit import GaussianFit, refuse_large_field
from fastslow.core.problem import Problem
from fastslow.evaluation import Evaluator
from fastslow.methods import METHODS
from fastslow.methods.aldi import ALDI
from fastslow.methods.cbs import CBS
from fastslow.methods.clouds import UNCONFINED
from fastslow.methods.ensemble import COLLAPSED, Ensemble
from fastslow.methods.multiscale import Multiscale
from fastslow.running import explorer_curvature
from fastslow.running.run import Run, refuse_bounds

SOURCES = {
    "gauss-newton": "Gauss-Newton",
    **{key: METHODS[key].title for key in ("aldi", "eks", "uki", "uks", "cbs")},
    "implicit": "The implicit step",
}
PAPER_DARCY: dict[str, Any] = {"particles": 512, "warmup": 100, "steps": 100, "spread": 1.0}  # for "aldi"

WINDOW = 25  # steps pooled to judge whether an ensemble has settled
LONGEST = 1000  # steps in a phase whose length is left to us
POOLED_TIME = 20.0  # units of Σh, each worth about one independent draw a particle
CBS_STEPS = 60
UNSCENTED_STEPS = 200

# Whatever a run warns of that harms K is said again here, in terms of K.
warnings.filterwarnings("ignore", category=FastslowWarning, module=__name__)


def precondition(
    problem: Problem,
    source: str = "gauss-newton",
    seed: int = 0,
    *,
    workers: int = 1,
    executor: Executor | None = None,
    timeout: float | None = None,
    progress: Progress | None = None,
    stop: threading.Event | None = None,
    **settings: Any,
) -> GaussianFit:
    """`fastslow.precondition`, for the sources that give a dense K."""
    check_progress(progress)
    method, warmup, steps = _plan(problem, source, settings)
    refuse_bounds(problem, "A preconditioner")
    if method is None:
        from fastslow.optimise import gauss_newton

        with Evaluator(problem, workers, executor, timeout) as evaluator:
            evaluator.stop = stop or evaluator.stop
            return gauss_newton(evaluator, progress=progress)

    # The pooling below is in the inner coordinates, so the run's own estimates are switched off.
    with Run(problem, method, None, seed, workers, executor=executor, timeout=timeout, burn_in=2**62) as run:
        run.evaluator.stop = stop or run.evaluator.stop
        learner = _Learner(run, expected_cost(problem, source, **settings), progress)
        if isinstance(method, Ensemble):
            learner.settle(warmup)
            mean, cov = learner.pool(steps, fixed_step=settings.get("dt"))
        elif isinstance(method, Multiscale):
            mean, cov, doubt = explorer_curvature.measure(run, learner.step, steps)
            if doubt:
                warnings.warn(doubt, FastslowWarning, stacklevel=2)
        else:
            mean, cov = learner.converge(steps)
    _check(problem, mean, cov, method.title)
    if len(run.failures) > run.evaluations / 3:
        warnings.warn(f"K may be poor. {run.failures.summary()}", FastslowWarning, stacklevel=2)
    if learner.unsettled:
        warnings.warn(
            f"{method.title} had not settled after {run.steps:,} steps, so K may be far from the posterior "
            "covariance. Start closer to the data, or try another source.",
            FastslowWarning,
            stacklevel=2,
        )
    if progress is not None:
        progress(1.0, f"{method.title}: K found in {run.evaluations:,} model calls")
    return GaussianFit.from_inner(problem, mean, cov, run.evaluations, source)


def expected_cost(problem: Problem, source: str, **settings: Any) -> int:
    """Roughly how many model calls `precondition` will make; exactly, if each phase's length is given."""
    method, warmup, steps = _plan(problem, source, settings)
    dim = problem.dim
    if method is None:
        return 12 * (dim + 1) + (2 * dim * dim if problem.scalar else 0)
    if isinstance(method, Multiscale):
        return (explorer_curvature.USUAL_STEPS + (steps or 1) - 1) * (dim + 1)
    if not isinstance(method, Ensemble):
        return (steps or (20 if source == "uki" else 35)) * (2 * dim + 1)
    usual_steps = CBS_STEPS if source == "cbs" else round(POOLED_TIME * (1 / method.h_max + math.sqrt(dim)))
    return method.size(dim) * (
        (3 * WINDOW if warmup is None else warmup) + (steps or min(usual_steps, LONGEST))
    )


def check_problem(problem: Any) -> None:
    if not isinstance(problem, Problem):
        raise InputError(f"problem must be a fastslow.Problem, such as problems.elliptic(), not {problem!r}.")


def _plan(problem: Problem, source: str, settings: dict[str, Any]) -> tuple[Any, int | None, int | None]:
    """The method (None for Gauss-Newton), and the lengths of its phases where they are given."""
    check_problem(problem)
    if not isinstance(source, str) or source not in SOURCES:
        reason = "EKI collapses to a point, so it gives no K. " if source == "eki" else ""
        raise InputError(
            f"{reason}source must be one of {', '.join(map(repr, [*SOURCES, 'regression']))}, but is {source!r}."
        )
    refuse_large_field(problem, f"K from {source!r}", 'Use "regression".')
    kind = METHODS.get(source)
    allowed = set() if kind is None else {*kind.param, "steps"} - {"name"}
    if source == "implicit":
        allowed = {"sigma", "steps"}
    if kind is not None and issubclass(kind, Ensemble):
        allowed.add("warmup")
    if unknown := sorted(set(settings) - allowed):
        raise InputError(
            f"{source!r} has no setting {unknown[0]!r}. It takes {', '.join(sorted(allowed)) or 'none'}."
        )
    if source == "gauss-newton":
        return None, None, None
    own = dict(settings)
    warmup, steps = own.pop("warmup", own.get("adaptive_steps")), own.pop("steps", None)
    if kind is ALDI:
        own["adaptive_steps"] = 2**62  # until `pool` ends the phase
    if kind is CBS:
        # Near a Gaussian posterior β is about √(2 log(1/share) / d): this acts only on the way there.
        usual_beta = math.sqrt(-2 * math.log(CBS(**own).share) / problem.dim)
        own.setdefault("least_inflation", min(usual_beta / 2, 1))
    return (
        explorer_curvature.descending(problem.dim, **own) if kind is None else kind(**own),
        None if warmup is None else whole_number(warmup, "warmup"),
        None if steps is None else whole_number(steps, "steps", 1),
    )


class _Learner:
    """Steps a run until its Gaussian stops changing."""

    def __init__(self, run: Run, cost: int, progress: Progress | None) -> None:
        self.run, self.cost, self.progress = run, cost, progress
        self.step_sizes: list[float] = []
        self.unsettled = False
        self.done = 0.0
        self.open_ended = True  # the cost is still a guess

    def converge(self, steps: int | None) -> tuple[Array, Array]:
        """Iterate UKI or UKS to its fixed point."""
        fit = None
        for _ in range(steps or UNSCENTED_STEPS):
            self.step("refining the Gaussian")
            before, fit = fit, self.run.active.gaussian(self.run.state)
            if steps is None and _agree(before, fit, shift=2e-4, ratio=1.001):
                break
        else:
            self.unsettled = steps is None and not _agree(before, fit, shift=0.1, ratio=1.1)
        assert fit is not None
        return fit

    def settle(self, steps: int | None) -> None:
        """Carry an ensemble to the posterior: until two windows differ by no more than chance."""
        if steps is not None:
            for _ in range(steps):
                self.step("finding the posterior")
            return
        fit = None
        for _ in range(LONGEST // WINDOW):
            before, fit = fit, self._moments(WINDOW, "finding the posterior")
            if _agree(before, fit, shift=1.0, ratio=4.0):
                return
        self.unsettled = True

    def pool(self, steps: int | None, fixed_step: float | None) -> tuple[Array, Array]:
        method = self.run.method
        # The step on which the adaptive phase settled is one that the cloud is known to bear.
        h = fixed_step or (float(np.median(self.step_sizes[-WINDOW:])) if self.step_sizes else None)
        if isinstance(method, ALDI):
            h = h or method.dt
            method.param.update(adaptive_steps=self.run.steps, dt=h)
        steps = steps or (CBS_STEPS if h is None else min(math.ceil(POOLED_TIME / h), LONGEST))
        self.cost = self.run.evaluations + steps * len(self.run.state.particles)
        self.open_ended = False
        return self._moments(steps, "measuring its spread")

    def _moments(self, steps: int, activity: str) -> tuple[Array, Array]:
        """Of the particles at which the model answered, pooled over the next steps."""
        means, scatter = [], np.zeros((self.run.problem.dim,) * 2)
        for _ in range(steps):
            self.step(activity)
            particles = self.run.state.previous
            means.append(particles.mean(axis=0))
            deviations = particles - means[-1]
            scatter += deviations.T @ deviations / len(particles)
        mean = np.mean(means, axis=0)
        drift = np.array(means) - mean
        return mean, (scatter + drift.T @ drift) / steps

    def step(self, activity: str) -> None:
        run = self.run
        if self.progress is not None:
            self.done = max(
                self.done, run.evaluations / max(self.cost, run.evaluations + self.cost / 4 * self.open_ended)
            )
            self.progress(self.done, f"{run.active.title}: {activity}, {run.evaluations:,} model calls")
        run.advance(1)
        if run.status == "diverged" or run.message == COLLAPSED:
            raise InputError(f"{run.active.title} gave no K. {run.message}")
        if (h := run.active.statistics(run.state).get("step")) is not None:
            self.step_sizes.append(h)


def _agree(first: Any, second: Any, shift: float, ratio: float) -> bool:
    """Whether two Gaussians' means are within `shift` deviations, and all variances within `ratio`."""
    if first is None:
        return False
    try:
        whiten = np.linalg.inv(np.linalg.cholesky(second[1]))
    except np.linalg.LinAlgError:
        return False
    ratios = np.linalg.eigvalsh(whiten @ first[1] @ whiten.T)
    return bool(
        np.linalg.norm(whiten @ (first[0] - second[0])) < shift
        and 1 / ratio < ratios[0] <= ratios[-1] < ratio
    )


def _check(problem: Problem, mean: Array, cov: Array, title: str) -> None:
    """Refuse a K that is singular to working precision, and name the parameters at fault."""
    sd = np.sqrt(np.diag(cov))
    for i in np.flatnonzero(sd <= 1e-14 * np.abs(mean)):
        raise InputError(
            f"{title} gave no K: its cloud has collapsed in {problem.names[i]}. Raise spread, or rescale "
            "that parameter so that its uncertainty is not lost in rounding."
        )
    variances, directions = np.linalg.eigh(cov / np.outer(sd, sd))
    if variances[0] < 1e-14 * variances[-1]:
        involved = np.abs(directions[:, 0]) > 0.1 * np.abs(directions[:, 0]).max()
        names = ", ".join(np.array(problem.names)[involved][:6])
        raise InputError(f"{title} gave a singular K: {names} move only together. {UNCONFINED}")
