"""The search: one careful descent at a time, and rounds of multi-start that say where to make the next."""

from dataclasses import replace
from itertools import compress

import numpy as np

from fastslow.core.arrays import Array
from fastslow.optimise.asking import Asking
from fastslow.optimise.descent import FEW, ROUGH, Descent, iterate
from fastslow.optimise.laplace import examine
from fastslow.optimise.objective import Objective
from fastslow.optimise.starting import set_out
from fastslow.solving.search import copies, multistart, rays, relabelling, screening, stairs, surprises
from fastslow.solving.search.allowance import Allowance
from fastslow.solving.search.modes import (
    WEIGHTY,
    better,
    is_neck,
    masses,
    nearer_twin,
    ranked,
)
from fastslow.solving.search.planning import plan
from fastslow.solving.search.state import Search

ITERATIONS = 1000  # of a careful descent: the hardest of NIST's regressions take a few hundred
# Under a prior, or for a potential's samples, other starts or a population do more than a long crawl would.
FEWER_ITERATIONS = 80
# Standard deviations from the mode, for the MAP and for a posterior, whose samples hardly depend on it.
TOLERANCES, TOLERANCES_IN_MANY = (1e-8, 1e-5), (1e-6, 1e-3)
SHORT_STRIDE = 0.1  # of the prior's deviations: a first step that stays within a small basin


def advance(
    objective: Objective, search: Search, posterior: bool, left: Allowance, rng: np.random.Generator
) -> Asking[Search]:
    objective = stairs.held(objective, search.stepped)
    if search.descent is not None:
        return (yield from _descend(objective, search, search.descent, posterior, left))
    if not search.modes:
        return replace(search, descent=(yield from set_out(objective, search.start)))
    busy = search.descents or (search.other_starts and search.may_roam(left))
    if search.copying and not (search.relabelled or busy):
        return plan(objective, (yield from _relabelled(objective, search)), posterior, left)
    if not search.may_roam(left):
        return plan(objective, search, posterior, left)
    if search.descents:
        descents, ends = yield from multistart.advance(
            objective, search.start if search.sizes is None else search.sizes, search.descents, search.modes
        )
        return plan(objective, replace(search, descents=descents, ends=search.ends + ends), posterior, left)
    if search.other_starts:
        descents = yield from multistart.from_points(
            objective, np.array(search.other_starts), search.modes, np.inf
        )
        search = replace(
            search, other_starts=[], sizes=np.abs([search.start, *search.other_starts]).max(axis=0)
        )
    elif search.copying and (mode := search.uncopied):
        descents = yield from copies.starts(objective, mode, search.modes, rng)
        search = replace(search, copied=[*search.copied, mode.point], relabelled=False)
    else:
        descents, survey = yield from _round(objective, search, left, rng)
        explained = survey.drawn * (survey.complete and not descents)
        search = replace(search, rounds=search.rounds + 1, found_new=False, explained=explained)
        search = replace(search, surveyed=survey.drawn, surprised=bool(len(survey.surprising)))
    return plan(
        objective,
        replace(search, descents=descents, started=search.started + len(descents)),
        posterior,
        left,
    )


def _relabelled(objective: Objective, search: Search) -> Asking[Search]:
    """With descents from the twins of each weighty mode."""
    twins: list[Array] = []
    labellings = 1
    for mode in list(compress(search.modes, masses(search.modes) > WEIGHTY))[: copies.MOST_COPIED]:
        if mode.smooth and mode.sound and not (twins and mode.squared_scores(np.array(twins)).min() < 1):
            found = yield from relabelling.twins(objective, mode)
            twins, labellings = [*twins, *found], max(labellings, 1 + len(found))
    search = replace(search, twins=twins, labellings=labellings, relabelled=True)
    if not 1 < labellings <= relabelling.MOST_LABELLINGS:
        return search
    descents = yield from multistart.from_points(objective, np.array(twins), search.modes, np.inf)
    # To end where it began does not show that a mode is easy to find.
    return replace(
        search, descents=[replace(each, origin=objective.potential(each.row)) for each in descents]
    )


