"""What `solve` returns."""

import copy
import math
import os
import tempfile
import time
from concurrent.futures import Executor
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fastslow.core.arrays import Array, Progress, whole_number
from fastslow.core.errors import InputError
from fastslow.core.problem import Problem
from fastslow.evaluation import Evaluator
from fastslow.solving import mixing, moves, table
from fastslow.solving.chains import ACCEPTED, CALLS, PROPOSED
from fastslow.solving.driver import Driver
from fastslow.solving.record import Record, to_content
from fastslow.solving.stages import DESCENT, SAMPLING, SEARCH, WARM_UP
from fastslow.solving.verdict import judge
from fastslow.storage.archive import write_archive
from fastslow.storage.container import File, writable

WORTH_A_FILE = 10.0  # seconds of work which, if interrupted without a checkpoint, are saved all the same
NORMAL_975 = 1.959963984540054


class Place(NamedTuple):
    """Where a loaded solve is to run, and to save itself."""

    workers: int = 1
    executor: Executor | None = None
    timeout: float | None = None
    checkpoint: Path | None = None


class Result:
    """Everything is in the user's units. `samples` is (chains, draws, d).

    Without samples, `mean` is `map` and `cov` is `laplace_cov`, the covariance of the Gaussian at the mode. A
    parameter that nothing confines has an infinite variance, and what is not known is NaN.
    """

    def __init__(self, problem: Problem, record: Record, place: Place | None = None) -> None:
        state, prior = record.state, problem.prior
        self.problem, self._record, self._place = problem, record, place or Place()
        self.goal, self.seed, self.names = state.goal, state.seed, problem.names
        self.budget, self.evaluations, self.failures = record.budget, record.evaluations, record.failures
        with np.errstate(all="ignore"):
            self.map = np.array(prior.to_user(state.point))
            cov, stretch = self._laplace(), prior.stretch(state.point)
            self.laplace_cov = cov * np.outer(stretch, stretch)
            draws, exact = self._draws()
            self.samples = np.ascontiguousarray(prior.to_user(draws).transpose(1, 0, 2))
            if draws.size:
                flat = self.samples.reshape(-1, problem.dim)
                self.mean, self.cov = flat.mean(axis=0), np.atleast_2d(np.cov(flat.T))
                self.interval = np.quantile(flat, [0.025, 0.975], axis=0).T
            else:
                self.mean, self.cov = self.map.copy(), self.laplace_cov.copy()
                reach = np.outer([-NORMAL_975, NORMAL_975], np.sqrt(np.diag(cov)))
                self.interval = prior.to_user(state.point + reach).T
            self.sd = np.sqrt(np.diag(self.cov))
            measured = mixing.measure(draws)
            faults, remarks = judge(problem, record, measured, exact)
        self.ess, self.rhat = measured.ess, measured.rhat
        self.converged, self.warnings = not faults, faults + remarks

    @property
    def ran(self) -> list[str]:
        """What the model calls were spent on."""
        record, chains = self._record, self._record.state.chains
        descent = "Newton descent" if self.problem.scalar else "Gauss-Newton descent"
        titles = {
            DESCENT: descent,
            SEARCH: "search for other modes",
            WARM_UP: "warm-up",
            SAMPLING: "sampling",
        }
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
        executor: Executor | None = None,
        timeout: float | None = None,
        checkpoint: str | os.PathLike[str] | None = None,
        progress: Progress | None = None,
    ) -> "Result":
        """A new result that goes on from this one, as if it had never stopped.

        `budget` counts the calls already made. Left out, it stays as it was, or if it had run out, grows by
        the default budget. The other arguments default to those that `load` was given.
        """
        old, place = self._record, self._place
        if budget is None:
            budget = old.budget + old.exhausted * default_budget(self.problem, self.goal)
        elif (budget := whole_number(budget, "budget", 1)) < self.evaluations:
            raise InputError(
                f"budget is {budget:,}, but it counts the {self.evaluations:,} calls already made. Raise it."
            )
        record = replace(
            old,
            budget=budget,
            calls=dict(old.calls),
            failures=copy.deepcopy(old.failures),
            answers=list(old.answers),
        )
        if workers is None and executor is None:
            workers, executor = place.workers, place.executor
        timeout = place.timeout if timeout is None else timeout
        evaluator = Evaluator(self.problem, 1 if workers is None else workers, executor, timeout)
        path = place.checkpoint if checkpoint is None else writable(checkpoint)
        return carry_on(evaluator, record, path, progress)

    def save(self, path: File) -> None:
        """For `fastslow.load`."""
        write_archive(path, "solve", self.problem, to_content(self._record))

    def to_dataframe(self) -> Any:
        """A row for each parameter. `low` and `high` bound the central 95% interval."""
        import pandas as pd

        return pd.DataFrame(self._columns(), index=pd.Index(self.names, name="parameter"))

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
        columns = self._columns()
        return {
            "goal": self.goal,
            "converged": self.converged,
            "warnings": list(self.warnings),
            "evaluations": self.evaluations,
            "budget": self.budget,
            "seed": self.seed,
            "parameters": {
                name: {key: _finite(column[i]) for key, column in columns.items()}
                for i, name in enumerate(self.names)
            },
            "cov": [[_finite(value) for value in row] for row in self.cov.tolist()],
            "chains": self.samples.shape[0],
            "draws": self.samples.shape[1],
            "failures": {
                "counts": dict(self.failures.counts),
                "examples": [
                    {**asdict(failure), "parameters": [_finite(value) for value in failure.parameters]}
                    for failure in self.failures.examples
                ],
            },
            "ran": self.ran,
        }

    def __repr__(self) -> str:
        return table.as_text(self)

    def _repr_html_(self) -> str:
        return table.as_html(self)

    def _columns(self) -> dict[str, Array]:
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

    def _laplace(self) -> Array:
        if not self._record.state.modes:
            return np.full((self.problem.dim,) * 2, np.nan)
        mode = self._record.state.modes[0]
        cov = mode.root @ mode.root.T
        cov[mode.unbounded] = cov[:, mode.unbounded] = np.nan
        cov[mode.unbounded, mode.unbounded] = np.inf
        return cov

    def _draws(self) -> tuple[Array, bool]:
        """(steps, chains, d) in the inner coordinates, and whether they all come from after the warm-up."""
        chains = self._record.state.chains
        if chains is None:
            return np.empty((0, 0, self.problem.dim)), False
        draws = chains.stacked()
        exact = chains.warm and 2 * chains.length >= len(chains.earlier)
        draws = draws if exact else np.concatenate([chains.earlier, draws])
        return chains.inner(draws[:, :, :-1]), exact


def default_budget(problem: Problem, goal: str) -> int:
    return (50_000 if goal == "map" else 300_000) + 2000 * problem.dim


def carry_on(
    evaluator: Evaluator, record: Record, checkpoint: Path | None, progress: Progress | None
) -> Result:
    """Whatever exception stops the solve carries what was done, as its attribute `result`."""
    began = time.monotonic()
    try:
        with evaluator:
            driver = Driver(record, evaluator, checkpoint, progress)
            driver.run()
        result = Result(evaluator.problem, record)
        result.warnings += [driver.unsaved] if driver.unsaved else []
        return result
    except (Exception, KeyboardInterrupt) as stop:
        partial = Result(evaluator.problem, record)
        vars(stop)["result"] = partial
        if isinstance(stop, KeyboardInterrupt):
            if checkpoint is None and time.monotonic() - began > WORTH_A_FILE:
                checkpoint = Path(tempfile.mkdtemp(prefix="fastslow-")) / "solve.npz"
                partial.save(checkpoint)
            stop.add_note(
                "The solve so far is this exception's `result`: go on with its resume()."
                if checkpoint is None
                else f"It is saved: go on with fastslow.load({str(checkpoint)!r}, problem).resume()."
            )
        raise


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
