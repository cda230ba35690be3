"""A solve from top to bottom: search for the modes, warm up and sample the chains, and judge the result.

Each stage asks for points and is told their residuals. Only the driver holds the model, the budget and the
checkpoint.
"""

import os
from collections.abc import Sized
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import numpy as np

from fastslow.core.arrays import Array, Progress, whole_number
from fastslow.core.errors import InputError
from fastslow.core.problem import Problem
from fastslow.optimise.asking import Asking, confined
from fastslow.optimise.objective import Objective
from fastslow.solving.driver import Driver, Place
from fastslow.solving.record import (
    DESCENT,
    DONE,
    SAMPLING,
    SEARCH,
    WARM_UP,
    Record,
    State,
    check_goal,
    default_budget,
    from_content,
)
from fastslow.solving.result import Result
from fastslow.solving.sampling import chains as sampling
from fastslow.solving.search import stage as searching
from fastslow.solving.search.modes import EQUAL, better
from fastslow.storage.container import unused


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

    It stops when it has converged, and never calls the model more than `budget` times. `start` is a first
    guess, or several as rows. The model runs on `workers` local processes or on an `executor`, for at most
    `timeout` seconds a call, and the answer is the same wherever it runs. With `checkpoint`, the solve saves
    itself there as it goes.
    """
    if not isinstance(problem, Problem):
        raise InputError(f"problem must be a fastslow.Problem, such as problems.elliptic(), not {problem!r}.")
    check_goal(goal)
    budget = default_budget(problem.dim, goal) if budget is None else whole_number(budget, "budget", 1)
    first, *others = _starts(problem, start)
    record = Record(State(goal, whole_number(seed, "seed"), searching.Search(first, others)), budget)
    path = None if checkpoint is None else unused(checkpoint, ").resume(checkpoint=path)")
    return carry_on(problem, record, Place(workers, executor, timeout, path), progress)


def restore(problem: Problem, content: dict[str, Any], place: Place) -> Result:
    """The result that a saved solve holds."""
    return Result(problem, from_content(problem.dim, content), carry_on, place)


def carry_on(problem: Problem, record: Record, place: Place, progress: Progress | None) -> Result:
    """Whatever exception stops the solve carries what was done, as its attribute `result`."""
    driver = Driver(problem, record, place, progress)
    try:
        driver.run(step)
    except (Exception, KeyboardInterrupt) as stop:
        vars(stop)["result"] = Result(problem, record, carry_on)
        raise
    return Result(problem, record, carry_on, remarks=driver.remarks)


def step(objective: Objective, state: State) -> Asking[State]:
    """The next piece of work. It never changes `state`, so it can be taken again."""
    rng = np.random.default_rng([state.seed, state.steps])
    state = replace(state, steps=state.steps + 1)
    return _sample(objective, state, rng) if state.is_sampling else _search(objective, state, rng)


def _search(objective: Objective, state: State, rng: np.random.Generator) -> Asking[State]:
    search, posterior = state.search, state.goal == "posterior"
    if search.finished:  # for the MAP, and now the goal is the posterior
        search = searching.plan(objective, search, posterior)
    else:
        work = searching.advance(objective, search, posterior, rng)
        search = yield from confined(work, objective.allows, objective.width)
    if not search.finished:
        return replace(state, search=search, stage=DESCENT if state.chains or not search.is_wide else SEARCH)
    best = search.modes[0]
    nothing_to_sample = best.unbounded.any() or objective.fits_exactly(best.row)
    return replace(
        state, search=search, stage=DONE if not posterior or state.chains or nothing_to_sample else WARM_UP
    )


def _sample(objective: Objective, state: State, rng: np.random.Generator) -> Asking[State]:
    if state.chains is None:
        return replace(state, chains=(yield from sampling.launch(objective, state.search.modes, rng)))
    chains = yield from sampling.advance(objective, state.chains, rng)
    state = replace(state, chains=chains, stage=SAMPLING if chains.warm else WARM_UP)
    if not (chains.finished or chains.runaway.any()):
        return state
    point, value = chains.best_point(objective)
    if chains.finished and better(value + EQUAL, state.search.modes[0]):  # the MAP is downhill from there
        return replace(
            state, search=replace(state.search, other_starts=[point], finished=False), stage=DESCENT
        )
    return replace(state, stage=DONE)


def _starts(problem: Problem, start: Any) -> list[Array]:
    several = isinstance(start, list | tuple | np.ndarray) and np.ndim(start[:1]) > 0 and len(start) > 1
    several = several and all(isinstance(each, Sized) and len(each) == problem.dim for each in start)
    starts = start if several else [problem.start if start is None else start]
    return [problem.prior.to_inner(problem.point(each, "start")) for each in starts]