def _round(
    objective: Objective, search: Search, left: Allowance, rng: np.random.Generator
) -> Asking[tuple[list[Descent], surprises.Survey]]:
    """Its descents, unless its survey shows there to be no need for any."""
    modes, with_rays = search.modes, _wants_rays(objective, search)
    survey = surprises.Survey(np.empty((0, objective.dim)))
    if with_rays:
        survey = yield from surprises.survey(objective, modes, search.surveyed, left, rng)
        if survey.complete and search.extent != "global":
            return [], survey
    if objective.prior is not None and search.rounds:
        descents = yield from screening.starts(objective, modes, search.ends, search.rounds - 1, left, rng)
    else:
        descents = yield from multistart.scatter(objective, search.start, modes, rng)
    beyond = survey.surprising
    if with_rays and not len(beyond):
        beyond = yield from rays.dips(objective, modes, left, rng)
    if len(beyond):
        more = yield from multistart.from_points(objective, beyond, modes, np.inf)
        descents += [replace(each, radius=SHORT_STRIDE) for each in more] if objective.scalar else more
    return descents, survey


def _wants_rays(objective: Objective, search: Search) -> bool:
    """On a rugged landscape every ray meets a ridge. Residuals get one look, unless there are several modes."""
    best = search.modes[0]
    if objective.prior is None or not best.smooth or screening.is_rugged(objective, best, search.ends):
        return False
    return objective.scalar or not search.rounds or len(search.modes) > 1


def _descend(
    objective: Objective, search: Search, descent: Descent, posterior: bool, left: Allowance
) -> Asking[Search]:
    tolerance, limit = (TOLERANCES if objective.dim <= FEW else TOLERANCES_IN_MANY)[posterior], ITERATIONS
    if objective.prior is not None or (posterior and objective.scalar):
        limit = min(
            FEWER_ITERATIONS * (1 if objective.dim <= FEW else objective.dim) * (1 if posterior else 4), limit
        )
    if search.modes and not better(objective.potential(descent.row), search.modes[0]):
        tolerance = max(tolerance, ROUGH)  # a rival is needed only for its Gaussian
    patient = left.total > 0 and descent.iterations < limit
    if patient and not descent.stopped:
        return replace(search, descent=(yield from iterate(objective, descent, tolerance)))
    # Large residuals make the last digits come slowly.
    descent = replace(
        descent, reached=descent.reached or (not descent.stopped and descent.distance < multistart.TOLERANCE)
    )
    leads = not search.modes or better(objective.potential(descent.row), search.modes[0])
    if leads and search.extent != "local" and (stepped := (yield from stairs.find(objective, descent))):
        # It begins again, since what it had found was found by slopes that meant nothing.
        descent = yield from stairs.from_middle(objective, descent, stepped)
        stepped = [*objective.known.stepped, *stepped]
        return Search(search.start, search.other_starts, search.extent, descent=descent, stepped=stepped)
    found = yield from examine(objective, multistart.wrapped(objective, descent), may_go_on=patient)
    if isinstance(found, Descent):
        return replace(search, descent=found)
    if is_neck(objective, found, posterior):
        found = replace(found, neck=True, reached=False, unbounded=np.zeros(objective.dim, bool))
    modes = ranked(objective, search.modes, found)
    if modes[0] is found and (twin := (yield from nearer_twin(objective, found, search.start))):
        return replace(search, descent=twin)
    found_new = search.found_new or (found in modes and not found.unbounded.any())
    weightless = search.weightless + [found.value] * (found not in modes)
    if search.last_descent and modes[0].smooth and not search.modes[0].smooth and objective.prior is not None:
        search = replace(search, last_descent=False, copying=False)  # the rounds were given up too soon
    search = replace(search, descent=None, modes=modes, found_new=found_new, weightless=weightless)
    return plan(objective, search, posterior, left)
