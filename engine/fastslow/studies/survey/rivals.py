"""Other methods on a survey's problem, each with the same number of model runs."""

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from fastslow.core.arrays import Array, Progress
from fastslow.core.errors import FastslowWarning, ModelError
from fastslow.core.threads import one_blas_thread
from fastslow.methods.esmda import ESMDA
from fastslow.methods.multiscale import Multiscale
from fastslow.problems import groundwater
from fastslow.problems.aquifer import SIDE
from fastslow.results.gaussian import NORMAL_975
from fastslow.results.uncertain import Uncertain
from fastslow.running.run import Run
from fastslow.solving.solve import solve
from fastslow.studies.stability import first_preconditioned_dt
from fastslow.studies.survey.answers import SHOWN, Answer, unwatched
from fastslow.studies.survey.kept import Kept
from fastslow.studies.survey.site import Survey

ASSIMILATIONS = 4
EXPLORERS = 4

# That they have too few runs is what the comparison shows.
warnings.filterwarnings("ignore", category=FastslowWarning, module=__name__)


class Rival(NamedTuple):
    """`members` are an ensemble's, or a path's steps. Without an `answer`, `fault` says why."""

    key: str
    answer: Answer | None
    members: int = 0
    fault: str = ""


_rivals = Kept[Rival](60)


def rivals(survey: Survey, progress: Progress = unwatched) -> Iterator[Rival]:
    for key in METHODS:
        yield _rivals.get((survey, key), partial(_rival, key, survey, progress))


def _rival(key: str, survey: Survey, progress: Progress) -> Rival:
    try:
        with one_blas_thread(), np.errstate(all="ignore"):
            rocks, runs = METHODS[key](survey, progress)
            rocks = rocks.reshape(-1, SIDE, SIDE)
            flux = np.array([groundwater.flow(rock)[1] for rock in rocks])
    except ModelError as error:
        return Rival(key, None, fault=str(error))
    if len(flux := flux[np.isfinite(flux)]) < 2:
        return Rival(key, None, fault="The model fails at the rocks that it found.")
    # The quantiles of so few would understate the interval.
    mean, sd = flux.mean(), flux.std(ddof=1)
    forecast = Uncertain("flux", mean, sd, mean + NORMAL_975 * sd * np.array([-1, 1]), flux)
    draws = rocks[np.unique(np.linspace(0, len(rocks) - 1, SHOWN).astype(int))]
    return Rival(
        key, Answer(rocks.mean(axis=0), rocks.std(axis=0, ddof=1), draws, forecast, runs), len(rocks)
    )


def _smoothed(survey: Survey, progress: Progress, localised: bool) -> tuple[Array, int]:
    """The forecast takes one more run of each member, and that counts."""
    members, problem = survey.budget // (ASSIMILATIONS + 1), survey.problem()
    where = {"places": survey.places} if localised else {"localisation": "none"}
    run = Run(problem, ESMDA(particles=members, assimilations=ASSIMILATIONS, **where), seed=survey.seed)
    run.advance(ASSIMILATIONS + 1, progress)
    return problem.prior.to_user(run.state.particles), run.evaluations + members


def _multiscale(survey: Survey, progress: Progress) -> tuple[Array, int]:
    """As in the paper, a first stage finds K and the start. It has half of the runs."""
    problem = survey.problem()
    fit = solve(problem, budget=survey.budget // 2, seed=survey.seed, emulate=True, progress=progress)
    dt = first_preconditioned_dt(problem, EXPLORERS)
    method = Multiscale(sigma=1e-3, J=EXPLORERS, dt=dt, preconditioner=fit)
    run = Run(problem, method, fit.mean, survey.seed)
    run.advance((survey.budget - fit.evaluations) // (EXPLORERS + 1), progress)
    return run.path[:-1], fit.evaluations + run.evaluations  # the model has not run at the newest place


METHODS: dict[str, Callable[[Survey, Progress], tuple[Array, int]]] = {
    "plain": partial(_smoothed, localised=False),
    "localised": partial(_smoothed, localised=True),
    "multiscale": _multiscale,
}
