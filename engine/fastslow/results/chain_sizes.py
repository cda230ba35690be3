"""What chains over a field are worth. A field counts by the mean error over its cells, and not by its worst."""

from typing import NamedTuple

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.priors import Prior

FEWEST_STEPS = 8
FOR_VARIANCE = 16  # steps
MOST_ALONE = 8  # plain parameters that each count by themselves


class Sizes(NamedTuple):
    ess: Array  # of each column
    rhat: Array
    least: float


def chain_sizes(prior: Prior, draws: Array) -> Sizes:
    """Of (steps, chains, columns), inner. They come from the means of the chains' halves, so chains that disagree
    are worth little."""
    columns = draws.shape[2]
    halves = draws[len(draws) % 2 :].reshape(2, -1, *draws.shape[1:]).mean(axis=1).reshape(-1, columns)
    some = np.array(draws[:: max(len(draws) // FOR_VARIANCE, 1)]).reshape(-1, columns)
    for rows in halves, some:
        for name, field in prior.fields.items():
            rows[:, prior.columns[name]] = field.root.colour(rows[:, prior.columns[name]])
    between = np.nan_to_num(halves.var(axis=0, ddof=1) / some.var(axis=0), nan=1)
    errors = np.clip(between / len(halves), 1 / draws[..., 0].size, 1)
    plain = prior.plain(columns)
    groups = [
        *(prior.columns[name] for name in prior.fields),
        *([plain] if len(plain) > MOST_ALONE else plain),
    ]
    least = 1 / max(np.mean(errors[group]) for group in groups)
    return Sizes(1 / errors, np.maximum(1 - between, 1e-4) ** -0.5, float(least))
