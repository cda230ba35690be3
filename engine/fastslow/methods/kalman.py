"""The drift, the noise and the adaptive step of the ensemble Kalman methods.

With deviations A_l = θ_l − mean θ, the drift of particle l is Σ_k M_lk A_k, M_lk = ⟨r_k − mean r, r_l⟩ / L.
The step is that of Kovachki and Stuart.
"""

import math

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.settings import Scale
from fastslow.methods.ensemble import EnsembleState, scatter_root
from fastslow.methods.informed import Interacting


def drift(r: Array, A: Array) -> Array:
    """M A, by way of the cross-covariance, unless M is the smaller."""
    D = r - r.mean(axis=0)
    return r @ (D.T @ A / len(A)) if len(A) > A.shape[1] else r @ D.T @ A / len(A)


def diffusion(A: Array, normals: Array) -> Array:
    """C^½ N(0, I) for each particle."""
    return normals @ scatter_root(A) / math.sqrt(len(A))


def stiffness(r: Array) -> float:
    """‖M‖_F, from whichever Gram matrix is the smaller."""
    L, mean = len(r), r.mean(axis=0)
    D = r - mean
    gram = D @ D.T if r.shape[1] > L else D.T @ D
    return math.hypot(np.linalg.norm(gram) / L, np.linalg.norm(D @ mean) / math.sqrt(L))


class EnsembleKalman(Interacting):
    h0 = Scale(
        1.0,
        bounds=(0, 2),
        softbounds=(0.01, 1.5),
        label="h₀",
        precedence=4,
        doc="Adaptive step: about how far a particle may move, in widths of the cloud",
    )
    h_max = Scale(
        0.25, softbounds=(1e-3, 1), label="Largest h", precedence=5, doc="The adaptive step stays below this"
    )

    def duration(self, state: EnsembleState) -> float:
        """h = h₀ / (h₀/h_max + ‖M‖_F)"""
        return self.h0 / (self.h0 / self.h_max + stiffness(state.residuals))

    def memory(self, state: EnsembleState) -> float:
        return math.exp(-state.counters[0]["tuning"])

    def interact(self, state: EnsembleState, normals: Array) -> Array:
        h = state.counters[0]["tuning"] = self.duration(state)
        theta = state.particles
        return self.move(theta, theta - theta.mean(axis=0), state.residuals, h, normals)

    def move(self, theta: Array, A: Array, r: Array, h: float, normals: Array) -> Array:
        raise NotImplementedError

    def statistics(self, state: EnsembleState) -> dict[str, float]:
        return {"step": float(state.counters["tuning"][0])} if state.counters["steps"][0] else {}
