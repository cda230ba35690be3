"""A named prior's map from scores to the user's units, in a form that can be saved and inverted at no cost.

The form is ndtr(a θ + b), whose slope has a quadratic logarithm. That is exact for a uniform prior, and for a
log-normal one as a → 0. Chains stay exact whatever the fit: only the straightness of a sheet depends on it.
"""

import numpy as np

from fastslow.core.arrays import Array
from fastslow.optimise.objective import Objective

SPREAD = np.array([-0.3, 0, 0.3])  # scores round each centre at which the slope is matched
NUDGE = 1e-4
STRAIGHT = 1e-3  # a change in the slope's logarithm that needs no warp
LEAST_RATE, FURTHEST = 0.1, 20.0  # of a and of |b|, so that ndtr does not underflow


def fitted_warps(objective: Objective, centre: Array) -> tuple[Array, Array]:
    """Rows of a and b, and which parameters have one. Those with the same prior share it, so that twins can swap."""
    dim = objective.dim
    quantiles = np.asarray(objective.to_user(np.outer([-1, 0, 1], np.ones(dim))))
    warps, warped = np.array([np.ones(dim), np.zeros(dim)]), np.zeros(dim, bool)
    for i in np.flatnonzero(~objective.uniform):
        alike = np.all(quantiles == quantiles[:, i, None], axis=0)
        scores = np.add.outer(centre[alike], SPREAD).ravel()
        below, above = (
            np.asarray(objective.to_user(np.outer(scores + side, np.ones(dim))))[:, i]
            for side in (-NUDGE, NUDGE)
        )
        if not np.isfinite(logs := np.log(above - below)).all() or np.ptp(logs) < STRAIGHT:
            continue
        bend, tilt, _ = np.polyfit(scores - scores.mean(), logs, 2)
        rate = max(np.sqrt(max(-2 * bend, 0)), LEAST_RATE, abs(tilt) / FURTHEST)
        warps[:, i], warped[i] = (rate, -tilt / rate - rate * scores.mean()), True
    return warps, warped
