"""Runs over a grid of one or two settings, with several seeds and the same model calls in every cell."""

import itertools
import math
from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from fastslow.core.arrays import Array, Progress, check_progress, whole_number
from fastslow.core.console import legible
from fastslow.core.errors import InputError
from fastslow.core.gaussian_fit import GaussianFit, inner_root, refuse_large_field
from fastslow.core.problem import Problem
from fastslow.evaluation import Evaluator
from fastslow.methods.base import Method
from fastslow.methods.multiscale import Multiscale
from fastslow.optimise.curvature import curvatures, hessian
from fastslow.problems.base import SmoothedReference
from fastslow.problems.truth import Truth, approximate_truth, has_truth, mode_hessian, truth
from fastslow.running.preconditioning import expected_cost
from fastslow.running.run import refuse_bounds
from fastslow.studies.axes import axes_of, checked_axes, checked_method, settings_at
from fastslow.studies.measures import CRIPPLED, MEASURES, measure_named, score, usual_tolerance
from fastslow.studies.threads import evaluators_for, with_evaluators
from fastslow.studies.tracing import Tracer, calls_per_step, steps_within, varied
from fastslow.tables.spreadsheet import write_csv

Index = tuple[int, ...]

MOST_RUNS = 100_000


class Band(NamedTuple):
    """The lowest, median and highest over the seeds, shaped like the grid. NaN where there is no value."""

    low: Array
    median: Array
    high: Array


@dataclass(frozen=True)
class Cell:
    """Each sequence has one entry a seed."""

    statuses: tuple[str, ...]  # "done", "diverged" or "failed"
    spent: tuple[int, ...]
    scores: dict[str, Array]
    doubts: tuple[str, ...]  # a reason to distrust the run, or what the model said as it failed
    lost: int = 0  # calls of failed runs that have since been made again

    @property
    def status(self) -> str:
        """One bad seed marks the cell."""
        return next((bad for bad in ("diverged", "failed") if bad in self.statuses), "done")

    @property
    def doubt(self) -> str:
        """That of a seed in which the model failed, if there is one."""
        if "failed" in self.statuses:
            return self.doubts[self.statuses.index("failed")]
        return next(filter(None, self.doubts), "")


