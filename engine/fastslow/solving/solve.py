"""A solve from top to bottom: search for the modes, temper a population if they will not do, sample, and judge.

Each stage asks for points and is told their residuals. Only the driver holds the model, the budget and the
checkpoint.
"""

import os
from collections.abc import Sized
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
from fastslow.evaluation import journal
from fastslow.optimise.asking import Asking, confined, counting
from fastslow.optimise.objective import Objective
from fastslow.solving.checkpoints import claimed
from fastslow.solving.driver import Driver, Place
from fastslow.solving.earlier_runs import given_runs
from fastslow.solving.emulation import stage as emulating
from fastslow.solving.emulation.limits import check_fit_for_emulation
from fastslow.solving.emulation.target import Target
from fastslow.solving.record import (
    DESCENT,
    DONE,
    EMULATING,
    SAMPLING,
    SEARCH,
    TEMPERING,
    WARM_UP,
    Record,
    State,
    check_goal,
    default_budget,
    from_content,
)
from fastslow.solving.result import Result
from fastslow.solving.sampling import population as tempering
from fastslow.solving.sampling import starting, stepping, tiling, tuning
from fastslow.solving.sampling.chains import Chains
from fastslow.solving.sampling.mixing import ESS
from fastslow.solving.search import planning
from fastslow.solving.search import stage as searching
from fastslow.solving.search.allowance import GROWTH, allowance
from fastslow.solving.search.modes import EQUAL, better, has_gained
from fastslow.solving.search.state import Search, check_extent
from fastslow.storage.container import unused

