"""How far a learnt posterior may be from the true one, judged from the runs alone.

No one sign is enough: two halves of the runs can agree on a wrong answer. So several are added in quadrature, with
weights that were fitted to the errors on the problems of tests/field_problems.py and gain_problems.py, seeds 0 to 7.
"""

from typing import NamedTuple

import numpy as np

from fastslow.core.arrays import Array
from fastslow.emulation.regression.gauge import Gauge
from fastslow.emulation.regression.learning import Learnt
from fastslow.emulation.regression.update import updated

ALONE = (
    0.12  # the share of all the outputs for which the worst one counts: it may be all that tells of something
)
KNOWN = 0.15  # of a forecast's deviation
CAUTION = 3.0  # the factor on the regression's errors that is tried, both ways
USUAL_GAIN = 0.2  # change in the slopes for a deviation of the prior, feared until the runs can show it
SHOWING = 220  # runs
WEIGHTS = {  # for the error in the mean, and in the deviations
    "halves": (0.8, 1.0),  # the change from half the runs, as far as it foretells that from very many
    "bolder": (0.8, 0.4),  # the change if the regression's errors were smaller
    "warier": (0.3, 0.45),  # and larger
    "unsettled": (1.0, 0.0),  # how far the mean might still move
    "skew": (0.13, 0.05),  # of the mean from the mode, which is only the first term of a series
    "gain": (1.0, 0.0),  # the move that a gain may have been owed, or wrongly given
    "uneven gain": (0.8, 0.0),  # the move that it is still owed, where it differs from output to output
    "steep gain": (2.2, 1.3),  # its move times the variance of its logarithm: the next term of that series
    "stiffness": (0.0, 2.5),  # how Newton's term, which the regression shrinks, would widen plain parameters
    "turning": (0.0, 2.2),  # the same term, where the regression's errors hide it
    "bend": (0.3, 0.45),  # how far the curvature moves a draw
    "unexplained": (1.1, 0.55),  # the regression's errors, as a share of each output's spread under the prior
}


class Accuracy(NamedTuple):
    """Root mean squares: of the error in the means, in deviations, and of that in the deviations, as a share."""

    mean: float = np.inf
    sd: float = np.inf

    def is_within(self, limits: "Accuracy") -> bool:
        return self.mean <= limits.mean and self.sd <= limits.sd


ALLOWED, AMPLE = Accuracy(0.25, 0.13), Accuracy(0.04, 0.025)  # for a verdict, and to stop


def accuracy(learnt: Learnt) -> Accuracy:
    features, update, model = learnt.features, learnt.update, learnt.residuals
    gauge = Gauge(features, update)
    halves = [learnt.half(0), learnt.half(1)]
    gaps = np.sqrt(np.mean([gauge.gaps(updated(features, half)) ** 2 for half in halves], axis=0))
    lift = gauge.size(update.lift @ features.rows)
    signs = {
        "halves": gaps * _yet_to_come(model.errors, [half.errors for half in halves]),
        "bolder": gauge.gaps(updated(features, model, 1 / CAUTION)),
        "warier": gauge.gaps(updated(features, model, CAUTION)),
        "unsettled": gauge.size(learnt.unsettled) * len(learnt.unsettled) ** 0.5,
        "skew": gauge.size(update.skew @ features.rows),
        "gain": max(learnt.gain_error, _feared_gain(learnt, gauge.sd)),
        "uneven gain": lift * abs(learnt.misses.lacking()) if lift else 0.0,
        "steep gain": lift * _gain_variance(learnt),
        "stiffness": _stiffness(learnt, gauge.sd),
        "turning": _turning(learnt, gauge.sd),
        "bend": gauge.size(gauge.squares @ model.curved @ update.gain @ update.directions.T @ features.rows),
        "unexplained": _unexplained(learnt, np.mean((gauge.squares @ learnt.model.curved) ** 2, axis=0)),
    }
    squares = sum((np.array(WEIGHTS[name]) * sign) ** 2 for name, sign in signs.items())
    return Accuracy(*np.nan_to_num(np.sqrt(squares), nan=np.inf).tolist())


