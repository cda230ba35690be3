"""Consensus-based sampling: Carrillo, Hoffmann, Stuart and Vaes."""

import math

import numpy as np
import param

from fastslow.core.arrays import Array
from fastslow.core.settings import Scale
from fastslow.methods.ensemble import EnsembleState, potentials, scatter_root
from fastslow.methods.informed import Interacting


def choose_beta(excess: Array, share: float, cap: float) -> float:
    """The β at which weights exp(−β excess) are worth `share` of the particles, or `cap` if it is less."""
    from scipy.optimize import brentq

    def surplus(log_beta: float) -> float:
        w = np.exp(-math.exp(log_beta) * excess)
        return w.sum() ** 2 / (w * w).sum() - share * len(w)

    if surplus(math.log(cap)) >= 0:
        return cap
    return math.exp(brentq(surplus, math.log(1e-3) - math.log(excess.max()), math.log(cap), xtol=1e-4))


class CBS(Interacting):
    """Consensus-based sampling.

    Draws each ensemble from a Gaussian fitted to the better part of the last. It needs only Φ_R.
    """

    key = "cbs"
    title = "CBS"
    needs_residuals = False

    alpha = param.Number(
        0.0,
        bounds=(0, 1),
        inclusive_bounds=(True, False),
        softbounds=(0, 0.95),
        step=0.05,
        label="α",
        precedence=2,
        doc="Memory: how much of its own position a particle keeps",
    )
    share = param.Number(
        0.5,
        bounds=(0.01, 0.99),
        step=0.01,
        label="Effective share",
        precedence=3,
        doc="β is chosen so that this share of the particles carries the weight",
    )
    beta_max = Scale(
        100.0, softbounds=(0.1, 1e4), label="Largest β", precedence=4, doc="Caps β where potentials tie"
    )
    least_inflation = param.Number(
        0.0,
        bounds=(0, 1),
        step=0.01,
        label="Least inflation",
        precedence=5,
        doc="Far from the data β is tiny and the cloud shrivels; 1 + β is kept above 1 + this",
    )

    def usual_size(self, dim: int) -> int:
        # Sampling error shrinks the cloud by about d/L a step, and only β, about 1/√d, restores it.
        return max(200, round(10 * dim**1.5))

    def memory(self, state: EnsembleState) -> float:
        return float(self.alpha)

    def interact(self, state: EnsembleState, normals: Array) -> Array:
        theta, phi, alpha = state.particles, potentials(state), self.alpha
        excess = phi - phi.min()
        beta = state.counters[0]["tuning"] = choose_beta(excess, self.share, self.beta_max)
        w = np.exp(-beta * excess)
        w /= w.sum()
        mean = w @ theta
        root = scatter_root(np.sqrt(w)[:, None] * (theta - mean))
        inflation = 1 + max(beta, self.least_inflation)
        return mean + alpha * (theta - mean) + math.sqrt((1 - alpha**2) * inflation) * normals @ root

    def statistics(self, state: EnsembleState) -> dict[str, float]:
        return {"beta": float(state.counters["tuning"][0])} if state.counters["steps"][0] else {}
