"""The bias of a method's invariant law over a grid of settings, apart from any one run's sampling error."""

import math
from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from fastslow.core.arrays import Array, Progress, check_progress, whole_number
from fastslow.core.console import legible
from fastslow.core.errors import InputError
from fastslow.core.gaussian_fit import inner_root
from fastslow.core.problem import Problem
from fastslow.evaluation import Evaluator
from fastslow.methods.base import Method
from fastslow.methods.informed import Interacting
from fastslow.problems.truth import FieldTruth, Truth
from fastslow.running.preconditioning import check_problem
from fastslow.running.run import refuse_bounds
from fastslow.studies.answers import required_truth
from fastslow.studies.axes import axes_of, checked_axes, checked_method, settings_at
from fastslow.studies.replicas import BATCHES, Replica, controlled, jackknife, plan, replica
from fastslow.studies.threads import evaluators_for, with_evaluators
from fastslow.studies.tracing import Tracer, calls_per_step, varied
from fastslow.tables.spreadsheet import write_csv

Index = tuple[int, ...]

RELAXATIONS = 150  # of the widest direction, in a replica's usual duration
USUAL_STEPS = 2000  # of a method that has no time step
FEWEST_STEPS, MOST_STEPS = 10 * BATCHES, 10**8
FEWEST_EFFECTIVE = 10  # samples in a typical replica, short of which it may not have forgotten its start
FALSE_ALARM = 0.01  # the chance that luck alone passes for a bias somewhere in a cell
ORDERS = np.setdiff1d(np.arange(-300, 501), [0]) / 100


class Order(NamedTuple):
    """The bias changes like the setting to this power. Both are NaN if it changes too little to tell."""

    order: float
    error: float


@dataclass(frozen=True)
class Cell:
    status: str  # "done", "short", "diverged" or "failed"
    moments: Array  # (replicas, 2d), NaN unless it ran to the end
    calls: int
    doubt: str


