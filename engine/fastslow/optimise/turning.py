"""Descents along the axes of a correlated prior, in which it is standard normal."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from fastslow.core.whitening import Gaussian
from fastslow.optimise.asking import Asking
from fastslow.optimise.descent import Descent
from fastslow.optimise.laplace import Mode
from fastslow.optimise.objective import Objective


def turned(
    work: Callable[[Objective, Descent], Asking[Any]], objective: Objective, descent: Descent
) -> Asking[Any]:
    """`work` gives a descent or a mode. A descent's sizes and steps are always those along the prior's axes."""
    if not objective.is_turned or (prior := objective.prior) is None:
        return (yield from work(objective, descent))
    standard = replace(objective, prior=Gaussian(np.zeros(objective.dim), np.ones(objective.dim)))
    asking = work(standard, replace(descent, point=prior.whiten(descent.point)))
    try:
        points = next(asking)
        while True:
            points = asking.send((yield prior.colour(points)))
    except StopIteration as end:
        found = replace(end.value, point=prior.colour(end.value.point))
    return replace(found, root=prior.root @ found.root) if isinstance(found, Mode) else found
