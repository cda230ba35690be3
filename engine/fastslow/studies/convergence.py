"""The convergence theorems, measured: the gap between a multiscale path and its exact-gradient limit."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from fastslow.core.arrays import Array, Progress, whole_number
from fastslow.core.errors import InputError
from fastslow.core.gaussian_fit import GaussianFit, refuse_large_field
from fastslow.core.problem import Problem
from fastslow.evaluation import Evaluator
from fastslow.methods.exact_gradient import ExactGradient
from fastslow.methods.multiscale import Multiscale
from fastslow.problems.torus import torus
from fastslow.problems.truth import Truth, has_truth, mode_hessian
from fastslow.running.preconditioning import check_problem
from fastslow.studies.answers import known_fit
from fastslow.studies.axes import AXES
from fastslow.studies.threads import evaluators_for, with_evaluators
from fastslow.studies.tracing import Tracer, calls_per_step, varied
from fastslow.tables.spreadsheet import write_csv

DURATION = 1.0
TIMES = 100  # at which the gap is measured
MOST_NUMBERS = 20_000_000  # steps × explorers in one pair of paths
BOOTSTRAPS = 200


class Ladder(NamedTuple):
    """One setting varies, with the others so small that it alone makes the gap."""

    predicted: float
    values: tuple[float, ...]
    others: dict[str, Any]
    repeats: int = 1  # runs in each replica: more where they are short, or their gaps scatter widely

    @property
    def in_words(self) -> str:
        return f"{self.predicted:g}".replace("0.5", "½").replace("-", "−")


LADDERS = {
    "dt": Ladder(0.5, (1e-2, 1 / 300, 1e-3, 1 / 3300), {"sigma": 1e-5, "delta": 0, "J": 8}, 2),
    "delta": Ladder(1.0, (0.2, 0.1, 0.05, 0.025), {"sigma": 1e-5, "dt": 1e-4, "J": 8}, 2),
    "sigma": Ladder(2.0, (0.6, 0.42, 0.29, 0.2), {"delta": 0, "dt": 1e-4, "J": 8}),
    "J": Ladder(-0.5, (2, 8, 32, 128), {"sigma": 1e-5, "delta": 0, "dt": 1e-2}, 3),
}
# With a whole frame of orthonormal explorers there is no scatter, so J and δ have no say, and Δ is Euler's.
IMPLICIT_LADDERS = {
    "dt": Ladder(1.0, (3e-2, 1e-2, 1 / 300, 1e-3), {"sigma": 1e-6, "delta": 0}),
    "sigma": Ladder(2.0, (0.6, 0.42, 0.29, 0.2), {"delta": 0, "dt": 1e-4}),
}


class CoupledPaths(NamedTuple):
    """Paths are (steps + 1, d), and are not wrapped round the torus."""

    times: Array
    multiscale: Array
    limit: Array
    gaps: Array
    method: Multiscale


class Rate(NamedTuple):
    """Gap ≈ `constant` × value^`slope`. Errors are one standard error, from resampling the replicas."""

    name: str
    label: str
    values: Array
    gaps: Array  # the largest root-mean-square gap over time
    gap_errors: Array
    slope: float
    slope_error: float
    constant: float
    predicted: float
    replicas: int
    others: dict[str, Any]  # the settings held fixed

    @property
    def ladder(self) -> Ladder:
        return Ladder(self.predicted, tuple(self.values), self.others)

    def line(self, slope: float | None = None) -> Array:
        """The fitted line at `values`, or one with another slope through the same centre."""
        logs = np.log(self.values)
        centre = math.log(self.constant) + self.slope * logs.mean()
        return np.exp(centre + (self.slope if slope is None else slope) * (logs - logs.mean()))


def refined(level: float, nu: float = 1.0) -> Multiscale:
    """Coarse settings at level 0. Each level halves every term of the gap: √Δ, δ and σ². Level 5 is fine."""
    shrink = 0.5**level
    return Multiscale(
        sigma=math.sqrt(shrink), delta=0.5 * shrink, dt=0.05 * shrink**2, J=4, nu=nu, variant="additive"
    )


def coupled_paths(
    method: Multiscale | None = None,
    seed: int = 0,
    duration: float = 4.0,
    problem: Problem | None = None,
    start: Array | None = None,
) -> CoupledPaths:
    """A path and its limit, driven by the same noise, until either diverges.

    The theorems cover "additive" on the torus, which is the `problem` unless another is given.
    """
    method = refined(2) if method is None else method
    _check_coupling(method, problem or torus())
    cost = calls_per_step(method, problem or torus())
    if not 0 < duration / method.dt * (cost + 1) <= MOST_NUMBERS:
        raise InputError(
            f"duration must be positive, and duration/Δ × (J + 2) at most {MOST_NUMBERS:,}, but duration is "
            f"{duration:g}, Δ is {method.dt:g} and J is {method.J}. Raise Δ, or lower one of the others."
        )
    evaluator = Evaluator(problem or torus())
    steps, seed = math.ceil(duration / method.dt), whole_number(seed, "seed")
    ours, limit = (
        Tracer(evaluator, each, start).trace(steps, seed) for each in (method, ExactGradient.like(method))
    )
    both = min(len(ours.path), len(limit.path))
    times, first, second = ours.calls[:both] / cost * method.dt, ours.path[:both], limit.path[:both]
    return CoupledPaths(times, first, second, np.linalg.norm(first - second, axis=1), method)


def _check_coupling(method: Any, problem: Problem) -> None:
    if not isinstance(method, Multiscale) or method.adjusted:
        raise InputError(
            "Coupled paths need a Multiscale method that is not adjusted: a rejection parts them."
        )
    if method.nu and method.implicit and not problem.dim <= method.J:
        raise InputError("The limit shares the implicit scheme's noise only if J is at least the dimension.")
    if method.nu and method.overrides("explorer_law") and method.variant != "additive":
        raise InputError(f"The limit shares the noise of {method.title} only if it is additive, or at ν = 0.")


def fair_setting(known: Truth) -> tuple[Array, Array]:
    """A K and a start at which the settings that suit the torus suit another problem too.

    K is the inverse of the curvature at the MAP, and the start is two of its deviations away.
    """
    K = np.linalg.inv(mode_hessian(known.problem))
    return K, known.maps[0] + np.linalg.cholesky(K).sum(axis=1) * 2 / math.sqrt(len(K))


def _setting(problem: Problem, K: Any) -> tuple[Any, Array | None]:
    if isinstance(K, GaussianFit):
        mean, root = K.inner(problem)
        return K, problem.prior.to_user(mean + root.sum(axis=1) * 2 / math.sqrt(problem.dim))
    if K is not None or problem.known.period:
        return K, None
    if not has_truth(problem):
        raise InputError(
            "Give the method a K, which sets the units: preconditioner=fastslow.precondition(problem)."
        )
    return _setting(problem, known_fit(problem))


class Rates:
    """How the gap to the exact-gradient limit, up to time 1, shrinks with each of "dt", "delta", "sigma" and "J".

    It is of the paper's method on the torus, unless another `problem` or `method` is given. The explicit scheme is
    made additive, as in the theorems, and the implicit one has only "dt" and "sigma". Off the torus, the paths start
    near the MAP, in units of the posterior's width there: your own problem needs a fit as the method's K.

    `rates[name]` is the fit to the replicas so far. Another thread may read it while `run` adds more.
    """

    def __init__(
        self,
        nu: float | None = None,
        replicas: int = 32,
        seed: int = 0,
        names: Sequence[str] | None = None,
        *,
        problem: Problem | None = None,
        method: Multiscale | None = None,
    ) -> None:
        if not isinstance(nu, int | float | None):
            raise InputError(
                f"nu must be a number, not {nu!r}. Give a problem and a method by name: problem=..."
            )
        check_problem(problem := torus() if problem is None else problem)
        refuse_large_field(problem, "The exact-gradient limit", "Use a coarser grid.")
        base = Multiscale(nu=0) if method is None else method
        if not isinstance(base, Multiscale):
            raise InputError(
                f"Rates are those of Multiscale or a variant of it, which has a limit, not of {base!r}."
            )
        self.problem, self.nu = problem, base.nu if nu is None else nu
        self.ladders = IMPLICIT_LADDERS if base.implicit else LADDERS
        names = tuple(self.ladders) if names is None else names
        if not names or not set(names) <= set(self.ladders):
            raise InputError(f"names must be some of {', '.join(self.ladders)}, but is {names!r}.")
        self.seed, self.replicas = whole_number(seed, "seed"), whole_number(replicas, "replicas", 2)
        if base.variant == "potential" and self.nu:
            raise InputError("The limit does not share the potential variant's noise. Measure it at nu=0.")
        K, self.start = _setting(problem, base.preconditioner)
        form = (
            {"J": problem.dim} if base.implicit else {"variant": base.variant.replace("standard", "additive")}
        )
        _check_coupling(base := varied(base, nu=self.nu, preconditioner=K, sigma_start=None, **form), problem)
        self.methods = {
            name: [
                varied(base, **self.ladders[name].others, **{name: value})
                for value in self.ladders[name].values
            ]
            for name in names
        }
        self._limits = {(m.dt, m.J): ExactGradient.like(m) for row in self.methods.values() for m in row}
        self._squares: dict[int, dict[str, Array]] = {}  # replica -> name -> (values, TIMES)

    @property
    def done(self) -> int:
        return len(self._squares)

    def run(self, progress: Progress | None = None, *, threads: int | None = None) -> Self:
        """Adds the replicas that are missing, so it goes on after a cancellation or a rise in `replicas`."""

        def report() -> None:
            if progress is not None:
                progress(min(self.done / self.replicas, 1.0), f"{self.done} of {self.replicas} replicas")

        missing = [replica for replica in range(self.replicas) if replica not in self._squares]
        tracers = functools.cache(functools.partial(Tracer, start=self.start))  # by evaluator and method

        def replicate(replica: int, evaluator: Evaluator) -> None:
            self._squares[replica] = self._replica(replica, functools.partial(tracers, evaluator))

        with evaluators_for(self.problem, threads, 1, None, None) as evaluators:
            with_evaluators(replicate, missing, evaluators, report)
        return self

    def __getitem__(self, name: str) -> Rate:
        if self.done < 2:
            raise InputError("A rate needs two replicas. Call run() first.")
        ladder = self.ladders[name]
        squares = np.array([each[name] for _, each in sorted(self._squares.copy().items())])
        count, values = len(squares), np.array(ladder.values, dtype=float)
        resampled = np.random.default_rng(0).multinomial(count, np.full(count, 1 / count), BOOTSTRAPS)
        weights = np.vstack([np.ones(count), resampled]) / count
        gaps = np.sqrt(np.einsum("br,rvt->bvt", weights, squares).max(axis=2))
        slopes, intercepts = np.polyfit(np.log(values), np.log(gaps).T, 1)
        return Rate(
            name,
            AXES[name],
            values,
            gaps[0],
            gaps[1:].std(axis=0),
            float(slopes[0]),
            float(slopes[1:].std()),
            math.exp(intercepts[0]),
            ladder.predicted,
            count,
            dict(ladder.others),
        )

    def all(self) -> list[Rate]:
        """Empty until two replicas are done."""
        return [self[name] for name in self.methods] if self.done >= 2 else []

    def to_csv(self) -> str:
        header = [*AXES, "replicas", "gap", "gap_error", "slope", "slope_error", "predicted_slope"]
        rows = [
            [
                *(getattr(method, name) for name in AXES),
                rate.replicas,
                gap,
                error,
                rate.slope,
                rate.slope_error,
                rate.predicted,
            ]
            for rate in self.all()
            for method, gap, error in zip(self.methods[rate.name], rate.gaps, rate.gap_errors, strict=True)
        ]
        return write_csv(header, np.array(rows, dtype=float).reshape(-1, len(header)))

    def _replica(self, replica: int, tracer_of: Callable[[Any], Tracer]) -> dict[str, Array]:
        limits: dict[tuple[float, int, int], Array] = {}

        def sampled(method: Any, seed: int) -> Array:
            steps = round(DURATION / method.dt)
            run = tracer_of(method).trace(steps, seed)
            if run.status != "done" and not self.problem.known.period:
                raise InputError(
                    f"A run {run.status} at σ = {getattr(method, 'sigma', 0):g}, Δ = {method.dt:g}, so there is "
                    "no gap to measure. Give the method a smaller K, or measure at nu=0."
                )
            path = run.path  # only a broken method diverges on a torus, and it then stays where it stopped
            return path[np.minimum(np.arange(1, TIMES + 1) * steps // TIMES, len(path) - 1)]

        def squared_gaps(method: Multiscale, repeat: int) -> Array:
            seed = (self.seed << 40) + (replica << 8) + repeat
            # The limit ignores σ and δ, so their ladders share it.
            if (key := (method.dt, method.J, repeat)) not in limits:
                limits[key] = sampled(self._limits[method.dt, method.J], seed)
            return ((sampled(method, seed) - limits[key]) ** 2).sum(axis=1)

        return {
            name: np.mean(
                [[squared_gaps(m, k) for m in row] for k in range(self.ladders[name].repeats)], axis=0
            )
            for name, row in self.methods.items()
        }