FAR_BETTER = 10.0  # in Φ_R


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
    """
    if not isinstance(problem, Problem):
        raise InputError(f"problem must be a fastslow.Problem, such as problems.elliptic(), not {problem!r}.")
    check_goal(goal)
    emulate = emulate or runs is not None
    if budget is None:
        budget = default_budget(problem.dim, goal, emulate)
    budget = whole_number(budget, "budget", int(runs is None))
    if problem.forward is None and runs is not None:
        budget = 0
    first, *others = _starts(problem, start)
    check_extent(search, proper=problem.prior.gaussian is not None)
    state = State(goal, whole_number(seed, "seed"), Search(first, others, search))
    if emulate:
        state = replace(state, goal="posterior", stage=EMULATING, emulation=_emulation(problem, runs, batch))
    elif batch is not None:
        raise InputError("batch is for an emulated solve. Give emulate=True, or leave it out.")
    record = Record(replace(state, ess=whole_number(ess, "ess", 1)), budget, fixed=dict(problem.prior.fixed))
    path = None if checkpoint is None else unused(checkpoint, ").resume(checkpoint=path)")
    return carry_on(problem, record, Place(workers, executor, timeout, path), progress)


def restore(problem: Problem, content: dict[str, Any], place: Place, path: Path | None = None) -> Result:
    """The result that a saved solve holds, with the runs in the journal beside its `path`."""
    record = from_content(problem.dim, content)
    record.landed += journal.read(path, problem.dim, len(problem.data)) if path else []
    return Result(problem, record, carry_on, place)


def carry_on(problem: Problem, record: Record, place: Place, progress: Progress | None) -> Result:
    """Whatever exception stops the solve carries what was done, as its attribute `result`."""
    driver = Driver(problem, record, place, progress)
    record.state = _searching_on(driver.objective, record.state, record.budget)
    with claimed(place.checkpoint, problem, record):
        try:
            driver.run(step if record.state.emulation is None else partial(_emulate, problem.prior))
        except (Exception, KeyboardInterrupt) as stop:
            vars(stop)["result"] = Result(problem, record, carry_on, remarks=driver.checkpoints.remarks)
            raise
        result = Result(problem, record, carry_on)
        if place.checkpoint is not None and not driver.checkpoints.remarks and record.state.steps:
            driver.checkpoints.save()  # now with its outcome
    result.warnings += driver.checkpoints.remarks
    return result


def _searching_on(objective: Objective, state: State, budget: int) -> State:
    """Or a larger budget would go on making the chains agree about the few modes that a small one could find."""
    ration = state.search.ration
    if not ration or allowance(objective.dim, budget, state.goal == "posterior", 0).total < GROWTH * ration:
        return state
    # Many thin rounds see less than a few full ones, so they count for half.
    return replace(state, search=state.search.extended(objective), stage=SEARCH, searched=state.searched // 2)


def step(objective: Objective, state: State, budget: int) -> Asking[State]:
    """The next piece of work. It never changes `state`, so it can be taken again."""
    rng = np.random.default_rng([state.seed, state.steps])
    state = replace(state, steps=state.steps + 1)
    if state.stage == TEMPERING:
        return _temper(objective, state, rng)
    return _sample(objective, state, rng) if state.is_sampling else _search(objective, state, budget, rng)


def _emulate(prior: Prior, objective: Objective, state: State, budget: int) -> Asking[State]:
    """In place of `step`: one batch of runs, and the plan for the next."""
    assert state.emulation is not None
    rng, search = np.random.default_rng([state.seed, state.steps]), state.search
    emulation = yield from emulating.advance(
        Target(objective, prior, search.start, search.other_starts, search.extent), state.emulation, rng
    )
    return replace(
        state, steps=state.steps + 1, emulation=emulation, stage=DONE if emulation.finished else EMULATING
    )


def _search(objective: Objective, state: State, budget: int, rng: np.random.Generator) -> Asking[State]:
    search, posterior = state.search, state.goal == "posterior"
    left = allowance(objective.dim, budget, posterior, state.searched, search.is_lucky(objective))
    if search.finished:  # but for the MAP, or for a smaller budget
        search, calls = planning.plan(objective, search, posterior, left), 0
    else:
        work = searching.advance(objective, search, posterior, left, rng)
        search, calls = yield from counting(confined(work, objective.allows, objective.width))
    search = replace(search, ration=state.search.ration or left.ration * left.pinched)
    if not search.modes:  # the search has begun again
        state = replace(state, chains=None)
    elif not state.search.last_descent and has_gained(search.modes, state.search.modes):
        state = replace(state, chains=None, untiled=False)
    state = replace(state, search=search, searched=state.searched + calls)
    if not search.finished:
        return replace(state, stage=SEARCH if search.is_wide and not search.last_descent else DESCENT)
    best = search.modes[0]
    if state.chains and search.copying and starting.unvisited(objective, state.chains, search.modes):
        return replace(state, chains=None, stage=WARM_UP)
    if not posterior or (state.chains and search.last_descent) or objective.fits_exactly(best.row):
        return replace(state, stage=DONE)
    in_doubt = objective.prior is not None and (search.unsettled or search.extent == "global")
    if state.chains and not (in_doubt and state.population is None):
        return replace(state, stage=_stage_of(state.chains))
    half_tempered = state.population is not None and not state.population.finished
    if in_doubt or half_tempered or planning.needs_population(objective, search):
        return replace(state, chains=None, stage=TEMPERING)
    return replace(state, stage=DONE if best.unbounded.any() else WARM_UP)


def _stage_of(chains: Chains) -> str:
    return DONE if chains.finished or chains.runaway.any() else SAMPLING if chains.warm else WARM_UP


def _temper(objective: Objective, state: State, rng: np.random.Generator) -> Asking[State]:
    if state.population is None:
        population = yield from tempering.launch(objective, state.search.start, rng)
        return replace(state, population=population, stage=TEMPERING if population else WARM_UP)
    population = yield from tempering.advance(objective, state.population, rng)
    return replace(state, population=population, stage=WARM_UP if population.finished else TEMPERING)


def _launch(objective: Objective, state: State, rng: np.random.Generator) -> Asking[State]:
    modes, population = state.search.modes, state.population
    chosen = tiling.worth_tiling(objective, modes, np.inf if population is None else population.log_mass)
    if not chosen and population is not None and len(modes) == 1 and objective.dim in tiling.TILED:
        chosen = list(filter(None, [population.foothold(objective, modes[0])]))
    if chosen and not state.untiled:
        chains = yield from starting.tiled(objective, chosen, population, rng)
        return replace(state, chains=chains, untiled=chains is None)
    if population is not None and not population.missed(modes[0]):
        return replace(state, chains=starting.from_population(population, modes))
    return replace(state, chains=(yield from starting.from_modes(objective, modes, rng)))


def _sample(objective: Objective, state: State, rng: np.random.Generator) -> Asking[State]:
    best = state.search.modes[0]
    if state.chains is None:
        return (yield from _launch(objective, state, rng))
    chains = yield from stepping.advance(objective, state.chains, state.ess, rng)
    state = replace(state, chains=chains, stage=SAMPLING if chains.warm else WARM_UP)
    if (
        chains.is_struggling
        and state.population is None
        and planning.may_temper(objective, state.search.extent)
    ):
        tried = state.untiled or bool(tiling.worth_tiling(objective, state.search.modes, np.inf))
        return replace(state, chains=None, stage=TEMPERING, untiled=tried)
    if chains.is_struggling and objective.prior is None and not (objective.scalar or chains.neck_trials):
        # With no population to bring them in from outside, chains that start deep in a neck may never leave it.
        return replace(state, chains=(yield from tuning.enter_neck(objective, chains, True, rng)))
    if best.is_stepped:
        point, value = chains.best_point(objective, chains.current)
        if value < best.value - FAR_BETTER:  # the other chains might never find so narrow a stair
            return replace(state, search=state.search.reopened(point), stage=DESCENT, searched=0, chains=None)
    if not chains.finished:
        return replace(state, stage=DONE) if chains.runaway.any() else state
    point, value = chains.best_point(objective, chains.stacked())
    if better(value + EQUAL, best):  # the MAP is downhill from there
        return replace(state, search=state.search.reopened(point), stage=DESCENT, searched=0)
    return replace(state, stage=DONE)


def _emulation(problem: Problem, runs: Any, batch: int | None) -> emulating.Emulation:
    check_fit_for_emulation(problem)
    given, remarks = given_runs(problem, runs)
    emulation = emulating.Emulation.of(given, 1 if batch is None else whole_number(batch, "batch", 1))
    return replace(emulation, fills=batch is None, left_out=[remark[:] for remark in remarks])


def _starts(problem: Problem, start: Any) -> list[Array]:
    several = isinstance(start, list | tuple | np.ndarray) and np.ndim(start[:1]) > 0 and len(start) > 1
    several = several and all(isinstance(each, Sized) and len(each) == problem.dim for each in start)
    starts = start if several else [problem.start if start is None else start]
    return [problem.prior.to_inner(problem.point(each, "start")) for each in starts]