class Bias:
    """How far a sampler's long-run means and deviations are from the true ones. `cost` is known before `run`.

    `axes` are as for a `Sweep`, and may be empty. Every cell pools `replicas` runs that each last the simulated time
    `duration`, or that many steps if the method has no `dt`. For a problem of your own, give a solve as `truth`.

    `sd_bias`, `mean_bias` and their standard errors `sd_bias_error` and `mean_bias_error` have the shape
    (settings…, d). They are signed, in true deviations, and NaN in a cell whose status is not "done".
    """

    def __init__(
        self,
        problem: Problem,
        axes: Mapping[str, Any],
        method: Method | None = None,
        *,
        duration: float | None = None,
        replicas: int = 16,
        seed: int = 0,
        truth: Any = None,
    ) -> None:
        check_problem(problem)
        self.problem, self.method = problem, checked_method(method)
        refuse_bounds(problem, self.method.title)
        self.axes = {} if axes == {} else checked_axes(axes, self.method)
        self.shape = tuple(len(values) for values in self.axes.values())
        self.replicas, self.seed = whole_number(replicas, "replicas", 4), whole_number(seed, "seed")
        self.cells: dict[Index, Cell] = {}
        temperatures = {self.method_at(index).temperature for index in np.ndindex(self.shape)}
        if not all(temperatures):
            raise InputError(f"A bias is that of samples, and {self.method.title} at ν = 0 takes none.")
        self._truths = {nu: required_truth(problem, truth, nu) for nu in temperatures}
        self.truth = self._truths[max(temperatures)]
        if duration is not None and not (isinstance(duration, int | float) and 0 < duration < math.inf):
            raise InputError(f"duration must be a positive time, but is {duration!r}.")
        self.duration = duration or _usual_duration(self.method, self.truth)
        self._costs = {}
        for index in np.ndindex(self.shape):
            if (steps := self.steps(index)) > MOST_STEPS:
                raise InputError(
                    f"A duration of {self.duration:g} would take {steps:,} steps. Raise Δ, give a shorter duration, "
                    "or give the method a preconditioner."
                )
            size, burn_in = plan(each := self.method_at(index), steps)
            steps = burn_in + (0 if each.length else size * BATCHES)
            self._costs[index] = self.replicas * steps * calls_per_step(each, problem)

    def settings(self, index: Index) -> dict[str, Any]:
        return settings_at(self.axes, index, self.method)

    def method_at(self, index: Index) -> Method:
        return varied(self.method, **self.settings(index))

    def steps(self, index: Index) -> int:
        """Of one replica, after its burn-in."""
        if (dt := getattr(self.method_at(index), "dt", None)) is None:
            return math.ceil(self.duration)
        return max(math.ceil(self.duration / dt), FEWEST_STEPS)

    @property
    def cost(self) -> int:
        """About how many model calls are still to be made."""
        return sum(calls for index, calls in self._costs.items() if index not in self.cells)

    @property
    def evaluations(self) -> int:
        return sum(cell.calls for cell in self.cells.copy().values())

    def run(
        self,
        progress: Progress | None = None,
        *,
        threads: int | None = None,
        workers: int = 1,
        executor: Executor | None = None,
        timeout: float | None = None,
    ) -> Self:
        """Fills the cells that are missing, the cheapest first. The arguments are those of `Sweep.run`."""
        check_progress(progress)
        waiting = sorted(
            self._costs.keys() - self.cells.keys(), key=lambda index: (self._costs[index], index)
        )
        found: dict[Index, dict[int, Replica]] = {index: {} for index in waiting}
        tracers: dict[tuple[Index, Evaluator], Tracer] = {}
        spent = [sum(self._costs.values()) - self.cost]

        def replicate(job: tuple[Index, int], evaluator: Evaluator) -> None:
            index, number = job
            if index in self.cells:  # one bad replica has settled it
                return
            method = self.method_at(index)
            known = self._truths[method.temperature]
            tracer = tracers.setdefault((index, evaluator), Tracer(evaluator, method, known.maps[0]))
            seed = (self.seed << 32) + number
            found[index][number] = latest = replica(tracer, known, self.steps(index), seed)
            spent.append(self._costs[index] // self.replicas)
            if latest.status != "done" or len(found[index]) == self.replicas:
                self.cells.setdefault(
                    index, self._cell([each for _, each in sorted(found[index].copy().items())])
                )

        def report() -> None:
            if progress is not None:
                done = min(sum(spent) / sum(self._costs.values()), 1.0)
                progress(done, f"{len(self.cells)} of {len(self._costs)} settings")

        with evaluators_for(self.problem, threads, workers, executor, timeout) as evaluators:
            jobs = [(index, number) for index in waiting for number in range(self.replicas)]
            with_evaluators(replicate, jobs, evaluators, report)
        return self

    @property
    def mean_bias(self) -> Array:
        return self.estimates()[0][..., 0, :]

    @property
    def mean_bias_error(self) -> Array:
        return self.estimates()[1][..., 0, :]

    @property
    def sd_bias(self) -> Array:
        return self.estimates()[0][..., 1, :]

    @property
    def sd_bias_error(self) -> Array:
        return self.estimates()[1][..., 1, :]

    def estimates(self) -> tuple[Array, Array]:
        """The biases and their errors, of shape (settings…, 2, d): the means' and then the deviations'."""
        return self._estimates(self._moments())

    @property
    def statuses(self) -> Array:
        """For each cell: "waiting", "done", "diverged", "failed", or "short" if its runs had no time to mix."""
        statuses = np.full(self.shape, "waiting", dtype="U8")
        for index, cell in self.cells.copy().items():
            statuses[index] = cell.status
        return statuses

    @property
    def luck(self) -> float:
        """The standard errors within which a bias may be chance."""
        from scipy.special import stdtrit

        return float(stdtrit(self.replicas - 1, 1 - FALSE_ALARM / (4 * self.problem.dim)))

    @property
    def resolved(self) -> Array:
        """For each cell, whether some bias is beyond chance. If not, it is too small to tell."""
        biases, errors = self.estimates()
        return np.asarray((np.abs(biases) > self.luck * errors + 1e-9).any(axis=(-2, -1)))

    def verdict(self, index: Index = ()) -> str:
        """One cell in words."""
        if (cell := self.cells.get(index)) is None:
            return "not yet run"
        if cell.status != "done":
            words = {
                "short": "too short to mix: raise the duration",
                "failed": f"the model failed. {cell.doubt}",
            }
            return words.get(cell.status, cell.status)
        biases, errors = self._estimates(cell.moments)
        beyond = np.abs(biases) - self.luck * errors
        if beyond.max() <= 1e-9:
            return f"too small to tell: under {np.max(np.abs(biases) + self.luck * errors):.2g}"
        at = np.unravel_index(beyond.argmax(), beyond.shape)
        error = f" ± {errors[at]:.1g}" if errors[at] > 1e-12 else ""
        return f"{('mean', 'sd')[at[0]]} of {self.problem.names[at[1]]}: {biases[at]:+.3g}{error}"

    def order(self, name: str, at: int = 0, alone: bool = False) -> Order:
        """p in the fit of every bias to b₀ + c xᵖ along an axis, at that index of the other axis if there is one.

        b₀ takes up the bias of the other settings, and is 0 if this one is `alone` in making any. It needs four values.
        """
        if name not in self.axes:
            raise InputError(f"The axes are {', '.join(self.axes) or 'none'}, but not {name!r}.")
        row = tuple(slice(None) if each == name else at for each in self.axes)
        done = self.statuses[row] == "done"
        x, moments = self.axes[name][done].astype(float), self._moments()[:, *row][:, done]
        if len(x) < 4 or x.min() < 0:
            return Order(math.nan, math.nan)
        weights = 1 / np.maximum(jackknife(_biases, moments)[1].reshape(len(x), -1), 1e-9) ** 2
        # Cells share their seeds, so their differences may be far surer than they are.
        changes, errors = jackknife(lambda means: _biases(means) - _biases(means[:1]), moments)
        changes, errors = jackknife(_biases, moments) if alone else (changes, errors)
        if not np.any(np.abs(changes) > 1.2 * self.luck * errors + 1e-9):
            return Order(math.nan, math.nan)
        orders = ORDERS[((ORDERS > 0) | (x.min() > 0)) & ((ORDERS < 0) | (x.max() < math.inf))]
        powers = (x[:, None] / np.median(x[np.isfinite(x) & (x > 0)])) ** orders
        centred = powers[:, :, None] - (0 if alone else powers.T @ weights / weights.sum(axis=0))

        centred = np.broadcast_to(centred, (*powers.shape, weights.shape[1]))

        def fitted(means: Array) -> Array:
            explained = np.einsum("xpk,xk->pk", centred, weights * _biases(means).reshape(len(x), -1)) ** 2
            return orders[np.argmax(np.sum(explained / np.einsum("xpk,xk->pk", centred**2, weights), axis=1))]

        order, error = jackknife(fitted, moments)
        return Order(float(order), max(float(error), 0.01))

    def to_csv(self) -> str:
        """One row for each parameter in each cell so far."""
        header = [
            *axes_of(self.method),
            "parameter",
            "mean_bias",
            "mean_bias_error",
            "sd_bias",
            "sd_bias_error",
        ]
        both = np.stack(self.estimates(), axis=-2).reshape(*self.shape, 4, -1)
        rows = [
            [*self.settings(index).values(), i + 1, *both[index][:, i], cell.calls]
            for index, cell in sorted(self.cells.copy().items())
            for i in range(self.problem.dim)
        ]
        return write_csv([*header, "model_calls"], np.array(rows, dtype=float).reshape(-1, len(header) + 1))

    def __repr__(self) -> str:
        cells = list(np.ndindex(self.shape))
        labels = axes_of(self.method)
        names = [
            ", ".join(f"{labels[name]} = {self.settings(at)[name]:g}" for name in self.axes) for at in cells
        ]
        width = max(map(len, names))
        lines = [f"{name:{width}}  {self.verdict(at)}".strip() for name, at in zip(names, cells, strict=True)]
        head = f"The clearest bias of {self.method.title}, in true deviations. Truth: {self.truth.label}."
        return legible("\n".join([head, *lines]))

    def _estimates(self, moments: Array) -> tuple[Array, Array]:
        """A truth that comes from samples has errors of its own, which must not pass for a bias."""
        biases, errors = jackknife(_biases, moments)
        return biases, np.sqrt(errors**2 + np.array([[1.0], [0.5]]) / self.truth.ess)

    def _moments(self) -> Array:
        moments: Any = np.full((self.replicas, *self.shape, 2 * self.problem.dim), np.nan)
        for index, cell in self.cells.copy().items():
            moments[:, *index] = cell.moments if cell.status == "done" else np.nan
        return moments

    def _cell(self, replicas: list[Replica]) -> Cell:
        calls = sum(each.calls for each in replicas)
        for each in replicas:
            if each.status != "done":
                return Cell(each.status, np.empty(0), calls, each.doubt)
        # Replicas that each keep to a part of the posterior look well mixed from within.
        means, squares = np.split(np.array([each.moments.mean(axis=0) for each in replicas]), 2, axis=1)
        apart = (means.var(axis=0) * FEWEST_EFFECTIVE / 2 > (squares - means**2).mean(axis=0)).any()
        short = apart or np.median([each.ess for each in replicas]) < FEWEST_EFFECTIVE
        doubt = next((each.doubt for each in replicas if each.doubt), "")
        return Cell("short" if short else "done", controlled(replicas), calls, doubt)


def _biases(moments: Array) -> Array:
    mean, square = np.split(moments, 2, axis=-1)
    return np.stack([mean, np.sqrt(np.maximum(square - mean**2, 0)) - 1], axis=-2)


def _usual_duration(method: Method, known: Truth) -> float:
    """A variance is the time in which Langevin dynamics relaxes along it, and an ensemble makes that 1."""
    problem = known.problem
    if getattr(method, "dt", None) is None:
        return USUAL_STEPS
    if isinstance(method, Interacting) or isinstance(known, FieldTruth):
        return RELAXATIONS
    centre = problem.prior.to_inner(known.mean)
    root = inner_root(getattr(method, "preconditioner", None), problem, centre)
    whiten: Array = np.diag(1 / problem.prior.stretch(centre))
    whiten = whiten if root is None else np.linalg.solve(root, whiten)
    slowest = np.linalg.eigvalsh(whiten @ known.cov @ whiten.T)[-1] / method.temperature**2
    return float(f"{RELAXATIONS * slowest:.2g}")
