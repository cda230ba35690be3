"""Signs that a plain parameter scales the slopes of the rest, as an amplifier's gain does.

A posterior has more room where the slopes are gentler. A gain changes them all at once, so a curvature too slight for
the regression to pick up can move its mean by several deviations.
"""

import numpy as np

from fastslow.core.arrays import Array
from fastslow.emulation.regression.learning import Learnt

USUAL = 0.2  # change in the slopes for a deviation of the prior, feared until the runs can show it
SHOWING = 220  # runs
SIGNIFICANT = 2.0  # standard errors


def missed_gain(learnt: Learnt, sd: Array) -> float:
    """How far the worst such parameter may be out, in deviations. `sd` are the posterior's, over the prior's."""
    features, update, rows = learnt.features, learnt.update, learnt.layers[0].rows
    alone = [columns[0] for columns, root in features.groups if root is None and len(columns) == 1]
    if len(alone) in (0, len(features.groups)):
        return 0.0
    # Each run's error, as a move along the informed directions, is regressed on its offset there times the parameter.
    near = rows[learnt.layers[0].near(features)]
    moves = learnt.residuals.errors[: len(near)] @ update.gain * features.radii[near, None] * len(near) ** 0.5
    scales = np.linalg.norm(moves, axis=0) + 1e-300
    along = features.gram[near] @ update.directions * update.removed / scales
    along -= along.mean(axis=0)
    offsets = features.rows[np.ix_(near, alone)] / features.metric(np.ones(len(sd)))[alone]
    offsets -= offsets.mean(axis=0)
    products = offsets * np.sum(along * moves / scales, axis=1, keepdims=True)
    beyond_chance = np.maximum(
        np.abs(products.sum(axis=0)) - SIGNIFICANT * np.linalg.norm(products, axis=0), 0
    )
    seen = beyond_chance / (np.sum(along**2, axis=1) @ offsets**2 + 1e-300)
    # It cannot hide among errors smaller than those that it would cause.
    feared = np.minimum(USUAL * max(1 - len(rows) / SHOWING, 0), np.linalg.norm(learnt.residuals.errors))
    return float(np.max(np.maximum(seen, feared) * sd[alone]) * update.removed.sum())
