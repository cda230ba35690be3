"""What `solve` returns."""

import copy
import os
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from fastslow.core import notices
from fastslow.core.arrays import Array, Progress, finite_or_none, whole_number
from fastslow.core.errors import InputError
from fastslow.core.notices import Notice
from fastslow.core.problem import Problem
from fastslow.optimise.laplace import Mode
from fastslow.optimise.objective import Objective
from fastslow.solving import summary
from fastslow.solving.driver import Place
from fastslow.solving.record import (
    DESCENT,
    DONE,
    SAMPLING,
    SEARCH,
    WARM_UP,
    Record,
    check_goal,
    default_budget,
    to_content,
)
from fastslow.solving.sampling import mixing, moves
from fastslow.solving.sampling.chains import ACCEPTED, CALLS, PROPOSED
from fastslow.solving.verdict import Verdict
from fastslow.storage.archive import write_archive
from fastslow.storage.container import File, writable

NORMAL_975 = 1.959963984540054


class Result:
    """Everything is in the user's units. `samples` is (chains, draws, columns).

    The columns are the parameters and then any noise levels that were estimated, as `names` lists them. Without
    samples, `mean` is `map` and `cov` is `laplace_cov`, the covariance of the Gaussian at the mode. A parameter
    that nothing confines has an infinite variance, and what is not known is NaN.
    """

    def __init__(
        self,
        problem: Problem,
        record: Record,
        carry_on: Callable[[Problem, Record, Place, Progress | None], "Result"],
        place: Place | None = None,
        remarks: Sequence[Notice] = (),
    ) -> None:
        state, objective = record.state, Objective.of(problem)
        self.problem, self._record, self._carry_on, self._place = problem, record, carry_on, place or Place()
        self.goal, self.seed, self.names = state.goal, state.seed, problem.names + problem.likelihood.levels
        self.budget, self.evaluations, self.failures = record.budget, record.evaluations, record.failures
        with np.errstate(all="ignore"):
            self.map, self.laplace_cov, self.interval = self._gaussian()
            self.mean, self.cov = self.map.copy(), self.laplace_cov.copy()
            draws, exact = self._draws(objective)
            self.samples = np.ascontiguousarray(self._to_user(draws).transpose(1, 0, 2))
            if draws.size:
                flat = self.samples.reshape(-1, len(self.names))
                self.mean, self.cov = flat.mean(axis=0), np.atleast_2d(np.cov(flat.T))
                self.interval = np.quantile(flat, [0.025, 0.975], axis=0).T
            self.sd = np.sqrt(np.diag(self.cov))
            measured = mixing.measure(draws)
            verdict = Verdict(objective, self.names, record, measured, exact)
        self.ess, self.rhat = measured.ess, measured.rhat
        self.converged, self.warnings = not verdict.faults, [*verdict.faults, *verdict.remarks, *remarks]

    @property
    def best_mode(self) -> Mode | None:
        """In the inner coordinates. It is not part of the public interface."""
        return next(iter(self._record.state.search.modes), None)

    def says(self, code: str) -> bool:
        """Whether one of the warnings has this code."""
        return any(getattr(warning, "code", None) == code for warning in self.warnings)

    @property
    def ran(self) -> list[str]:
        """What the model calls were spent on."""
        record, chains = self._record, self._record.state.chains
        descent = "Newton descent" if self.problem.scalar else "Gauss-Newton descent"
        titles = {DESCENT: descent, SEARCH: "search for other modes", WARM_UP: WARM_UP, SAMPLING: SAMPLING}
        parts = {stage: f"{titles[stage]}, {calls:,} calls" for stage, calls in record.calls.items()}
        if chains is not None and chains.warm and chains.tally.any():
            parts[SAMPLING] += ": " + ", ".join(
                f"{row[CALLS] / chains.tally[:, CALLS].sum():.0%} {name} "
                f"({row[ACCEPTED] / row[PROPOSED]:.0%} accepted)"
                for name, row in zip(moves.NAMES, chains.tally, strict=True)
                if row[CALLS]
            )
        return list(parts.values())

    def resume(
        self,
        budget: int | None = None,
        workers: int | None = None,
        *,
        goal: str | None = None,
        executor: Executor | None = None,
        timeout: float | None = None,
        checkpoint: str | os.PathLike[str] | None = None,
        progress: Progress | None = None,
    ) -> "Result":
        """A new result that goes on from this one, as if it had never stopped.

        `budget` counts the calls already made. Left out, it stays as it was, or if it had run out, grows by
        the default budget. `goal="posterior"` goes on from a MAP. The other arguments default to those that
        `load` was given.
        """
        old, place, state = self._record, self._place, self._record.state
        if goal not in (None, self.goal):
            check_goal(goal)
            if goal == "map":
                raise InputError("This result has its MAP already, as `map`. Leave out goal.")
            state = replace(state, goal=goal, stage=DESCENT if state.stage == DONE else state.stage)
        if budget is None:
            more = old.exhausted or state is not old.state
            budget = old.budget + more * default_budget(self.problem.dim, state.goal)
        elif (budget := whole_number(budget, "budget", 1)) < self.evaluations:
            raise InputError(
                f"budget is {budget:,}, but it counts the {self.evaluations:,} calls already made. Raise it."
            )
        record = replace(old, state=state, budget=budget, calls=dict(old.calls), answers=list(old.answers))
        record.failures = copy.deepcopy(old.failures)
        if workers is not None or executor is not None:
            place = place._replace(workers=1 if workers is None else workers, executor=executor)
        if timeout is not None:
            place = place._replace(timeout=timeout)
        if checkpoint is not None:
            place = place._replace(checkpoint=writable(checkpoint))
        return self._carry_on(self.problem, record, place, progress)

    def save(self, path: File) -> None:
        """For `fastslow.load`."""
        write_archive(path, "solve", self.problem, to_content(self._record))

    def to_dataframe(self) -> Any:
        """A row for each parameter. `low` and `high` bound the central 95% interval."""
        import pandas as pd

        return pd.DataFrame(self.columns(), index=pd.Index(self.names, name="parameter"))

    def to_arviz(self) -> Any:
        """The samples, as the `posterior` group of an ArviZ data tree."""
        if not self.samples.size:
            raise InputError('This result has no samples. Solve with goal="posterior", and see its warnings.')
        try:
            from arviz_base import from_dict
        except ImportError:
            raise ImportError('to_arviz needs ArviZ: pip install "fastslow[arviz]"') from None
        # These names would be taken for dimensions or paths.
        names = [f"{name}_" if name in ("chain", "draw") else name.replace("/", "∕") for name in self.names]
        return from_dict({"posterior": {name: self.samples[:, :, i] for i, name in enumerate(names)}})

    def to_dict(self) -> dict[str, Any]:
        """The summary, without the samples, as strict JSON holds it: None for what is not finite."""
        columns = self.columns()
        return {
            "goal": self.goal,
            "converged": self.converged,
            **notices.as_json(self.warnings),
            "evaluations": self.evaluations,
            "budget": self.budget,
            "seed": self.seed,
            "parameters": {
                name: {key: finite_or_none(column[i]) for key, column in columns.items()}
                for i, name in enumerate(self.names)
            },
            "cov": [[finite_or_none(value) for value in row] for row in self.cov.tolist()],
            "chains": self.samples.shape[0],
            "draws": self.samples.shape[1],
            "failures": {
                "counts": dict(self.failures.counts),
                "examples": [
                    {**asdict(failure), "parameters": [finite_or_none(value) for value in failure.parameters]}
                    for failure in self.failures.examples
                ],
            },
            "ran": self.ran,
        }

    def __repr__(self) -> str:
        return summary.as_text(self._summary())

    def _repr_html_(self) -> str:
        return summary.as_html(self._summary())

    def columns(self) -> dict[str, Array]:
        """Those of `to_dataframe`, as arrays."""
        return {
            "map": self.map,
            "laplace_sd": np.sqrt(np.diag(self.laplace_cov)),
            "mean": self.mean,
            "sd": self.sd,
            "low": self.interval[:, 0],
            "high": self.interval[:, 1],
            "ess": self.ess,
            "rhat": self.rhat,
        }

    def _summary(self) -> summary.Summary:
        chains, draws, _ = self.samples.shape
        headline = f"{'Posterior' if self.goal == 'posterior' else 'MAP'}: "
        headline += f"{'converged' if self.converged else 'NOT CONVERGED'}, {self.evaluations:,} model calls"
        headline += f", {chains} chains of {draws:,} draws" if draws else ""
        keys = ["map", "mean", "sd", "low", "high", "ess", "rhat"] if draws else ["map", "sd", "low", "high"]
        notes = ["Warning: " + warning for warning in self.warnings]
        if not draws and not np.isnan(self.sd).all():
            notes.append("Deviations and intervals are those of the Gaussian at the mode.")
        if self.problem.prior.transformed:
            notes.append(
                "The MAP is the mode in the coordinates in which each prior is standard normal (for a log-normal "
                "prior, the logarithm), shown in your units."
            )
        notes.append(f"What ran: {'; '.join(self.ran) or 'nothing'}.")
        columns = self.columns()
        return summary.Summary(headline, self.names, {key: columns[key] for key in keys}, notes)

    def _to_user(self, draws: Array) -> Array:
        inner, levels = np.split(draws, [self.problem.dim], axis=-1)
        return np.concatenate([self.problem.prior.to_user(inner), levels], axis=-1)

    def _gaussian(self) -> tuple[Array, Array, Array]:
        """The mode, the covariance there, and the 95% intervals that follow from it."""
        problem, search, dim = self.problem, self._record.state.search, self.problem.dim
        cov, levels = np.full((len(self.names),) * 2, np.nan), np.full(len(self.names) - dim, np.nan)
        for mode in search.modes[:1]:
            cov[:] = 0
            cov[:dim, :dim] = mode.root @ mode.root.T
            if mode.row is not None:
                levels, errors = problem.likelihood.level_estimates(mode.row[: len(problem.data)], dim)
                cov[dim:, dim:] = np.diag((errors / levels) ** 2)  # a level's Gaussian is in its logarithm
            loose = np.flatnonzero(mode.unbounded)
            cov[loose] = cov[:, loose] = np.nan
            cov[loose, loose] = np.inf
        reach = np.outer([0, -NORMAL_975, NORMAL_975], np.sqrt(np.diag(cov)))
        reach[0] = 0
        ends = self._to_user(np.hstack([search.point + reach[:, :dim], levels * np.exp(reach[:, dim:])]))
        stretch = np.append(problem.prior.stretch(search.point), levels)
        return ends[0], cov * np.outer(stretch, stretch), ends[1:].T

    def _draws(self, objective: Objective) -> tuple[Array, bool]:
        """(steps, chains, columns) in the inner coordinates, and whether they all come from after the warm-up."""
        chains = self._record.state.chains
        if chains is None:
            return np.empty((0, 0, len(self.names))), False
        draws = chains.stacked()
        exact = chains.warm and 2 * chains.length >= len(chains.earlier)
        draws = draws if exact else np.concatenate([chains.earlier, draws])
        return chains.coordinates.located(objective, draws), exact
