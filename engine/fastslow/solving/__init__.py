"""One call that solves a problem, with nothing to tune.

stages                    the order of work, as a state and a step
search                    other modes
chains, moves, mixture    sampling
driver, record            budget, progress, checkpoints and the saved form
result, verdict, mixing, table
"""

import os
from concurrent.futures import Executor
from typing import Any

from fastslow.core.arrays import Progress, whole_number
from fastslow.core.errors import InputError
from fastslow.core.problem import Problem
from fastslow.evaluation import Evaluator
from fastslow.solving.record import Record, from_content
from fastslow.solving.result import Place, Result, carry_on, default_budget
from fastslow.solving.stages import State
from fastslow.storage.container import writable

__all__ = ["Place", "Result", "restore", "solve"]


def solve(
    problem: Problem,
    goal: str = "posterior",
    budget: int | None = None,
    seed: int = 0,
    workers: int = 1,
    *,
    start: Any = None,
    executor: Executor | None = None,
    timeout: float | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
) -> Result:
    """Exact samples of the posterior, or with `goal="map"` only its mode. Check the result's `converged`.

    It stops when it has converged, and never calls the model more than `budget` times. The model runs on
    `workers` local processes or on an `executor`, for at most `timeout` seconds a call, and the answer is the
    same wherever it runs. With `checkpoint`, the solve saves itself there as it goes.
    """
    if not isinstance(problem, Problem):
        raise InputError(f"problem must be a fastslow.Problem, such as problems.elliptic(), not {problem!r}.")
    if goal not in ("posterior", "map"):
        raise InputError(f'goal must be "posterior" or "map", but is {goal!r}.')
    budget = default_budget(problem, goal) if budget is None else whole_number(budget, "budget", 1)
    first = problem.prior.to_inner(problem.start if start is None else problem.point(start, "start"))
    record = Record(State(goal, whole_number(seed, "seed"), first), budget)
    path = None if checkpoint is None else writable(checkpoint)
    if path is not None and path.exists() and path.stat().st_size:
        raise InputError(
            f"The checkpoint {checkpoint} already exists. Go on from it with fastslow.load(path, problem)"
            ".resume(checkpoint=path), or delete it, or choose another name."
        )
    return carry_on(Evaluator(problem, workers, executor, timeout), record, path, progress)


def restore(problem: Problem, content: dict[str, Any], place: Place | None = None) -> Result:
    """The result that a saved file of the kind "solve" holds."""
    return Result(problem, from_content(problem, content), place)
