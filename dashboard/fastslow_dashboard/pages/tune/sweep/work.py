"""The controls at one moment, as calls of the engine and as links to Explore."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.gaussian_fit import GaussianFit
from fastslow.core.problem import Problem
from fastslow.evaluation import Evaluator
from fastslow.methods import Multiscale
from fastslow.optimise import gauss_newton
from fastslow.problems.truth import has_truth
from fastslow.running.preconditioning import expected_cost
from fastslow.studies.measures import BURN_IN
from fastslow.studies.suggesting import Suggestion, suggest, suggestion_cost
from fastslow.studies.sweeping import Index, Sweep
from fastslow.studies.tracing import calls_per_step
from fastslow_dashboard.pages import links
from fastslow_dashboard.runtime.jobs import Job

PLAYED_SECONDS = 4  # that Explore takes over a run


@dataclass(eq=False)
class Target:
    """A problem, and its Gauss-Newton fit once that has been paid for."""

    problem: Problem
    link: links.Query
    fit: GaussianFit | None = None


@dataclass(frozen=True)
class Setup:
    """Where runs start, and with which K: all that a suggestion depends on, apart from its goal."""

    target: Target
    preconditioner: str
    from_fit: bool

    @property
    def preconditioned(self) -> bool:
        return self.preconditioner != "none"

    @property
    def at_mode(self) -> bool:
        return self.preconditioned and self.from_fit

    def fit_cost(self, scored: bool) -> int:
        """The model calls still owed for K or, if runs are to be `scored`, for a reference."""
        problem = self.target.problem
        needed = self.preconditioned or (scored and not has_truth(problem))
        return expected_cost(problem, "gauss-newton") if needed and self.target.fit is None else 0

    def pay_for_fit(self, scored: bool, job: Job) -> None:
        if self.fit_cost(scored):
            evaluator = Evaluator(self.target.problem)
            evaluator.stop = job.stop
            self.target.fit = gauss_newton(evaluator, progress=lambda _, text: job.progress(0.0, text))

    def sweep(self, axes: dict[str, Array], fixed: dict[str, Any], runs: dict[str, Any]) -> Sweep:
        """It makes no model call. Until the fit is paid for it is a draft, good for its grid alone."""
        problem, (preconditioner, start) = self.target.problem, self._from_fit()
        method = Multiscale(**fixed, preconditioner=preconditioner)
        reference = None if has_truth(problem) else self.target.fit
        return Sweep(problem, axes, method, start=start, reference=reference, **runs)

    @property
    def suggestion_cost(self) -> int:
        return self.fit_cost(scored=False) + suggestion_cost(self.target.problem)

    def suggest(self, goal: str, job: Job) -> Suggestion:
        self.pay_for_fit(False, job)
        preconditioner, start = self._from_fit()
        return suggest(
            self.target.problem, goal, preconditioner=preconditioner, start=start, progress=job.progress
        )

    def explore(self, settings: dict[str, Any]) -> dict[str, Any]:
        """The link to a run with these settings."""
        query = self.target.link | {"preconditioner": self.preconditioner, "from_fit": self.at_mode}
        # The large problems have a view of their own, which suits descent too.
        descent = not settings["nu"] and self.target.problem.compiled is not None
        return query | settings | ({"show": "path-error"} if descent else {})

    def explore_cell(self, sweep: Sweep, index: Index, measure: str) -> dict[str, Any]:
        """One of the cell's own runs: the first that went wrong, or else the middle one."""
        method, cell, chosen = sweep.method_at(index), sweep.cells.get(index), 0
        if cell is not None and cell.status != "done":
            chosen = cell.statuses.index(cell.status)
        elif cell is not None:
            chosen = int(np.argsort(cell.scores[measure], kind="stable")[len(sweep.seeds) // 2])
        steps = (sweep.budget - method.adjusted) // calls_per_step(method, sweep.problem.dim)
        return self.explore(sweep.settings(index)) | {
            "variant": method.variant,
            "adjusted": method.adjusted,
            "seed": sweep.seeds[chosen],
            "stop_at": steps,
            "burn_in": int(BURN_IN * steps) if method.nu else 0,
            "speed": max(steps // PLAYED_SECONDS, 5),
        }

    def _from_fit(self) -> tuple[GaussianFit | None, Array | None]:
        fit = self.target.fit if self.preconditioned else None
        return fit, fit.mean if fit is not None and self.from_fit else None
