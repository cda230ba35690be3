"""Two hills far apart. A local method climbs the one it starts on, and never learns of the other."""

import numpy as np
import param

from fastslow.core.arrays import Array
from fastslow.core.compiling import kernel
from fastslow.core.problem import Known, Problem, Reference
from fastslow.problems.base import BuiltIn, compiled_problem
from fastslow.problems.truth import ClosedFormTruth

SHARES, CENTRES, VARIANCES = np.array([1 / 6, 5 / 6]), np.array([0.0, 6.0]), np.array([0.2, 1.0])
PRIOR_SD = 6.0  # about that of a uniform law on [−10, 10]


@kernel
def _blend(points: Array, count: int, hills: Array, out: Array) -> None:
    """Each hill's own residuals, blended by its share of the density there, and one more for what is left."""
    dim = points.shape[1]
    for i in range(count):
        first, second = hills[4], hills[5]
        for k in range(dim):
            first += np.square((points[i, k] - hills[0]) * hills[2]) / 2
            second += np.square((points[i, k] - hills[1]) * hills[3]) / 2
        ratio = np.exp(-abs(first - second))
        share = (1.0 if first < second else ratio) / (1 + ratio)
        left = min(first, second) - np.log1p(ratio)
        for k in range(dim):
            out[i, k] = share * (points[i, k] - hills[0]) * hills[2]
            out[i, k] += (1 - share) * (points[i, k] - hills[1]) * hills[3]
            left -= np.square(out[i, k]) / 2
        out[i, dim] = np.sqrt(2 * max(left, 0.0))


def _log_heights(dim: int) -> Array:
    return np.log(SHARES) - dim / 2 * np.log(VARIANCES)


class HillsTruth(ClosedFormTruth):
    """The hills hardly overlap, so each stays Gaussian at any ν that leaves them apart."""

    def __init__(self, problem: Problem, nu: float) -> None:
        dim, self.variances = problem.dim, nu**2 * VARIANCES
        logs = _log_heights(dim) / nu**2 + dim / 2 * np.log(VARIANCES)
        self.shares = np.exp(logs - np.logaddexp(*logs))
        mean = self.shares @ CENTRES
        cov = self.shares @ (CENTRES - mean) ** 2 + self.shares @ self.variances * np.eye(dim)
        super().__init__(problem, np.full(dim, mean), cov, exact=nu <= 1.5)

    def window(self, coordinate: int) -> tuple[float, float]:
        sd = np.sqrt(np.maximum(self.variances, VARIANCES))
        return CENTRES[0] - 5 * sd[0], CENTRES[1] + 4 * sd[1]

    def density(self, x: Array, y: Array, pair: tuple[int, int] = (0, 1)) -> Array:
        return (self._hills(y) * self.shares) @ self._hills(x).T

    def marginal(self, x: Array, coordinate: int) -> Array:
        return self._hills(x) @ self.shares

    def cumulative(self, x: Array, coordinate: int) -> Array:
        from scipy.special import ndtr

        return ndtr((x[:, None] - CENTRES) / self.variances**0.5) @ self.shares

    def _hills(self, x: Array) -> Array:
        return np.exp(-((x[:, None] - CENTRES) ** 2) / self.variances / 2) / np.sqrt(
            2 * np.pi * self.variances
        )


class TwoHills(BuiltIn):
    key = "two_hills"
    title = "Two hills"
    summary = "Five sixths of the mass is on a hill that a run started on the other never finds. Solve looks further."
    multiscale = {"sigma": 0.01, "delta": 1e-4, "dt": 0.01}
    hottest = 4.0

    dim = param.Integer(
        2, bounds=(2, 20), label="Parameters", doc="The more there are, the better the hills hide"
    )

    def build(self) -> Problem:
        # The likelihood's hills are the posterior's with the prior divided out.
        precisions = 1 / VARIANCES - PRIOR_SD**-2
        centres = CENTRES / VARIANCES / precisions
        floors = self.dim / 2 * (CENTRES**2 / VARIANCES - centres**2 * precisions) - _log_heights(self.dim)
        floors += 1 - floors.min()  # above log 2, so that what is left is never negative
        modes, mean = np.outer(CENTRES, np.ones(self.dim)), np.full(self.dim, SHARES @ CENTRES)
        sd = np.sqrt(SHARES @ (CENTRES**2 + VARIANCES) - mean**2)
        reference = Reference(modes[_log_heights(self.dim).argmax()], mean, sd, "exact, in closed form")
        known = Known(modes=modes.copy, reference=reference, closed_form=HillsTruth)
        hills = [*centres, *precisions**0.5, *floors]
        return compiled_problem(_blend, known, [0] * (self.dim + 1), [-1] * self.dim, 1, PRIOR_SD, hills)


def two_hills(dim: int = 2) -> Problem:
    """The posterior is N(0, 0.2 I)/6 + 5 N(6, I)/6, and the start is beside the lesser hill."""
    return TwoHills(dim=dim).problem()
