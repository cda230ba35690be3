"""A solve as a state and a step. A step never changes its state, so it can be taken again."""

from dataclasses import dataclass, field, replace

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.problem import Problem
from fastslow.evaluation import Failures
from fastslow.optimise.asking import Asking
from fastslow.optimise.descent import FEW, Descent, begin, iterate
from fastslow.optimise.laplace import Mode, examine
from fastslow.optimise.starting import set_out
from fastslow.solving import chains as sampler
from fastslow.solving import search
from fastslow.solving.chains import Chains

DESCENT, SEARCH, WARM_UP, SAMPLING, DONE = "descent", "search", "warm-up", "sampling", "done"
ITERATIONS = 1000
WAVES = 5
MOST_MODES = 16


@dataclass(frozen=True, eq=False)
class State:
    """All in the inner coordinates."""

    goal: str
    seed: int
    start: Array
    stage: str = DESCENT
    steps: int = 0
    descent: Descent | None = None  # the one under way
    modes: list[Mode] = field(default_factory=list)  # the best first
    scouts: list[Descent] = field(default_factory=list)
    waves: int = 0  # of scouts
    news: bool = True  # a mode has been found since the latest wave set out
    chains: Chains | None = None

    @property
    def wants_potentials(self) -> bool:
        """Whether the next step needs only Φ_R, as one column, and not whole residuals."""
        return self.stage in (WARM_UP, SAMPLING)

    @property
    def point(self) -> Array:
        """The best so far."""
        return self.modes[0].point if self.modes else self.descent.point if self.descent else self.start


def step(problem: Problem, state: State, failures: Failures) -> Asking[State]:
    rng = np.random.default_rng([state.seed, state.steps])
    state = replace(state, steps=state.steps + 1)
    if state.wants_potentials:
        return (yield from _fenced(problem, _sample(problem, state, rng)))
    if state.descent is not None:
        return (yield from _descend(problem, state, state.descent))
    if state.chains is not None:
        return (yield from _revisit(problem, state, state.chains))
    if not state.modes:
        return replace(state, descent=(yield from set_out(problem, state.start, failures)))
    if state.scouts:
        scouts = yield from search.advance(problem, state.start, state.scouts, state.modes)
        return _follow_up(problem, replace(state, scouts=scouts))
    scouts = yield from search.scatter(problem, state.start, state.modes, rng)
    return _follow_up(problem, replace(state, scouts=scouts, waves=state.waves + 1, news=False))


def _descend(problem: Problem, state: State, descent: Descent) -> Asking[State]:
    if not descent.stopped and descent.iterations < ITERATIONS:
        tolerance = (1e-8, 1e-5) if problem.dim <= FEW else (1e-6, 1e-3)
        return replace(
            state, descent=(yield from iterate(problem, descent, tolerance[state.goal == "posterior"]))
        )
    found = yield from examine(problem, search.wrapped(problem, descent))
    if isinstance(found, Descent):
        return replace(state, descent=found)
    modes = search.ranked(state.modes, found)
    if modes[0] is found and (twin := (yield from search.nearer_twin(problem, found, state.start))):
        return replace(state, descent=twin)
    state = replace(state, descent=None, modes=modes)
    if state.chains is not None:
        return replace(state, stage=DONE)
    return _follow_up(
        problem, replace(state, news=state.news or (found in modes and not found.unbounded.any()))
    )


def _follow_up(problem: Problem, state: State) -> State:
    """Next in the search: its scouts, a close look at what one found, a new wave, or its end."""
    best, posterior = state.modes[0], state.goal == "posterior"
    if not all(scout.stopped for scout in state.scouts):
        return state
    scouts = search.by_promise(problem, state.scouts, state.start)
    while scouts:
        scout = scouts.pop(0)
        value = scout.value(problem)
        rival = scout.reached and value < best.value + (
            search.NEGLIGIBLE if posterior else 1e-3 * (not best.reached)
        )
        rival = rival and len(state.modes) < MOST_MODES and not best.unbounded.any()
        if search.better(value, best) or (rival and not search.known(scout.point, value, state.modes)):
            return replace(
                state, scouts=scouts, descent=replace(scout, stopped=False, reached=False, doubts=0)
            )
    state = replace(state, scouts=[])
    doubtful = not search.sound(best) or search.fits_badly(problem, best)
    lost = not best.reached or best.unbounded.sum() == 1  # rather than a ridge, which no start would cure
    if (posterior or doubtful) and state.waves < (WAVES if state.news else 3 * lost):
        return replace(state, stage=SEARCH)
    return replace(state, stage=WARM_UP if posterior and not best.unbounded.any() else DONE)


def _sample(problem: Problem, state: State, rng: np.random.Generator) -> Asking[State]:
    if state.chains is None:
        return replace(state, chains=(yield from sampler.launch(state.modes, rng)))
    chains = yield from sampler.advance(problem, state.chains, rng)
    stage = SAMPLING if chains.warm else WARM_UP
    if chains.runaway.any():
        stage = DONE
    elif chains.finished:
        stage = DESCENT if search.better(chains.best[-1] + 1e-3, state.modes[0]) else DONE
    return replace(state, chains=chains, stage=stage)


def _fenced(problem: Problem, work: Asking[State]) -> Asking[State]:
    """Keeps the chains of a periodic problem to one period."""
    if problem.known.period is None:
        return (yield from work)
    points = next(work)
    while True:
        inside = np.all(np.abs(points) <= problem.known.period / 2, axis=1)
        values = np.full((len(points), 1), np.inf)
        if inside.any():
            values[inside] = yield points[inside]
        try:
            points = work.send(values)
        except StopIteration as end:
            return end.value


def _revisit(problem: Problem, state: State, chains: Chains) -> Asking[State]:
    """The chains came upon a point more probable than the best mode, so the MAP is downhill from there."""
    point = chains.inner(chains.best[:-1])
    row = (yield point[None])[0]
    if np.isnan(row[0]):
        return replace(state, stage=DONE)
    return replace(state, descent=begin(problem, point, row, state.modes[0].noise))
