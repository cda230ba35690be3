"""The last step of a regression: local slopes join the smooth ones, and the prior is updated once more."""

from dataclasses import replace

import numpy as np

from fastslow.emulation.regression.features import coloured, standardise
from fastslow.emulation.regression.learning import Learnt, learn, with_noise
from fastslow.emulation.regression.local import Seen, local_slopes
from fastslow.emulation.regression.patches import Patches
from fastslow.emulation.regression.quadratic import Sharpening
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
    features, offsets = learnt.features, learnt.pairs.points(runs, coarse or runs[:0])
    standardise(prior, offsets)
    offsets -= coloured(features.groups, features.centre[None])
    layers = []
    for layer, values in zip(learnt.layers, learnt.values, strict=True):
        precision = layer.process(features).precision
        weights = precision @ values
        layers.append(Seen(offsets, precision, weights, np.sum(weights * values, axis=0)))
    fields = [Patches(field, prior.columns[name].start) for name, field in prior.fields.items()]
    local = local_slopes(layers, fields)
    if not len(local.outputs):
        return learnt
    along = offsets @ local.slopes.T
    del offsets, layers
    features = features.joined(local.slopes, along)
    sharpening = Sharpening(local.outputs, local.effects, local.spent)
    model = sharpening.fit(features, learnt.layers, learnt.values)
    scaling, update, weights, drifts = with_noise(target, features, model, learnt.noise)
    return replace(
        learnt,
        features=features,
        model=model,
        noise=weights,
        scaling=scaling,
        update=update,
        drifts=drifts,
        sharpening=sharpening,
    )