def _feared_gain(learnt: Learnt, sd: Array) -> float:
    """How far anything beside the largest field may be out, in deviations. `sd` are the posterior's."""
    usual = USUAL_GAIN * max(1 - len(learnt.layers[0].rows) / SHOWING, 0)
    # It cannot hide among errors smaller than those that it would cause.
    feared = min(usual, float(np.linalg.norm(learnt.residuals.errors)))
    others = sorted((sd[group.columns] for group in learnt.features.groups), key=len)[:-1]
    widest = max((np.sqrt(np.mean(each**2)) for each in others), default=0.0)
    return float(feared * widest * learnt.update.removed.sum())


def _stiffness(learnt: Learnt, sd: Array) -> float:
    """A field can undo a shift in where it is read, so slopes alone make such a parameter look well known."""
    features, update = learnt.features, learnt.update
    changes = [0.0]
    for columns in (group.columns for group in features.groups if group.root is None):
        along = features.rows[:, columns].T
        along = (
            along - (along @ update.directions * update.removed) @ (features.products @ update.directions).T
        )
        widening = np.maximum(-update.stiffness(along), 0) / (2 * sd[columns] ** 2)
        changes.append(np.sqrt(np.mean(widening**2)))
    return float(max(changes))


def _turning(learnt: Learnt, sd: Array) -> float:
    """How fast the squared errors grow away from a plain parameter's mean, as it turns the slopes of a field."""
    features, alone = learnt.features, learnt.features.alone
    if not alone or not len(learnt.update.strengths):
        return 0.0
    later = slice(len(learnt.layers[0].rows) // 3, None)
    rows = learnt.layers[0].rows[later]
    squares = np.sum(learnt.misses.left_out[later] ** 2, axis=1) / features.radii[rows] ** 2
    offsets = features.rows[:, alone][rows] / (features.metric(np.ones(len(sd))) * sd)[alone]
    growths = []
    for own in offsets.T**2:
        near, _, far = np.array_split(np.argsort(own), [1 + len(own) // 3, 3 * len(own) // 4])
        rise, run = (np.median(each[far]) - np.median(each[near]) for each in (squares, own))
        growths.append(rise / (run + 1e-100))
    return float(max(*growths, 0))


def _gain_variance(learnt: Learnt) -> float:
    if (gain := learnt.model.gain) is None:
        return 0.0
    return float(learnt.update.spread(learnt.features, gain) @ learnt.features.products @ gain)


def _yet_to_come(errors: Array, halves: list[Array]) -> float:
    """The change that very many runs would make, over the one that the last doubling made."""
    now, before = (np.mean([np.sum(each**2, axis=0) for each in some]) for some in ([errors], halves))
    # If doubling the runs leaves a share q of the squared error, what is left is q / (1 − q) times what it removed.
    left = min(now / (before + 1e-300), 0.5)
    # But while the errors swamp the noise, deviations fall with their logarithm, however fast the errors do.
    logarithms = np.log1p(now) / max(np.log1p(before) - np.log1p(now), np.log1p(now), 1e-300)
    return float(max(np.sqrt(left / (1 - left)), logarithms))


def is_ample(learnt: Learnt) -> bool:
    return _unexplained(learnt) < AMPLE.mean and accuracy(learnt).is_within(AMPLE)  # the first is quick


def knows(learnt: Learnt, fine: Array, coarse: Array) -> bool:
    """Whether other outputs of the runs are fitted well, beside their spread over the posterior."""
    model, products, update = learnt.fit(fine, coarse), learnt.features.products, learnt.update
    along = products @ model.linear
    variances = np.sum(model.linear * along, axis=0) - update.removed @ (update.directions.T @ along) ** 2
    return bool(np.nansum(model.errors**2) <= KNOWN**2 * np.nansum(variances))


def _unexplained(learnt: Learnt, bends: Array | float = 0.0) -> float:
    """`bends` is the variance that its curvature gives each output: where there is no slope, that is lost."""
    weights, model = learnt.weights, learnt.model
    errors = np.sum(model.errors**2, axis=0) * weights**2
    signal = np.sum(model.linear * (learnt.features.products @ model.linear), axis=0) * weights**2
    signal = np.minimum(
        signal, (np.ptp(learnt.errors, axis=0) * weights) ** 2
    )  # a poor fit can have wild slopes
    both = errors + bends * weights**2
    worst = np.max(both / (1 + both + signal))
    return float(np.sqrt(max(np.mean(errors / (1 + errors + signal)), ALONE * worst)))