class Sweep:
    """Runs of a method over a grid of settings. Its `cost` is known before `run` starts them.

    `axes` maps one or two of its numbers, such as "dt" and "J", to their values, or to how many values to
    spread over the usual range. `method` supplies every other setting. Each run may spend `budget` model
    calls, and every cell uses the same seeds. A problem with no known answer is scored against `reference`,
    a Gaussian fit at the MAP, which `run` finds by Gauss-Newton if none is given.

    Everything may be read from another thread while it runs. Another `run` makes only the runs that are
    missing, or in which the model failed.
    """

    def __init__(
        self,
        problem: Problem,
        axes: Mapping[str, Any],
        method: Method | None = None,
        *,
        budget: int = 90_000,
        seeds: int = 5,
        seed: int = 0,
        start: Any = None,
        tolerance: float | None = None,
        reference: GaussianFit | None = None,
    ) -> None:
        if not isinstance(problem, Problem):
            raise InputError(f"problem must be a fastslow.Problem, not {problem!r}.")
        if not isinstance(reference, GaussianFit | None):
            raise InputError(f"reference must be a fit from `precondition`, not {reference!r}.")
        if tolerance is not None and not (isinstance(tolerance, int | float) and 0 < tolerance < math.inf):
            raise InputError(f"tolerance must be a positive distance from the MAP, but is {tolerance!r}.")
        self.problem = problem
        self.method: Any = checked_method(method)
        refuse_bounds(problem, self.method.title)
        self.axes = checked_axes(axes, self.method)
        self.shape = tuple(len(values) for values in self.axes.values())
        self.budget = whole_number(budget, "budget", 1)
        self.seeds = range(seed := whole_number(seed, "seed"), seed + whole_number(seeds, "seeds", 1))
        self.start = problem.start if start is None else problem.point(start, "start")
        self.tolerance = tolerance
        self.cells: dict[Index, Cell] = {}
        self.reference_label = ""  # like the default tolerance and the limits, known once `run` has begun
        self.reference_calls = 0
        refuse_large_field(problem, "A sweep's reference", "Use a Race, or a coarser grid.")
        K = getattr(self.method, "preconditioner", None)
        self._root = inner_root(K, problem, problem.prior.to_inner(self.start))
        if reference is None and getattr(K, "source", "") == "gauss-newton":
            reference = None if has_truth(problem) else K
        self._fit = reference
        self._answers: dict[float, Truth] = {}
        self._spectra: list[Array] = []

        if (runs := math.prod(self.shape) * int(seeds)) > MOST_RUNS:
            raise InputError(f"A sweep may hold {MOST_RUNS:,} runs, not {runs:,}. Use fewer values or seeds.")
        corners = itertools.product(*({0, n - 1} for n in self.shape))
        dearest = max(calls_per_step(self.method_at(index), problem) for index in corners)
        if self.budget < 2 * dearest:
            raise InputError(
                f"A budget of {self.budget:,} model calls is too small, since one step takes {dearest:,}. "
                "Raise the budget, or take cheaper steps."
            )

    @property
    def owed(self) -> dict[Index, int]:
        """The runs still to be made in each unfinished cell. Those in which the model failed are made again."""
        cells = self.cells.copy()
        runs = {
            index: cells[index].statuses.count("failed") if index in cells else len(self.seeds)
            for index in np.ndindex(self.shape)
        }
        return {index: count for index, count in runs.items() if count}

    @property
    def cost(self) -> int:
        """The model calls still to be made: a bound for the runs, plus an estimate for the reference."""
        needs_fit = self._fit is None and not has_truth(self.problem)
        return sum(self.owed.values()) * self.budget + (
            expected_cost(self.problem, "gauss-newton") if needs_fit else 0
        )

    @property
    def evaluations(self) -> int:
        """The model calls behind the finished cells and the reference."""
        return self.reference_calls + sum(sum(cell.spent) + cell.lost for cell in self.cells.copy().values())

    def settings(self, index: Index) -> dict[str, Any]:
        """The method's numbers in a cell."""
        return settings_at(self.axes, index, self.method)

    def method_at(self, index: Index) -> Any:
        """A `Run` of this from `start`, with one of `seeds`, repeats that run of the cell exactly."""
        return varied(self.method, **self.settings(index))

    def run(
        self,
        progress: Progress | None = None,
        *,
        threads: int | None = None,
        workers: int = 1,
        executor: Executor | None = None,
        timeout: float | None = None,
    ) -> Self:
        """Makes the runs, `threads` cells at a time: one a core on a compiled model, and otherwise one, since a
        model need not be thread-safe. `workers`, `executor` and `timeout` are as in `Run`.
        """
        check_progress(progress)
        report = progress or (lambda fraction, text: None)
        total, waiting, filled = math.prod(self.shape), list(self.owed), list[Index]()
        with evaluators_for(self.problem, threads, workers, executor, timeout) as evaluators:
            self._prepare(evaluators[0], report)
            began_at: dict[Evaluator, int] = {}

            def fill(index: Index, evaluator: Evaluator) -> None:
                began_at[evaluator] = evaluator.calls
                cell = self._cell(index, evaluator)
                del began_at[evaluator]
                self.cells[index] = cell
                filled.append(index)

            def tell() -> None:
                done = total - len(waiting) + len(filled)
                under_way = sum(evaluator.calls - calls for evaluator, calls in began_at.copy().items())
                fraction = (done + under_way / self.budget / len(self.seeds)) / total
                report(min(fraction, 1.0), f"{done} of {total} cells")

            with_evaluators(fill, waiting, evaluators, tell)
        return self

    def band(self, measure: str) -> Band:
        """The `low`, `median` and `high` over the seeds of "error", "calls", "moments" or "efficiency".

        A run that diverged, failed or never reached the tolerance counts as inf, or as 0 for "efficiency".
        """
        measure = measure_named(measure)
        scores = np.full((*self.shape, len(self.seeds)), np.nan)
        for index, cell in self.cells.copy().items():
            scores[index] = cell.scores[measure]
        return Band(scores.min(axis=-1), np.median(scores, axis=-1), scores.max(axis=-1))

    @property
    def statuses(self) -> Array:
        """For each cell: "waiting", "done", "diverged" or "failed"."""
        statuses = np.full(self.shape, "waiting", dtype="U8")
        for index, cell in self.cells.copy().items():
            statuses[index] = cell.status
        return statuses

    def best(self, measure: str) -> Index | None:
        """The cell with the best median, among those in which every seed finished."""
        medians = self.band(measure := measure_named(measure)).median
        fit = (self.statuses == "done") & np.isfinite(medians) & (medians != MEASURES[measure].worst)
        ranks = np.where(fit, -medians if MEASURES[measure].larger_is_better else medians, np.inf)
        return tuple(int(i) for i in np.unravel_index(ranks.argmin(), self.shape)) if fit.any() else None

    def stability_limit(self, J: float) -> float:
        """The largest Δ that is sure to be stable if δ² ≪ Δ. NaN until `run` has found the curvature."""
        if not isinstance(self.method, Multiscale) or self.method.overrides("move"):
            return math.nan
        if self.method.implicit:
            return math.inf
        return min(
            (Multiscale(J=J).stability_limit(spectrum) for spectrum in self._spectra), default=math.nan
        )

    def stability_boundary(self) -> dict[str, Array] | None:
        """The predicted limit as points in the swept coordinates: a line on two axes, and one point on one.

        None if neither Δ nor J is swept, no J would do, or the method is adjusted or implicit, and has no limit.
        """
        if (
            math.isnan(self.stability_limit(1))
            or self.method.adjusted
            or self.method.implicit
            or not {"dt", "J"} & set(self.axes)
        ):
            return None
        crossed = "dt" if "dt" in self.axes else "J"
        line = {name: values.astype(float) for name, values in self.axes.items() if name != crossed}
        length = max(map(len, line.values()), default=1)
        if crossed == "dt":
            counts = line.get("J", np.full(length, self.method.J))
            line["dt"] = np.array([self.stability_limit(int(J) if math.inf > J else J) for J in counts])
        else:  # the same formula, solved for J
            room = [(2 / self.method.dt - s.max(), s.max() + s.sum()) for s in self._spectra]
            line["J"] = np.full(
                length, max(noise / slack if slack > 0 else math.inf for slack, noise in room)
            )
        return {name: line[name] for name in self.axes} if np.isfinite(line[crossed]).all() else None

    def to_csv(self) -> str:
        """One row for each run so far."""
        header = [
            *axes_of(self.method),
            "seed",
            "diverged",
            "failed",
            "model_calls",
            "dt_limit",
            "tolerance",
            *MEASURES,
        ]
        rows = []
        for index, cell in sorted(self.cells.copy().items()):
            settings = self.settings(index)
            shared = [self.stability_limit(settings.get("J", 1)), self.tolerance]
            for i, (seed, status) in enumerate(zip(self.seeds, cell.statuses, strict=True)):
                run = [seed, status == "diverged", status == "failed", cell.spent[i]]
                rows.append([*settings.values(), *run, *shared, *(cell.scores[m][i] for m in MEASURES)])
        return write_csv(header, np.array(rows, dtype=float).reshape(-1, len(header)))

    def __repr__(self) -> str:
        grid = " × ".join(f"{len(values)} {axes_of(self.method)[name]}" for name, values in self.axes.items())
        return f"<Sweep {legible(grid)}, {len(self.cells)} cells done, {self.cost:,} model calls to go>"

    def _prepare(self, evaluator: Evaluator, report: Progress) -> None:
        """The answers to score against, and the curvatures behind the stability limit."""
        problem = self.problem
        if self._fit is None and not has_truth(problem):
            from fastslow.optimise import gauss_newton

            self._fit = gauss_newton(evaluator, progress=lambda _, text: report(0.0, f"Reference: {text}"))
            self.reference_calls = evaluator.calls
        temperatures = self.axes["nu"].tolist() if "nu" in self.axes else [self.method.temperature]
        for nu in {1.0, *temperatures} - {0, *self._answers}:
            report(0.0, "Finding the reference answer")
            answer = truth(problem, nu) if self._fit is None else approximate_truth(problem, self._fit, nu)
            assert answer is not None
            self._answers[nu] = answer
        self.reference_label = self._answers[temperatures[-1] or 1.0].label
        self.tolerance = self.tolerance or usual_tolerance(self._answers[1.0])
        if self._spectra or not isinstance(self.method, Multiscale):
            return
        if isinstance(problem.known.reference, SmoothedReference):  # differences at the start would be noise
            hessians = [mode_hessian(problem)]
        elif self._fit is None:
            hessians = [
                mode_hessian(problem),
                hessian(Evaluator(problem), problem.prior.to_inner(self.start)),
            ]
        else:
            whiten = np.linalg.inv(self._fit.inner(problem, "reference")[1])
            hessians = [whiten.T @ whiten]
        self._spectra = [curvatures(matrix, self._root) for matrix in hessians if np.isfinite(matrix).all()]

    def _cell(self, index: Index, evaluator: Evaluator) -> Cell:
        method = self.method_at(index)
        steps = steps_within(self.budget, method, self.problem)
        assert self.tolerance is not None
        count, tracer = len(self.seeds), Tracer(evaluator, method, self.start)
        old = self.cells.get(index) or Cell(("failed",) * count, (0,) * count, {}, ("",) * count)
        statuses, spent, doubts, lost = list(old.statuses), list(old.spent), list(old.doubts), old.lost
        scores = {name: np.array(old.scores.get(name, np.zeros(count))) for name in MEASURES}
        for i, seed in enumerate(self.seeds):
            if statuses[i] != "failed":
                continue
            before = evaluator.failures.accidents
            run, lost = tracer.trace(steps, seed, self.budget), lost + spent[i]
            if run.status == "done" and evaluator.failures.accidents - before > CRIPPLED * run.spent:
                run = run._replace(status="failed")
            statuses[i], spent[i] = run.status, run.spent
            doubts[i] = evaluator.failures.summary() if run.status == "failed" else run.doubt
            with np.errstate(all="ignore"):
                found = score(
                    run, self._answers[method.temperature or 1.0], method.temperature, self.tolerance
                )
            for name, value in found.items():
                scores[name][i] = value
        return Cell(tuple(statuses), tuple(spent), scores, tuple(doubts), lost)
