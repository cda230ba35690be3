"""The controls at one moment, as calls of the engine and as links to Explore."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.gaussian_fit import GaussianFit
from fastslow.core.problem import Problem
from fastslow.methods import Multiscale
from fastslow.problems.truth import has_truth
from fastslow.running.preconditioning import expected_cost
from fastslow.studies.measures import BURN_IN
from fastslow.studies.suggesting import Suggestion, suggest, suggestion_cost
from fastslow.studies.sweeping import Index, Sweep
from fastslow.studies.tracing import steps_within
from fastslow_dashboard.pages import links
from fastslow_dashboard.pages.methods import is_quick, takes_preconditioner
from fastslow_dashboard.pages.recipes import Fits
from fastslow_dashboard.pages.tune.grid import fixed_settings
from fastslow_dashboard.pages.tune.sweep.state import RUNS, SweepState
from fastslow_dashboard.runtime.jobs import Job

PLAYED_SECONDS = 4  # that Explore takes over a run


@dataclass(frozen=True)
class Setup:
    """Where runs start, and with which K: all that a suggestion depends on, apart from its goal."""

    problem: Problem
    link: links.Query  # that chooses the problem
    fits: Fits
    preconditioner: str
    from_fit: bool
    scheme: str
    kind: Any = Multiscale

    @property
    def preconditioned(self) -> bool:
        return self.preconditioner != "none"

    @property
    def at_mode(self) -> bool:
        return self.preconditioned and self.from_fit

    def fit_cost(self, scored: bool) -> int:
        """The model calls still owed for K or, if runs are to be `scored`, for a reference."""
        problem = self.problem
        needed = self.preconditioned or (scored and not has_truth(problem))
        return (
            expected_cost(problem, "gauss-newton") if needed and self.fits.at_map(self.problem) is None else 0
        )

    def pay_for_fit(self, scored: bool, job: Job) -> None:
        if self.fit_cost(scored):
            self.fits.find(self.problem, job)

    def sweep(self, axes: dict[str, Array], fixed: dict[str, Any], runs: dict[str, Any]) -> Sweep:
        """It makes no model call. Until the fit is paid for it is a draft, good for its grid alone."""
        problem, (preconditioner, start) = self.problem, self._from_fit()
        method = self.kind(**fixed, **({} if preconditioner is None else {"preconditioner": preconditioner}))
        reference = None if has_truth(problem) else self.fits.at_map(self.problem)
        return Sweep(problem, axes, method, start=start, reference=reference, **runs)

    @property
    def suggestion_cost(self) -> int:
        return self.fit_cost(scored=False) + suggestion_cost(self.problem)

    def suggest(self, goal: str, job: Job) -> Suggestion:
        self.pay_for_fit(False, job)
        preconditioner, start = self._from_fit()
        return suggest(
            self.problem,
            goal,
            scheme=self.scheme,
            preconditioner=preconditioner,
            start=start,
            progress=job.progress,
        )

    def explore(self, settings: dict[str, Any]) -> dict[str, Any]:
        """The link to a run with these settings."""
        query: dict[str, Any] = self.link | {"method": self.kind.key}
        if takes_preconditioner(self.kind):
            query |= {"preconditioner": self.preconditioner, "from_fit": self.at_mode}
        if issubclass(self.kind, Multiscale):
            query["scheme"] = self.scheme
        # The large problems have a view of their own, which suits descent too.
        descent = not settings.get("nu", 1) and self.problem.compiled is not None
        return query | settings | ({"show": "path-error"} if descent else {})

    def explore_cell(self, sweep: Sweep, index: Index, measure: str) -> dict[str, Any]:
        """One of the cell's own runs: the first that went wrong, or else the middle one."""
        method, cell, chosen = sweep.method_at(index), sweep.cells.get(index), 0
        if cell is not None and cell.status != "done":
            chosen = cell.statuses.index(cell.status)
        elif cell is not None:
            chosen = int(np.argsort(cell.scores[measure], kind="stable")[len(sweep.seeds) // 2])
        steps = steps_within(sweep.budget, method, sweep.problem)
        return self.explore({name: getattr(method, name) for name in fixed_settings(method)}) | {
            "seed": sweep.seeds[chosen],
            "stop_at": steps,
            "burn_in": int(BURN_IN * steps) if method.temperature else 0,
            "speed": max(steps // PLAYED_SECONDS, 5),
        }

    def _from_fit(self) -> tuple[GaussianFit | None, Array | None]:
        fit = self.fits.at_map(self.problem) if self.preconditioned else None
        return fit, fit.mean if fit is not None and self.from_fit else None


class Plan:
    """The sweep that the controls describe, which keeps its cells if it is stopped. Raises InputError."""

    def __init__(self, setup: Setup, state: SweepState) -> None:
        self.setup, self._threaded = setup, is_quick(state.fixed, setup.problem)
        axes = {name: state.values(side) for side, name in state.swept.items()}
        self._build = partial(
            setup.sweep, axes, state.settings, {name: getattr(state, name) for name in RUNS}
        )
        self.sweep = self._build()

    def run(self, job: Job) -> None:
        self.setup.pay_for_fit(True, job)
        if not self.sweep.cells:
            self.sweep = self._build()
        self.sweep.run(job.progress, threads=job.threads if self._threaded else 1)
