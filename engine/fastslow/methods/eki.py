"""Ensemble Kalman inversion: Iglesias, Law and Stuart, with the prior as extra data."""

from fastslow.core.arrays import Array
from fastslow.core.settings import Scale
from fastslow.methods.ensemble import EnsembleState
from fastslow.methods.kalman import EnsembleKalman, drift


class EKI(EnsembleKalman):
    """Ensemble Kalman inversion.

    An optimiser: the ensemble collapses towards the MAP, so it gives no posterior and no K.
    """

    key = "eki"
    title = "EKI"
    random = False

    # Steps must grow as the cloud shrinks, or the error falls only like 1/√steps.
    h_max = Scale(1e12, softbounds=(0.1, 1e12))

    def move(self, theta: Array, A: Array, r: Array, h: float, normals: Array) -> Array:
        return theta - h * drift(r, A)

    @property
    def temperature(self) -> float:
        return 0.0

    def doubt(self, state: EnsembleState) -> str | None:
        count, dim = len(state.particles), self.rank(state.particles.shape[1])
        if count <= dim:
            return (
                f"Too few particles: {count} span only {count - 1} of the {dim} directions, and EKI never "
                f"leaves their span, so it cannot reach the MAP. Use more than {dim}."
            )
        return super().doubt(state)
