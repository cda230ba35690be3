"""A descent within a solve: how far it may go, how exact it must be, and when it is lost down a funnel."""

from dataclasses import replace
from functools import partial

import numpy as np

from fastslow.diagnostics.estimates import wrap
from fastslow.optimise.asking import Asking, confined
from fastslow.optimise.descent import FEW, FEWEST, ROUGH, Descent, iterate
from fastslow.optimise.laplace import Mode, examine
from fastslow.optimise.objective import Objective
from fastslow.optimise.turning import turned

HASTY = 0.03  # standard deviations from a mode: near enough to tell it from another
# The same for the MAP and for a posterior, whose samples hardly depend on it.
TOLERANCES, TOLERANCES_IN_MANY = (1e-8, 1e-5), (1e-6, 1e-3)
# The hardest of NIST's regressions take a few hundred iterations. But under a prior, or for a potential's
# samples, other starts do more than a long crawl would.
ITERATIONS, FEWER_ITERATIONS = 1000, 80
BOTTOMLESS = -1e15  # no real log density is this large
FAR_OUT = 7  # deviations of the prior, beyond which a needle is the tip of a funnel
NEEDLES = (1e11, 1e4)  # ratios of widths: where the digits run out, and for a posterior, where the mass does


def stepped(objective: Objective, descent: Descent, tolerance: float) -> Asking[Descent]:
    """One iteration, which goes no further out in the prior than the data lead."""
    work = turned(partial(iterate, tolerance=tolerance), objective, descent)
    descent = yield from confined(work, objective.within_reach(descent.point[None]))
    return replace(descent, point=wrap(descent.point, objective.known.period))


def hasty(objective: Objective, descent: Descent) -> Asking[Descent]:
    """One iteration of a short descent. BFGS takes a thin valley's floor for a minimum, so the Hessian must agree."""
    descent = yield from stepped(objective, descent, HASTY)
    if not (descent.reached and objective.scalar and FEWEST < objective.dim <= FEW):
        return descent
    descent = yield from stepped(objective, descent.resumed(), ROUGH)
    reached = descent.distance < 2 * HASTY
    return replace(descent, stopped=reached or descent.stopped, reached=reached)


def is_patient(objective: Objective, descent: Descent, posterior: bool) -> bool:
    """Whether it may go on."""
    most = ITERATIONS
    if objective.prior is not None or (posterior and objective.scalar):
        most = FEWER_ITERATIONS * (1 if objective.dim <= FEW else objective.dim) * (1 if posterior else 4)
    return descent.iterations < min(most, ITERATIONS) and not is_in_neck(objective, descent, posterior)


def closer(objective: Objective, descent: Descent, leads: bool, posterior: bool) -> Asking[Descent]:
    """One iteration towards the last digits, or only towards the Gaussian if it does not lead to the best mode."""
    far = descent.distance > 1 and descent.iterations < FEWER_ITERATIONS / 4 and not descent.restarts
    if far and objective.scalar and objective.prior is not None:  # a Hessian is not yet worth its calls
        return replace((yield from stepped(objective, descent, HASTY)), stopped=False, reached=False)
    tolerance = (TOLERANCES if objective.dim <= FEW else TOLERANCES_IN_MANY)[posterior]
    return (yield from stepped(objective, descent, tolerance if leads else max(tolerance, ROUGH)))


def examined(objective: Objective, descent: Descent, posterior: bool) -> Asking[Mode | Descent]:
    """As `laplace.examine`, for a descent that has stopped or may not go on."""
    if not descent.stopped and descent.distance < HASTY:
        descent = replace(descent, reached=True)  # large residuals make the last digits come slowly
    look = turned(partial(examine, may_go_on=is_patient(objective, descent, posterior)), objective, descent)
    found = yield from confined(look, objective.within_reach(descent.point[None]))
    if isinstance(found, Descent) or not objective.scalar or objective.prior is None:
        return found
    # Under a prior nothing is unbounded, so that too is a neck, in which rounding has hidden the slope.
    if is_in_neck(objective, descent, posterior) or (found.unbounded.any() and found.value > BOTTOMLESS):
        return replace(found, neck=True, reached=False, unbounded=np.zeros(objective.dim, bool))
    return found


def is_in_neck(objective: Objective, descent: Descent, posterior: bool) -> bool:
    """Whether it is falling down a funnel, whose density has no bound. Its steps follow the widths."""
    if not objective.scalar or objective.prior is None or objective.potential(descent.row) < BOTTOMLESS:
        return False
    widths = descent.steps / descent.sizes
    far = np.abs(objective.scores(descent.point[None])).max() > FAR_OUT
    return bool(far and widths.max() > NEEDLES[posterior] * widths.min())
