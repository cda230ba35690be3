"""Which runs to make next: explorers round the posterior as it has been learnt so far."""

from typing import NamedTuple

import numpy as np

from fastslow.core.arrays import Array
from fastslow.emulation.limits import most_regressed
from fastslow.emulation.regression import coarse as cheap
from fastslow.emulation.regression import mirrors
from fastslow.emulation.regression.accuracy import is_ample, knows
from fastslow.emulation.regression.learning import Learnt, learn
from fastslow.emulation.target import Target
from fastslow.evaluation.runs import Runs

SPREADS = (0.3, 0.5)  # of explorers: near ones see purer slopes, and later wider ones the curvature
PLAIN_SPREAD = 1.3  # of those wider ones in a parameter beside a field, to show how it changes the slopes
WIDER_FROM = 72  # runs
EVERY = 5  # each fifth of the later ones has the posterior's whole spread, to test the model there
LEAST_ROUND, GROWTH = 16, 0.25  # runs, and their share of those so far
VAST = 30_000  # unknowns, from which there are fewer rounds, since each takes seconds to plan
LEAST_FINE_ROUND = 8  # beside a coarse model
SOME = 64  # entries of a forecast, by which it is judged
COARSE_RUNS = (400, 6, 1500)  # at first, for each fine run, and at most


class Round(NamedTuple):
    scores: Array  # of the runs to make
    coarse: Array  # points for the coarse model, which goes first, in the user's units
    sure: bool = False  # more runs would gain next to nothing
    coarse_is_useless: bool = False


def next_round(
    target: Target, runs: Runs, coarse: Runs | None, batch: int, rng: np.random.Generator, exactly: bool
) -> Round:
    """A whole number of batches, or `exactly` one."""
    none = np.empty((0, target.dim))
    if coarse is not None and len(runs):
        partners = cheap.partners_of(runs, coarse)
        if (lacking := (partners < 0) & ~runs.pending).any():
            return Round(none, runs.points[lacking])
        both = partners >= 0
        if cheap.strays(target.errors(runs.outputs[both]), target.errors(coarse.outputs[partners[both]])):
            return next_round(target, runs, None, batch, rng, exactly)._replace(coarse_is_useless=True)
    learnt = learn(target, runs, coarse) if len(runs) else None
    useless = coarse is not None and learnt is not None and len(learnt.layers) == 1
    least, growth = LEAST_ROUND, GROWTH * (2 if target.dim > VAST else 1)
    if coarse is not None and not useless:
        first, each, most = COARSE_RUNS
        wanted = min(first + each * len(runs), most, most_regressed(target.dim) - len(runs))
        if learnt is not None and len(coarse) < wanted:
            count = max(LEAST_ROUND, round(growth * len(coarse)))
            return Round(none, _in_users_units(target, _explorers(target, learnt, coarse, count, rng)))
        least = LEAST_FINE_ROUND
    count = batch if exactly else -(-max(least, round(growth * len(runs))) // batch) * batch
    sure = learnt is not None and mirrors.were_tried(learnt) and is_ample(learnt)
    if learnt is not None and sure:
        sure = all(knows(learnt, *cheap.forecasts_of(name, runs, coarse, SOME)) for name in runs.forecasts)
    scores = _explorers(target, learnt, runs, count * (exactly or not sure), rng, None if useless else coarse)
    return Round(
        scores, none if coarse is None or useless else _in_users_units(target, scores), sure, useless
    )


def _explorers(
    target: Target,
    learnt: Learnt | None,
    runs: Runs,
    count: int,
    rng: np.random.Generator,
    coarse: Runs | None = None,
) -> Array:
    numbers = len(runs) + np.arange(count)
    later = numbers + len(coarse or ()) >= WIDER_FROM
    spreads = np.where(later & (numbers % EVERY == 0), 1.0, np.take(SPREADS, later) * (numbers > 0))
    latest = np.isfinite(runs.outputs[~runs.pending][-LEAST_ROUND:]).any(axis=1)
    if latest.size and latest.mean() < 0.5:  # nearer the centre it may fail less
        spreads *= rng.uniform(0.1, 1, count)
    scores = rng.standard_normal((count, target.dim))
    scores *= spreads[:, None]
    if learnt is None:
        return scores + target.scores(target.prior.to_user(target.start[None]))
    scores[np.ix_(spreads == SPREADS[1], learnt.features.alone)] *= PLAIN_SPREAD / SPREADS[1]
    scores = learnt.offsets(scores)
    scores += learnt.mean
    if coarse is None and (due := mirrors.due(numbers, len(learnt.features.groups))).size:
        images = mirrors.images(target, learnt, runs)
        for row, which in due[due[:, 1] < len(images)]:
            scores[row] = images[which]
    return scores


def _in_users_units(target: Target, scores: Array) -> Array:
    return target.prior.to_user(target.inner(scores))
