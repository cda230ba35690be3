"""Gradient-free ALDI: Garbuno-Inigo, Nüsken and Reich."""

import math

import param

from fastslow.core.arrays import Array
from fastslow.core.settings import Scale
from fastslow.methods.ensemble import EnsembleState
from fastslow.methods.kalman import EnsembleKalman, diffusion, drift, stiffness


class ALDI(EnsembleKalman):
    """Gradient-free affine-invariant interacting Langevin dynamics (gfALDI).

    EKS with the correction that makes any L > d + 1 right on a linear problem. On others it is biased.

    Adaptive steps carry the cloud to the posterior and are discarded; the fixed steps after them are samples.
    """

    key = "aldi"
    title = "gfALDI"

    dt = Scale(
        0.05,
        softbounds=(1e-4, 1),
        label="Δ",
        precedence=2,
        doc="Fixed step: variances come out Δ/2 too large",
    )
    adaptive_steps = param.Integer(
        100,
        bounds=(0, None),
        softbounds=(0, 1000),
        label="Adaptive steps",
        precedence=3,
        doc="Length of the first phase, which is discarded",
    )

    def move(self, theta: Array, A: Array, r: Array, h: float, normals: Array) -> Array:
        L, d = A.shape
        return theta - h * drift(r, A) + h * (d + 1) / L * A + math.sqrt(2 * h) * diffusion(A, normals)

    def duration(self, state: EnsembleState) -> float:
        counters = state.counters[0]
        if counters["steps"] < self.adaptive_steps:
            return super().duration(state)
        # On a nonlinear problem a stray particle now and then makes any fixed step unstable.
        if self.dt * (norm := stiffness(state.residuals)) <= 2:
            return self.dt
        counters["shortened"] += 1
        return 2 / norm

    @property
    def warmup(self) -> int:
        return int(self.adaptive_steps)

    def doubt(self, state: EnsembleState) -> str | None:
        counters = state.counters[0]
        if counters["shortened"] >= max(20, counters["moves"] / len(state.particles) / 4):
            return (
                f"Many fixed steps had to be shortened, since Δ = {self.dt:g} would have been unstable. "
                f"Lower Δ, or allow more than {self.adaptive_steps} adaptive steps for the cloud to settle."
            )
        return super().doubt(state)
