"""What a survey tells: before any well, at once from earlier runs, from a solve of its own, and exactly."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fastslow.core.arrays import Array, Progress
from fastslow.core.notices import Notice
from fastslow.core.threads import one_blas_thread
from fastslow.emulation.regression.learning import Learnt, learn_again
from fastslow.emulation.stage import Emulation
from fastslow.emulation.target import Target
from fastslow.evaluation.runs import Runs
from fastslow.problems import groundwater
from fastslow.problems.aquifer import SIDE
from fastslow.results.gaussian import NORMAL_975
from fastslow.results.large import LargeResult
from fastslow.results.regressed import Regressed
from fastslow.results.uncertain import Uncertain
from fastslow.results.worth import worth
from fastslow.solving.solve import solve
from fastslow.studies.survey.kept import Kept
from fastslow.studies.survey.site import Cell, Rock, Survey, Texture

SHOWN = 10  # draws of the rock
ESS = 200  # whole draws of an emulated posterior, and effective ones of the exact
EXACT_BUDGET = 80_000
PRIOR_RUNS, AT_A_TIME = 1000, 125
FIRST_DRAWS = 500  # for a first answer's worth
LOOKS = (16, 48, 100)  # runs after which a solve that is watched shows what it has


def unwatched(fraction: float, label: str) -> None:
    """A `Progress` for work that nobody follows."""


@dataclass(frozen=True, eq=False)
class Answer:
    """Maps of the log conductivity, and the `flux` into the river. `worth` is the share of that forecast's variance
    which one more well would remove."""

    mean: Array
    sd: Array
    draws: Array
    flux: Uncertain
    runs: int
    worth: Array | None = None

    @property
    def width(self) -> float:
        """Of the forecast's 95% interval."""
        return float(np.ptp(self.flux.interval))

    @property
    def spread(self) -> float:
        """The root mean square of the deviations. The prior's is 1."""
        return float(np.sqrt(np.mean(self.sd**2)))

    def error(self, rock: Rock) -> float:
        return float(np.sqrt(np.mean((self.mean - rock.logk) ** 2)))

    def coverage(self, rock: Rock) -> float:
        """The share of the cells whose 95% interval holds the truth."""
        return float(np.mean(np.abs(self.mean - rock.logk) < NORMAL_975 * self.sd))

    def holds(self, rock: Rock) -> bool:
        """Whether the forecast's interval holds the truth."""
        return bool(self.flux.interval[0] <= rock.flow[1] <= self.flux.interval[1])

    def best_well(self, taken: tuple[Cell, ...]) -> Cell:
        assert self.worth is not None
        free = self.worth.copy()
        for cell in taken:
            free[cell] = -1
        i, j = divmod(int(free.argmax()), SIDE)
        return i, j


class Experience(NamedTuple):
    """Runs that have been made under a prior, and the regression on them."""

    prior: Texture
    runs: Runs
    learnt: Learnt


class Solution(NamedTuple):
    """With no well there is no `result`. The `experience` answers for other wells at once."""

    answer: Answer
    experience: Experience | None
    result: LargeResult | None = None

    @property
    def converged(self) -> bool:
        return self.result is None or self.result.converged

    @property
    def warnings(self) -> list[Notice]:
        return list(self.result.warnings) if self.result else []


class _PriorRuns(NamedTuple):
    draws: Array
    heads: Array
    flux: Uncertain


_priors, _openings, _solutions = Kept[_PriorRuns](8), Kept[Solution](8), Kept[Solution](16)


