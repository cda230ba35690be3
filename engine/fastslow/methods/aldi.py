"""Gradient-free ALDI: Garbuno-Inigo, Nüsken and Reich."""

import math

import param

from fastslow.arrays import Array
from fastslow.methods.ensemble import State
from fastslow.methods.kalman import EnsembleKalman, diffusion, drift
from fastslow.settings import Scale


class ALDI(EnsembleKalman):
    """EKS with the correction that makes any L > d + 1 right on a linear problem. On others it is biased.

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
        100, bounds=(0, None), softbounds=(0, 1000), label="Adaptive steps", precedence=3,
        doc="Length of the first phase, which is discarded",
    )  # fmt: skip

    def move(self, theta: Array, A: Array, r: Array, h: float, normals: Array) -> Array:
        L, d = A.shape
        return theta - h * drift(r, A) + h * (d + 1) / L * A + math.sqrt(2 * h) * diffusion(A, normals)

    def step(self, state: State) -> float:
        ledger = state.ledger[0]
        # A cloud that has blown up needs the first phase again.
        adapting = ledger["steps"] < ledger["diverged_at"] + self.adaptive_steps
        return super().step(state) if adapting else self.dt

    @property
    def warmup(self) -> int:
        return int(self.adaptive_steps)

    def explain_blow_up(self) -> tuple[str, float | None]:
        from fastslow.stability import round_down

        smaller = round_down(self.dt / 5)
        return (
            f"The fixed step Δ = {self.dt:g} was too large for the cloud, which may not have settled in "
            f"{self.adaptive_steps} adaptive steps. Allow more of them, or try Δ = {smaller:g}."
        ), smaller
