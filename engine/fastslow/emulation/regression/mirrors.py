"""Signs of another mode. A few hundred runs cannot search so many dimensions, but they can try the commonest cause:
that the data cannot tell a field or a parameter from its negative."""

import numpy as np

from fastslow.core.arrays import Array
from fastslow.emulation.regression.learning import Learnt
from fastslow.emulation.regression.process import nearer
from fastslow.emulation.spline import squared_distances
from fastslow.emulation.target import Target
from fastslow.evaluation.runs import Runs

TRIED_AT = (52, 200)  # the numbers of the runs from which the images of the best one are tried
UNLIKELIER = 8.0  # in Φ, by which the prior may disfavour an image that is still worth a run
TELLING = 2.0  # deviations of the noise over which an output must range, to count
AGREEING = 0.3  # a rank correlation below which the model turns back on itself within the prior
STRAIGHT = 0.98  # and above which it is as good as linear
TWINS = 1e-4  # of the gap that the slopes would make between two runs' outputs
SURPRISING = 3.0  # times its own misfit, as the slopes would have it


def due(numbers: Array, groups: int) -> Array:
    """Pairs of a place among these runs and the image that goes there."""
    images = numbers[:, None] - np.array(TRIED_AT)
    places, occasions = np.nonzero((images >= 0) & (images < groups + (groups > 1)))
    return np.column_stack([places, images[places, occasions]])


def images(target: Target, learnt: Learnt, runs: Runs) -> Array:
    """Scores of the best run, with the signs changed in each group, and in all at once."""
    misfits = np.linalg.norm(target.errors(runs.outputs), axis=1)
    best, groups = runs.points[np.nan_to_num(misfits, nan=np.inf).argmin()], learnt.features.groups
    points = np.tile(best, (len(groups) + 1 + (len(groups) > 1), 1))
    for i, group in enumerate(groups, 1):
        points[i, group.columns] = points[-1, group.columns] = -best[group.columns]
    scores = target.scores(points)
    potentials = np.sum(scores**2, axis=1) / 2
    return scores[1:][potentials[1:] < potentials[0] + UNLIKELIER]


def were_tried(learnt: Learnt) -> bool:
    return len(learnt.features.gram) > TRIED_AT[0] + len(learnt.features.groups)


def shows_another_mode(learnt: Learnt) -> bool:
    return _is_surprised(learnt) or bool(np.median(_agreements(learnt)) < AGREEING)


def is_straight(learnt: Learnt) -> bool:
    return bool(_agreements(learnt).min() > STRAIGHT)


def _is_surprised(learnt: Learnt) -> bool:
    """Whether some run gives what another does, or fits about as well as those in the posterior, where by the slopes
    it should be far off."""
    features, model = learnt.features, learnt.residuals
    actual, expected = learnt.errors @ learnt.scaling, model.intercept + features.gram @ model.linear
    misfits = np.linalg.norm(actual, axis=1)
    usual = max(np.quantile(misfits[nearer(np.diag(features.gram), features.radii)], 0.75), 1)
    twins = squared_distances(actual, actual) < TWINS**2 * (
        squared_distances(expected, expected) - SURPRISING**2
    )
    return bool(
        twins.any() or np.any((misfits <= usual) & (np.linalg.norm(expected, axis=1) > SURPRISING * usual))
    )


def _agreements(learnt: Learnt) -> Array:
    """For each output, the rank correlation of the farthest runs with what the slopes would give there."""
    features = learnt.features
    far = np.argsort(-np.diag(features.gram))[:24]
    both = learnt.errors[far], features.gram[far] @ learnt.model.linear
    first, second = (each.argsort(axis=0).argsort(axis=0) - (len(far) - 1) / 2 for each in both)
    telling = np.ptp(both[0], axis=0) * learnt.weights > TELLING
    correlations = np.sum(first * second, axis=0) / np.sum(first**2, axis=0)
    return correlations[telling] if telling.any() else np.ones(1)
