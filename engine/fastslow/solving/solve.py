"""A solve from top to bottom: search for the modes, sample round them, and judge the result.

Each stage asks for points and is told their residuals. Only the driver holds the model, the budget and the
checkpoint, so none of those can change the path.
"""

import os
from collections.abc import Generator, Sized
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from fastslow.core.arrays import Array, Progress, whole_number
from fastslow.core.errors import InputError
from fastslow.core.priors import Prior
from fastslow.core.problem import Problem
from fastslow.diagnostics.mixing import ESS
from fastslow.emulation import stage as emulating
from fastslow.emulation.limits import check_fit_for_emulation, check_size, is_large
from fastslow.emulation.target import Target
from fastslow.evaluation import journal
from fastslow.evaluation.runs import Runs
from fastslow.optimise.asking import Asking
from fastslow.optimise.descent import begin
from fastslow.optimise.objective import Objective
from fastslow.results.coverage import coverage
from fastslow.results.large import result_of
from fastslow.results.place import Place
from fastslow.results.record import (
    DESCENT,
    DONE,
    EMULATING,
    SAMPLING,
    SEARCH,
    Record,
    Settings,
    State,
    check_extent,
    check_goal,
    default_budget,
)
from fastslow.results.result import Result
from fastslow.results.saving import from_content
from fastslow.sampling import stage as sampling
from fastslow.search import stage as searching
from fastslow.search.modes import EQUAL, better
from fastslow.search.state import Brief, Search
from fastslow.solving import refining
from fastslow.solving.checkpoints import claimed
from fastslow.solving.driver import Driver
from fastslow.solving.earlier_runs import given_runs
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
    search: str = "auto",
    ess: int = ESS,
    emulate: bool = False,
    runs: Any = None,
    batch: int | None = None,
    coarse: Any = None,
) -> Result:
    """Exact samples of the posterior, or with `goal="map"` only its mode. Check the result's `converged`.

    It stops when it has converged, and never calls the model more than `budget` times. `start` is a first
    guess, or several as rows. The model runs on `workers` local processes or on an `executor`, for at most
    `timeout` seconds a call, and the answer is the same wherever it runs. With `checkpoint`, the solve saves
    itself there as it goes.

    `search="local"` goes only downhill from the start, and `"global"` searches the whole prior. `"auto"` takes
    one look at the whole prior, and goes global at any sign of another mode. Sampling stops at `ess` effective
    samples.

    `emulate=True` is for a slow model: it samples a fit to about a hundred runs, and stops early once that has
    proved itself. `runs` are earlier runs of the same model, as a result, a path or a DataFrame, and imply it. It
    asks for `batch` runs at a time. That is by default as many as there are workers, which then shape its path.
    For a field, or over 50 parameters, it needs a few hundred runs, or a few dozen beside a `coarse` model: a
    cheaper function with the same arguments and outputs, whose calls are counted apart.
    """
    if not isinstance(problem, Problem):
        raise InputError(f"problem must be a fastslow.Problem, such as problems.elliptic(), not {problem!r}.")
    check_goal(goal)
    fields = bool(problem.prior.fields)
    emulate = emulate or runs is not None or coarse is not None or (fields and goal == "map")
    if budget is None:
        budget = default_budget(problem, goal, emulate)
    budget = whole_number(budget, "budget", int(runs is None))
    if problem.forward is None and runs is not None:
        budget = 0
    starts = _starts(problem, start)
    check_extent(search, proper=problem.prior.gaussian is not None)
    goal, seed, ess = (
        "posterior" if emulate else goal,
        whole_number(seed, "seed"),
        whole_number(ess, "ess", 1),
    )
    state = State(Settings(goal, seed, starts, search, ess, fields and not emulate), Search(starts))
    if emulate:
        check_fit_for_emulation(problem, coarse is not None)
        check_size(problem, budget * is_large(problem))
    elif batch is not None:
        raise InputError("batch is for an emulated solve. Give emulate=True, or leave it out.")
    if emulate or fields:
        emulation = _emulation(problem, runs, batch if emulate else 1, coarse is not None)
        state = replace(state, stage=EMULATING, emulation=emulation)
    record = Record(state, budget, fixed=dict(problem.prior.fixed))
    path = None if checkpoint is None else unused(checkpoint, ").resume(checkpoint=path)")
    return carry_on(problem, record, Place(workers, executor, timeout, path, coarse=coarse), progress)


def restore(problem: Problem, content: dict[str, Any], place: Place, path: Path | None = None) -> Result:
    """The result that a saved solve holds, with the runs in the journal beside its `path`."""
    record = from_content(problem.dim, content)
    record.landed += journal.read(path, problem.dim, len(problem.data)) if path else []
    return result_of(problem, record, carry_on, place)


