"""An emulated solve for a model that Python cannot call: a batch queue, a licensed program, an experiment."""

import os
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from fastslow.core.arrays import Array, whole_number
from fastslow.core.errors import InputError
from fastslow.core.problem import Problem
from fastslow.emulation.limits import MOST_RUNS, check_fit_for_emulation, is_large
from fastslow.emulation.stage import Emulation, plan
from fastslow.emulation.target import Target
from fastslow.evaluation.runs import Runs
from fastslow.results import run_table
from fastslow.results.result import Result
from fastslow.solving.earlier_runs import given_runs
from fastslow.solving.solve import solve

SAME_POINT = 0.01  # relative: a point that is told may have been rounded to three digits since it was asked


class AskTell:
    """`ask` for points, run the model there by any means, `tell` the outputs, and repeat until `sure`.

    Its whole state is its table of runs, so it can be taken up again with `AskTell(problem, runs=path)`. `runs`
    is as for `solve`. The problem's `forward` is never called, and may be None.
    """

    def __init__(self, problem: Problem, runs: Any = None, seed: int = 0) -> None:
        check_fit_for_emulation(problem)
        self.problem, self.seed = problem, whole_number(seed, "seed")
        self._runs, self.warnings = given_runs(problem, runs)
        self._target = Target.of(problem, [problem.prior.to_inner(problem.start)])

    def ask(self, count: int = 1) -> Array:
        """The next points, as rows in the order of `problem.names`. They count as pending until they are told."""
        if (count := whole_number(count, "count", 1)) > MOST_RUNS:
            raise InputError(
                f"An emulator gains nothing from more than {MOST_RUNS:,} runs at once. Ask for fewer."
            )
        points = self.problem.prior.to_user(self._plan(count).planned)
        blank = np.full((len(points), len(self.problem.data)), np.nan)
        self._runs += Runs(points, blank, np.ones(len(points), bool))
        return points.copy()

    def tell(self, points: Any, outputs: Any) -> None:
        """A row of outputs for each point, asked for or not, in any order. NaN or None is a run that failed.

        A run's outputs may also be a dictionary, as a model would return them, with any forecasts.
        """
        problem, width, forecasts = (
            self.problem,
            len(self.problem.data),
            defaultdict[int, dict[str, Array]](dict),
        )
        try:
            single = np.size(points) == problem.dim and np.ndim(points) < 2
            points = np.array(points, float).reshape(-1, problem.dim)
            outputs = outputs.to_numpy() if hasattr(outputs, "to_numpy") else outputs
            rows = [
                np.array(problem.model.by_name(row, (), forecasts[i]), float).ravel()
                for i, row in enumerate([outputs] if single else outputs)
            ]
            rows = [np.full(width, np.nan) if row.size == 1 and np.isnan(row[0]) else row for row in rows]
            told = Runs.of(points, np.array(rows).reshape(len(points), width), forecasts)
        except (TypeError, ValueError):
            raise InputError(
                f"tell takes points of {problem.dim} parameters, and for each of them {width} outputs, as rows."
            ) from None
        if not np.isfinite(points).all():
            raise InputError("Every point that is told must be finite.")
        kept = np.ones(len(self._runs), bool)
        for point, inner in zip(points, problem.prior.to_inner(points), strict=True):
            sizes = np.maximum(self._target.scales(inner) * problem.prior.stretch(inner), np.abs(point))
            waiting = np.flatnonzero(self._runs.pending & kept)
            gaps = np.abs((self._runs.points[waiting] - point) / sizes).max(axis=1)
            if gaps.min(initial=np.inf) < SAME_POINT:
                kept[waiting[gaps.argmin()]] = False
        self._runs = self._runs[kept] + told

    @property
    def sure(self) -> bool:
        """Whether `solve` would stop here. A result may be `converged` somewhat earlier."""
        return self._plan(1).finished

    def result(self) -> Result:
        """The posterior from the runs so far."""
        return solve(self.problem, budget=0, seed=self.seed, runs=self._runs)

    @property
    def runs(self) -> Any:
        """A DataFrame of the runs that have been told."""
        return run_table.as_dataframe(self.problem, self._runs[~self._runs.pending])

    def save_runs(self, path: str | os.PathLike[str], overwrite: bool = False) -> None:
        """As CSV, with blank outputs for the runs that are pending.

        A file that holds anything else, such as outputs or notes that were typed in, is replaced only with `overwrite`.
        """
        run_table.write(Path(path), self.problem, self._runs, overwrite)

    def _plan(self, count: int) -> Emulation:
        rng = np.random.default_rng([self.seed, len(self._runs)])
        with np.errstate(all="ignore"):
            return plan(
                self._target, Emulation.of(self._runs, count, is_large(self.problem)), rng, exactly=True
            )
