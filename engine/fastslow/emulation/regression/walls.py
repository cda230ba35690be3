"""Whether the runs that failed cut off part of a learnt posterior, or were only unlucky."""

import numpy as np

from fastslow.emulation.regression.features import in_place
from fastslow.emulation.regression.learning import Learnt
from fastslow.emulation.target import Target
from fastslow.evaluation.runs import Runs

HARMLESS = 0.05  # share of the posterior
TOO_MANY = 0.35  # of the runs: if so many fail, a pattern may be there though none is seen
SIGNIFICANT = 3.0  # standard errors


def cut_off(target: Target, runs: Runs, learnt: Learnt) -> float:
    """About what share of the posterior gives no answer; 0 if that is harmless, or has nothing to do with the place."""
    runs = runs[np.flatnonzero(~runs.pending)[-max(len(runs) // 2, 24) :]]
    failed = np.isnan(target.errors(runs.outputs)[:, 0])
    if not failed.any():
        return 0.0
    offsets = runs.points
    in_place(lambda rows: target.scores(rows) - learnt.mean, offsets)
    radii = np.linalg.norm(offsets, axis=1) / target.dim**0.5
    whole = radii >= min(0.75, np.quantile(radii, 0.7))  # as widely spread as the posterior
    share = float(max(failed[whole].mean(), failed.mean()))
    if share < HARMLESS or share > TOO_MANY:
        return share * (share > TOO_MANY)
    along = offsets @ learnt.features.rows.T
    variances, axes = np.linalg.eigh(along @ along.T)
    signs, signed = (failed - failed.mean()) / failed.std(), [(radii - radii.mean()) / (radii.std() + 1e-300)]
    for ridge in variances[-1] * np.geomspace(1e-4, 1, 3):  # the leave-one-out guesses of a ridge regression
        inverse = axes / (variances + ridge) @ axes.T
        guesses = signs - inverse @ signs / np.diag(inverse)
        signed.append(guesses / (guesses.std() + 1e-300) / 2**0.5)
    return share * bool(np.max(np.array(signed) @ signs) > SIGNIFICANT * len(signs) ** 0.5)
