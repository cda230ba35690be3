"""How well chains have mixed. Draws are (steps, chains, columns) throughout."""

from typing import NamedTuple

import numpy as np

from fastslow.core.arrays import Array
from fastslow.diagnostics import ranks

FEWEST_STEPS = 8


class Standard(NamedTuple):
    ess: float
    rhat: float
    sd_error: float  # relative Monte Carlo error of a standard deviation


ESS = 2000  # at which sampling stops, unless more is asked for
ENOUGH = Standard(400, 1.05, 0.05)  # if the budget ends first, it has converged from here on
PLENTY = 2.5  # times as many, past which an unsteady deviation is put down to heavy tails


def target(ess: int) -> Standard:
    """A Gaussian's deviation is then known to 1/√(2 ess). Longer tails must come near that, up to the usual `ess`."""
    ess = max(ess, int(ENOUGH.ess))
    return Standard(
        ess, 1 + float(np.clip(20 / ess, 0.01, 0.03)), min(1.2 / (2 * min(ess, ESS)) ** 0.5, ENOUGH.sd_error)
    )


class Mixing(NamedTuple):
    """One entry for each column."""

    ess: Array
    rhat: Array
    sd_error: Array

    def share_of(self, standard: Standard) -> float:
        """About what part of the draws that `standard` needs is there: 1 or more if it is met."""
        ess = self.ess.min()
        steady = max((standard.sd_error / self.sd_error.max()) ** 2, ess / (PLENTY * ESS))
        agreed = (standard.rhat - 1) / max(self.rhat.max() - 1, 1e-9)
        return float(np.nan_to_num(np.min([ess / standard.ess, steady, agreed])))


def measure(draws: Array) -> Mixing:
    """Rank-normalised bulk ESS and split R-hat (Vehtari and others, Bayesian Analysis, 2021)."""
    if len(draws) < FEWEST_STEPS:
        return Mixing(*np.full((3, draws.shape[2]), np.nan))
    with np.errstate(all="ignore"):
        columns = ranks.split(draws.transpose(2, 1, 0))
        bulk = ranks.normal_scores(columns)
        tails = ranks.normal_scores(np.abs(columns - np.median(columns, axis=(1, 2), keepdims=True)))
        squares = np.ascontiguousarray(_squares(draws).transpose(2, 1, 0))
        spread = squares.std(axis=(1, 2))  # √2 for a Gaussian
        # With heavy tails the draws that understate the deviation understate its error too, hence the margin.
        margin = np.clip(spread / 2**0.5, 1, 3) ** 0.5
        sd_error = margin * spread / np.sqrt(ranks.ess(ranks.split(squares))) / 2
        # The estimate can exceed the number of draws by chance, and never truly does here.
        ess = np.minimum(ranks.ess(bulk), draws[..., 0].size)
        return Mixing(ess, np.maximum(ranks.rhat(bulk), ranks.rhat(tails)), sd_error)


def measure_worst(draws: Array) -> Mixing:
    """Of the few columns that look worst, which is much quicker when there are many."""
    with np.errstate(all="ignore"):
        squares = _squares(draws)
        orders = np.argsort(rough_ess(draws)), np.argsort(rough_ess(squares) / squares.var(axis=(0, 1)))
    return measure(draws[:, :, np.union1d(orders[0][:8], orders[1][:8])])


def rough_ess(draws: Array) -> Array:
    """From the scatter of the means of quarters of chains."""
    quarters = draws[len(draws) % 4 :].reshape(4, -1, *draws.shape[1:]).mean(axis=1)
    return np.nan_to_num(4 * draws.shape[1] * draws.var(axis=(0, 1)) / quarters.var(axis=(0, 1), ddof=1))


def _squares(draws: Array) -> Array:
    return ((draws - draws.mean(axis=(0, 1))) / draws.std(axis=(0, 1))) ** 2


def pareto_k(weights: Array) -> float:
    """The shape of the tail of importance weights: past 0.7 their mean is unreliable (Vehtari and others, 2024)."""
    count = int(min(len(weights) / 5, 3 * len(weights) ** 0.5))
    ordered = np.sort(weights)[len(weights) - count - 1 :]
    if count < 5 or not (tail := ordered[1:] - ordered[0])[quartile := int(count / 4 + 0.5) - 1] > 0:
        return np.nan  # too few of them, or nearly all alike
    # Zhang and Stephens' posterior mean of −k / σ, on a grid.
    nodes = 30 + int(count**0.5)
    rates = 1 / tail[-1] + (1 - np.sqrt(nodes / (np.arange(nodes) + 0.5))) / (3 * tail[quartile])
    shapes = np.log1p(-np.outer(rates, tail)).mean(axis=1)
    logs = count * (np.log(-rates / shapes) - shapes)
    shape = np.log1p(-np.average(rates, weights=np.exp(logs - logs.max())) * tail).mean()
    return float((count * shape + 5) / (count + 10))  # drawn a little towards ½
