"""The observations that the prior cannot reach.

A few dozen draws show only the middle of what the prior allows. So an observation is named only if every draw misses
it on one side, and by more than the noise and the prior's unseen tail could make up between them.
"""

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.likelihood import Block, Likelihood

FALSE_ALARMS = 0.005  # of problems whose data do come from the prior, were the outputs Gaussian
FEWEST = 8  # draws that answered
NEIGHBOURS = 2  # on each side: a narrow peak that the draws put beside an observation could have been on it
HEAVIEST = 20  # times a Gaussian's tail: that of a log-normal law whose deviation is a factor of 10
LARGE_LEVEL = 2.3  # the normal score of the largest noise that its prior makes likely


def distances(likelihood: Likelihood, outputs: Array) -> Array:
    """For each observation that is out of reach, how far above the nearest draw it lies, in deviations of the noise.

    It is negative for one that lies below them all, and 0 for the rest.
    """
    from scipy.special import ndtri, stdtrit

    data, count, chance = likelihood.data, len(outputs), FALSE_ALARMS / (2 * likelihood.count)
    if count < FEWEST:
        return np.zeros(len(data.values))
    errors, sd, allowed = np.zeros(outputs.shape), np.ones(len(data.values)), np.zeros(len(data.values))
    for block in likelihood.blocks:
        errors[:, block.columns] = own = block.noise.errors(outputs[:, block.columns], block.observed)
        sd[block.columns] = _noise(block, own)
        allowed[block.columns] = -block.noise.quantiles(np.array(chance)) * sd[block.columns]

    low, lower, middle, upper, high = np.quantile(errors, [0, 0.25, 0.5, 0.75, 1], axis=0)
    extreme, quartile = -ndtri(1 / (count + 1)), -ndtri(0.25)  # where a Gaussian's would lie
    tails = []
    for end, inner in ((high, upper), (low, lower)):
        reach, bulk = np.abs(end - middle), np.abs(inner - middle)
        heaviness = np.clip(reach / extreme / (bulk / quartile + 1e-300), 1, HEAVIEST)
        tails.append(np.maximum(reach * heaviness, _with_neighbours(likelihood, reach)))
    above, tail = middle < 0, np.where(middle < 0, *tails) * -stdtrit(count // 2, chance) / extreme
    nearest = np.where(above, high, low)
    beyond = (nearest * middle > 0) & (np.abs(middle) > np.hypot(tail, allowed)) & data.observed
    return np.where(beyond, -nearest / sd, 0)


def noise_sizes(likelihood: Likelihood, errors: Array) -> Array:
    """For `errors` with a column for each observation that is not missing, a block after another."""
    ends = np.cumsum([len(block.observed) for block in likelihood.blocks])[:-1]
    parts = zip(likelihood.blocks, np.split(errors, ends, axis=1), strict=True)
    return np.concatenate([_noise(block, own) for block, own in parts])


def _noise(block: Block, errors: Array) -> Array:
    """Where it is to be estimated, it is at most the scatter about the draw whose shape fits best."""
    if block.level is None:
        return block.marginal_sd[block.present]
    law = block.level.law
    size = law.value(np.array(LARGE_LEVEL)) if law else errors.std(axis=1, ddof=1).min()
    return np.full(len(block.observed), max(float(size), 1e-12 * block.level.unit))


def _with_neighbours(likelihood: Likelihood, values: Array) -> Array:
    from scipy.ndimage import maximum_filter1d

    greatest = values.copy()
    for series in likelihood.data.series:
        order = series.columns[np.argsort(series.axis()[1], kind="stable")]
        order = order[likelihood.data.observed[order]]
        greatest[order] = maximum_filter1d(values[order], 2 * NEIGHBOURS + 1)
    return greatest
