"""The last step of a regression: local slopes join the smooth ones, and the prior is updated once more."""

from dataclasses import replace

import numpy as np

from fastslow.emulation.regression.features import coloured, standardise
from fastslow.emulation.regression.learning import Learnt, learn, with_noise
from fastslow.emulation.regression.local import Seen, local_slopes
from fastslow.emulation.regression.patches import Patches
from fastslow.emulation.regression.quadratic import Layer, LocalTerms, fitted
from fastslow.emulation.target import Target
from fastslow.evaluation.runs import Runs

MOST_OUTPUTS, MOST_NUMBERS = 500, 25_000_000  # each output's slope is as long as a run, and is kept like one


def concluded(target: Target, runs: Runs, coarse: Runs | None) -> Learnt | None:
    """All that can be learnt from these runs. None if too few have answered."""
    if not len(runs) or (learnt := learn(target, runs, coarse)) is None:
        return None
    outputs, prior = len(learnt.model.intercept), target.prior
    if not prior.fields or outputs > min(MOST_OUTPUTS, MOST_NUMBERS / target.dim):
        return learnt
    sharp = _sharpened(target, learnt, learnt.layers, runs, coarse)
    if sharp is learnt or learnt.model.gain is None:
        return sharp
    # The errors that local slopes remove were blurring the gain, and the slopes depend on that in turn.
    smooth = sharp.misses.gain().given_to(learnt.layers)
    del sharp
    return _sharpened(target, learnt, smooth, runs, coarse)


def _sharpened(
    target: Target, learnt: Learnt, smooth: list[Layer], runs: Runs, coarse: Runs | None
) -> Learnt:
    """With local slopes added to the `smooth` layers."""
    prior = target.prior
    features, offsets = learnt.features, learnt.pairs.points(runs, coarse or runs[:0])
    standardise(prior, offsets)
    offsets -= coloured(features.groups, features.centre[None])
    seen = []
    for layer, values in zip(smooth, learnt.values, strict=True):
        process = layer.process(features)
        seen.append(Seen(offsets, process.precision, layer.levelled(features, process, values)))
    fields = [Patches(field, prior.columns[name].start) for name, field in prior.fields.items()]
    found = list(local_slopes(seen, fields))
    sharp = np.concatenate([each.outputs for each in found])
    slopes = np.vstack([each.slopes for each in found])
    if not len(sharp):
        return learnt
    along, layers, first = offsets @ slopes.T, [], len(features.rows)
    del offsets, seen
    features = features.joined(slopes, along)
    for layer, values, (own, _, effects, spent) in zip(smooth, learnt.values, found, strict=True):
        terms = LocalTerms(np.arange(first, first := first + len(own)), own, values[:, own], effects, spent)
        layers.append(replace(layer, local=terms if len(own) else None))
    model = fitted(features, layers, learnt.values)
    scaling, update, weights, drifts = with_noise(target, features, model, learnt.noise)
    # Local slopes look surer than they are, since the same runs chose their places. So a part of the move that they
    # make counts as doubt, the more as they leave more of the errors.
    new, old = (np.sum(each.errors[:, sharp] ** 2, axis=0) for each in (model, learnt.model))
    left = np.minimum(new / (old + 1e-300), 1).mean()
    doubt = left**0.5 * (update.mean @ features.rows - learnt.held_back - learnt.mean)
    return replace(
        learnt,
        features=features,
        layers=layers,
        model=model,
        noise=weights,
        scaling=scaling,
        update=update,
        unsettled=np.vstack([learnt.unsettled, doubt]),
        drifts=drifts,
    )
