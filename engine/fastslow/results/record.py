"""All that there is to keep of a solve."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.errors import InputError
from fastslow.core.problem import Problem
from fastslow.diagnostics.mixing import ESS
from fastslow.emulation.conclusion import Conclusion
from fastslow.emulation.limits import USUAL_REGRESSED, is_large, usual_runs
from fastslow.emulation.stage import Emulation
from fastslow.evaluation import Failures
from fastslow.evaluation.journal import Landed
from fastslow.evaluation.runs import Runs
from fastslow.optimise.objective import Objective
from fastslow.results.coverage import Coverage
from fastslow.sampling.informed import Chains
from fastslow.sampling.samples import Samples
from fastslow.sampling.state import Sampler
from fastslow.search.state import Search

DESCENT, SEARCH, SAMPLING, DONE = "descent", "search", "sampling", "done"
EMULATING = "emulating"  # in place of all the others
PREDICTION = "prediction"  # not a stage, but its calls are counted with theirs


@dataclass(frozen=True, eq=False)
class Settings:
    goal: str
    seed: int
    starts: list[Array]  # inner
    extent: str = "auto"  # of the search
    ess: int = ESS  # that is wanted
    refined: bool = False  # a regression is only the start, for exact samples


@dataclass(frozen=True, eq=False)
class State:
    settings: Settings
    search: Search
    stage: str = DESCENT
    steps: int = 0
    coverage: Coverage = field(default_factory=Coverage)
    sampler: Sampler | None = None
    saved_samples: Samples | None = (
        None  # from a sampler that is no more; they stand until the new one has as many
    )
    emulation: Emulation | None = None
    chains: Chains | None = None  # about a regression's posterior; their draws are the `saved_samples`

    @property
    def regressed(self) -> bool:
        return self.emulation is not None and self.emulation.regressed

    @property
    def point(self) -> Array:
        """The best so far."""
        search = self.search
        if self.chains is not None and (rows := self.chains.current) is not None:
            dim = len(self.settings.starts[0])
            return rows[np.nan_to_num(rows[:, dim], nan=np.inf).argmin(), :dim]
        return (
            search.modes[0].point
            if search.modes
            else search.descent.point
            if search.descent
            else search.starts[0]
        )

    def asked_for(self, goal: str, ess: int) -> "State":
        """Ready to go on to this goal. It is this very state if there is nothing new to do."""
        settings, state = self.settings, self
        if self.regressed:
            more = settings.refined and ess > settings.ess and self.stage == DONE
            state = replace(self, stage=SAMPLING) if more else self
            return state if ess == settings.ess else replace(state, settings=replace(settings, ess=ess))
        doubted = (
            self.sampler is None
            and self.saved_samples is not None
            and self.saved_samples.signs.get("doubted")
        )
        if goal != settings.goal or (
            self.stage == DONE and (doubted or not self.coverage.finished) and not self.emulation
        ):
            state = replace(
                state,
                search=replace(self.search, finished=False),
                stage=SEARCH if self.search.modes else DESCENT,
            )
        elif ess > settings.ess and goal == "posterior" and self.stage == DONE and self.emulation is None:
            sampler = self.sampler and replace(self.sampler, finished=False)
            state = replace(state, sampler=sampler, stage=SAMPLING)
        if state is self and ess == settings.ess:
            return self
        return replace(state, settings=replace(settings, goal=goal, ess=ess))

    def samples(self, objective: Objective) -> Samples | None:
        if self.sampler is None or (
            self.saved_samples is not None
            and self.sampler.share < min(self.saved_samples.share_of(objective, self.settings.ess), 1)
        ):
            return self.saved_samples
        return self.sampler.samples(objective, self.search.modes[0])


@dataclass
class Record:
    state: State
    budget: int
    calls: dict[str, int] = field(default_factory=dict)  # by stage
    seconds: float = 0.0  # that the model took over them, on one worker
    failures: Failures = field(default_factory=Failures)
    best_outputs: Array | None = None  # the model's, where Φ_R was lowest
    best_value: float = np.inf
    failed_while_sampling: int = 0
    answers: list[list[Array]] = field(default_factory=list)  # points and rows, of the step under way
    outcome: dict[str, Any] = field(
        default_factory=dict
    )  # the evidence and verdict, for those without the model
    exhausted: bool = False  # the budget stopped it
    landed: list[Landed] = field(default_factory=list)  # have returned, and are not yet in `answers`
    first_runs: list[Runs] = field(default_factory=list)  # of a solve that is not emulated, for one that is
    fixed: dict[str, float] = field(default_factory=dict)  # the parameters that all the runs share
    conclusion: Conclusion | None = None
    returned: list[Runs] = field(default_factory=list)  # of an emulator's batch under way
    forecasts: dict[str, list[int]] = field(default_factory=dict)  # the shapes of those that draws keep
    coarse_calls: int = 0

    @property
    def evaluations(self) -> int:
        return sum(self.calls.values())

    @property
    def spent(self) -> int:
        """The runs that have landed are counted as `evaluations` only once they are taken in."""
        return self.evaluations + len(self.landed)

    def all_runs(self, dim: int, observations: int) -> Runs:
        emulated = [] if self.state.emulation is None else [self.state.emulation.runs]
        return Runs.joined([*self.first_runs, *emulated, self.new_runs(dim, observations)])

    def new_runs(self, dim: int, observations: int) -> Runs:
        """Of the batch under way."""
        emulation = self.state.emulation
        returned = self.returned if emulation and emulation.coarse_planned is None else []
        landed = (run.as_runs() for run in self.landed)
        return Runs.joined([Runs.none(dim, observations), *returned, *landed])

    def copy(self) -> "Record":
        """One that can go on without changing this."""
        lists: dict[str, Any] = {
            name: list(getattr(self, name)) for name in ("answers", "landed", "first_runs", "returned")
        }
        return replace(self, calls=dict(self.calls), **lists)


def check_goal(goal: str) -> None:
    if goal not in ("posterior", "map"):
        raise InputError(f'goal must be "posterior" or "map", but is {goal!r}.')


def check_extent(extent: str, proper: bool) -> None:
    if extent not in ("auto", "local", "global"):
        raise InputError(f'search must be "auto", "local" or "global", but is {extent!r}.')
    if extent == "global" and not proper:
        raise InputError(
            'search="global" draws from the prior, so give every parameter a distribution or two bounds.'
        )


def default_budget(problem: Problem, goal: str, emulated: bool = False) -> int:
    if emulated:
        return USUAL_REGRESSED if is_large(problem) else max(100, 2 * usual_runs(problem.dim))
    if problem.prior.fields:
        return 100_000
    return (50_000 if goal == "map" else 300_000) + 2000 * problem.dim