def before_any_well(survey: Survey, progress: Progress = unwatched) -> Answer:
    """From the model's runs at draws of the prior."""

    def run() -> _PriorRuns:
        draws, flows = [], list[tuple[Array, float]]()
        for seed in range(PRIOR_RUNS // AT_A_TIME):
            progress(len(flows) / PRIOR_RUNS, "Trying rocks from the prior")
            draws.append(survey.prior.field.draw(AT_A_TIME, seed))
            with one_blas_thread():
                flows += map(groundwater.flow, draws[-1])
        heads, flux = zip(*flows, strict=True)
        return _PriorRuns(
            draws[0][:SHOWN].copy(), np.array(heads, np.float32), Uncertain.of_draws("flux", np.array(flux))
        )

    draws, heads, flux = _priors.get(survey.prior, run)
    with one_blas_thread():
        shares = worth(flux.samples, heads, survey.noise)
    return Answer(np.zeros((SIDE, SIDE)), np.ones((SIDE, SIDE)), draws, flux, PRIOR_RUNS, shares)


def first_answer(survey: Survey, experience: Experience) -> Answer:
    """With no new run: each earlier one kept the head in every cell, and so knows what any well would have read."""
    problem, shape = survey.problem(), (SIDE, SIDE)
    runs = replace(experience.runs, outputs=survey.at_wells(experience.runs.forecasts["heads"]))
    target = Target.of(problem, [np.zeros(problem.dim)])
    with one_blas_thread():
        learnt = learn_again(experience.learnt, target, runs)
        found = Regressed(target, Emulation.of(runs, 1, regressed=True), learnt, survey.seed, SHOWN)
        mean, sd, _ = found.marginals
        draws = problem.prior.to_user(next(found.draws.scores())[:SHOWN])
        flux, heads = found.forecast("flux"), runs.forecasts["heads"].reshape(len(runs), -1)
        shares = worth(flux, found.draws.of(heads, heads[:0], FIRST_DRAWS)[1:], survey.noise)
    maps = mean.reshape(shape), sd.reshape(shape), draws.reshape(-1, *shape)
    return Answer(*maps, Uncertain.of_draws("flux", flux), len(runs), shares.reshape(shape))


def already_solved(survey: Survey) -> Solution | None:
    return _solutions.peek(survey)


def solved(
    survey: Survey, progress: Progress = unwatched, landed: Callable[[Answer], None] | None = None
) -> Solution:
    """`fs.solve` from the start, so that the answer owes nothing to the wells that came and went before.

    `landed` is given the answer a few times on the way.
    """

    def work() -> Solution:
        if not survey.wells:
            return Solution(before_any_well(survey, progress), _opening(survey.prior, progress))
        first, *later = *(look for look in LOOKS if landed and 1.5 * look < survey.budget), survey.budget
        result = solve(
            survey.problem(), budget=first, seed=survey.seed, ess=ESS, emulate=True, progress=progress
        )
        for budget in later:
            assert landed is not None
            landed(_solution(survey, result).answer)
            result = result.resume(budget, progress=progress)
        return _solution(survey, result)

    return _solutions.get(survey, work)


def exactly(survey: Survey, solution: Solution, progress: Progress = unwatched) -> Solution:
    """Chains on the model itself, which go on from an emulated solution."""
    assert solution.result is not None
    result = solution.result.resume(EXACT_BUDGET, emulate=False, progress=progress)
    return _solution(survey, result)._replace(experience=solution.experience)


def _opening(prior: Texture, progress: Progress) -> Experience | None:
    """Runs round the prior's mean, from which the first well is answered."""
    vague = Survey(Rock(0), ((SIDE // 2, SIDE // 2),), prior, noise=0.2, budget=100)
    return _openings.get(prior, lambda: solved(vague, progress)).experience


def _solution(survey: Survey, result: object) -> Solution:
    assert isinstance(result, LargeResult)
    field = result.field("logk")
    draws = field.samples[np.linspace(0, len(field.samples) - 1, SHOWN).astype(int)]
    flux = result.forecast("flux")
    shares = result.worth("flux", "heads", survey.noise)
    answer = Answer(field.mean, field.sd, draws, flux, result.evaluations, shares)
    found = result._regressed
    experience = Experience(survey.prior, found.emulation.runs, found.learnt) if found else None
    return Solution(answer, experience, result)