def carry_on(problem: Problem, record: Record, place: Place, progress: Progress | None) -> Result:
    """Whatever exception stops the solve carries what was done, as its attribute `result`."""
    driver, kept = Driver(problem, record, place, progress), Place(coarse=place.coarse)
    with claimed(place.checkpoint, problem, record):
        try:
            driver.run(step if record.state.emulation is None else partial(_emulate, problem.prior))
        except (Exception, KeyboardInterrupt) as stop:
            with driver.concluding():
                vars(stop)["result"] = result_of(problem, record, carry_on, kept, driver.checkpoints.remarks)
            raise
        with driver.concluding():
            result = result_of(problem, record, carry_on, kept)
        if place.checkpoint is not None and not driver.checkpoints.remarks and record.state.steps:
            driver.checkpoints.save()  # now with its outcome
    result.warnings += driver.checkpoints.remarks
    return result


def step(objective: Objective, state: State) -> Asking[State]:
    """The next piece of work. It never changes `state`, so it can be taken again."""
    rng = np.random.default_rng([state.settings.seed, state.steps])
    state = replace(state, steps=state.steps + 1)
    if not state.search.finished or state.search.descent is not None:
        return _search(objective, state, rng)
    return _sample(objective, state, rng)


def _search(objective: Objective, state: State, rng: np.random.Generator) -> Asking[State]:
    settings = state.settings
    brief = Brief(settings.starts, settings.extent, settings.goal == "posterior")
    search = yield from searching.advance(objective, state.search, brief, rng)
    if not search.finished or search.descent is not None:
        stage = SEARCH if search.modes and not search.finished else DESCENT
    else:
        stage = SAMPLING if brief.posterior and not (state.sampler and state.sampler.finished) else DONE
    looked = state.coverage if state.search.finished else coverage(objective, search, settings.extent)
    return replace(state, search=search, coverage=looked, stage=stage)


def _sample(objective: Objective, state: State, rng: np.random.Generator) -> Asking[State]:
    search, best = state.search, state.search.modes[0]
    if best.unbounded.any() or objective.fits_exactly(best.row):  # there is no posterior
        return replace(state, stage=DONE)
    goal = sampling.Goal(search.modes, state.settings.starts[0], state.settings.ess)
    sampler = state.sampler or sampling.begun(
        objective, goal, search.draws, search.drawn, state.saved_samples
    )
    sampler = yield from sampling.advance(objective, sampler, goal, rng)
    state = replace(state, search=replace(search, draws=[], drawn=0), sampler=sampler, stage=SAMPLING)
    if not sampler.finished:
        return state
    state = replace(state, saved_samples=None, stage=DONE)
    point, value = sampler.lowest() if len(sampler.pool.draws) else (best.point, best.value)
    if better(value + EQUAL, best):  # the MAP is downhill from there
        descent = begin(objective, point, (yield point[None])[0], best.noise)
        return replace(state, search=replace(state.search, descent=descent), stage=DESCENT)
    return state


def _emulate(prior: Prior, objective: Objective, state: State) -> Generator[Array, Any, State]:
    """In place of `step`: one batch of runs and the plan for the next, or a few moves of the chains that follow."""
    settings = state.settings
    target = Target(objective, prior, settings.starts[0], settings.starts[1:], settings.extent)
    rng = np.random.default_rng([settings.seed, state.steps])
    state = replace(state, steps=state.steps + 1)
    if state.stage == SAMPLING:
        return (yield from refining.advance(target, state, rng))
    if settings.refined and refining.has_learnt_enough(objective, state):
        return refining.begun(target, state)
    assert state.emulation is not None
    emulation = yield from emulating.advance(target, state.emulation, rng)
    return replace(
        state, emulation=emulation, stage=DONE if emulation.finished and not settings.refined else EMULATING
    )


def _emulation(problem: Problem, runs: Any, batch: int | None, coarse: bool) -> emulating.Emulation:
    given, remarks = given_runs(problem, runs)
    count = 1 if batch is None else whole_number(batch, "batch", 1)
    emulation = emulating.Emulation.of(given, count, coarse or is_large(problem))
    emulation = replace(emulation, coarse=Runs.none(problem.dim, len(problem.data)) if coarse else None)
    return replace(emulation, fills=batch is None, left_out=[remark[:] for remark in remarks])


def _starts(problem: Problem, start: Any) -> list[Array]:
    several = isinstance(start, list | tuple | np.ndarray) and np.ndim(start[:1]) > 0 and len(start) > 1
    several = several and all(isinstance(each, Sized) and len(each) == problem.dim for each in start)
    starts = start if several else [problem.start if start is None else start]
    return [problem.prior.to_inner(problem.point(each, "start")) for each in starts]
