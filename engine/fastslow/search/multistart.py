"""Short descents, run side by side."""

from dataclasses import replace
from typing import Any

import numpy as np

from fastslow.core.arrays import Array
from fastslow.optimise.asking import Asking, residuals, together, within
from fastslow.optimise.careful import hasty
from fastslow.optimise.descent import Descent, begin
from fastslow.optimise.laplace import Mode
from fastslow.optimise.objective import Objective
from fastslow.search.modes import SAME, home_of

BOWL = 10  # squared deviations for each parameter, within which a descent may be seen to near a known mode
# Iterations. They are cheap beside a wrong answer while there is no good fit, and mean little on stairs.
PATIENCE = {"residuals": 25, "potential": 40, "no fit": 100, "rough": 8}


def from_points(objective: Objective, points: Array, modes: list[Mode], **more: Any) -> Asking[list[Descent]]:
    """A descent from each point where the model answers."""
    rows = yield from residuals(objective, points)
    return [
        replace(begin(objective, points[i], rows[i].copy(), modes[0].noise), **more)
        for i in np.flatnonzero(objective.potentials(rows) < np.inf)
    ]


def advance(
    objective: Objective, descents: list[Descent], modes: list[Mode], limits: Array
) -> Asking[tuple[list[Descent], list[Array]]]:
    """An iteration of each that is under way. Those that pass the limits, or meet a known mode, are dropped.

    Also gives Φ_R and the point of each minimum that one of them has come to, but for that from which it set out.
    """
    best, kind = modes[0], "potential" if objective.scalar else "residuals"
    if not (best.smooth or objective.prior is None):
        kind = "rough"
    elif not best.sound:
        kind = "no fit"
    works = [within(limits, hasty(objective, each)) for each in descents if not each.stopped]
    kept, ends = [each for each in descents if each.stopped], []
    for each in filter(None, (yield from together(works))):
        value, known = objective.potential(each.row), [mode for mode in modes if mode.reached]
        if mode := home_of(objective, each.point, value, known, BOWL * objective.dim):
            end = np.append(mode.value, mode.point)
        else:
            kept.append(replace(each, stopped=each.stopped or each.iterations >= PATIENCE[kind]))
            if not (each.reached or (each.stopped and not objective.scalar)):  # BFGS stops when lost too
                continue
            end = np.append(value, each.point)
        if abs(end[0] - each.origin) > SAME:
            ends.append(end)
    return kept, ends
