"""A smoothing spline through scattered points, with its leave-one-out errors in closed form.

The kernel is the multiquadric (ℓ² + r²)^(3/2) over a linear tail. At ℓ = 0 that is the cubic polyharmonic
spline, which suits a rough function, and as ℓ grows it tends to a polynomial, which suits a smooth one. The
errors follow Rippa (Advances in Computational Mathematics, 1999).
"""

from dataclasses import dataclass

import numpy as np

from fastslow.core.arrays import Array

# Of the kernel's largest entry: from just above rounding, which interpolates, to a plain linear regression.
NUGGETS = np.geomspace(1e-13, 1e2, 16)


def squared_distances(points: Array, others: Array) -> Array:
    squares = points @ (-2 * others.T)
    squares += np.einsum("ij,ij->i", points, points)[:, None]
    squares += np.einsum("ij,ij->i", others, others)
    return np.maximum(squares, 0, out=squares)


def _kernel(squares: Array, flatness: float) -> Array:
    """Less ℓ³ + 3ℓr²/2, which the tail absorbs, and which would otherwise swamp the rest in rounding."""
    roots = np.sqrt(squares + flatness**2)
    return (squares / (roots + flatness)) ** 2 * (roots + flatness / 2) if flatness else squares * roots


@dataclass(frozen=True, eq=False)
class Spline:
    """It is linear in the values at its centres, so one fit serves any number of outputs.

    The map from values to coefficients is applied in its factors: multiplied out, it would lose most digits.
    """

    smoother: "Smoother"
    nugget: float

    def basis(self, points: Array) -> Array:
        """The spline at the points is `basis @ coefficients`."""
        kernel = _kernel(squared_distances(points, self.smoother.centres), self.smoother.flatness)
        return np.hstack([kernel, np.ones((len(points), 1)), points])

    def coefficients(self, values: Array) -> Array:
        own, pulls = self.smoother, self._pulls(values)
        tail = own.tail @ (own.weights[:, None] * values - own.gram @ pulls)
        return np.vstack([own.weights[:, None] * pulls, tail])

    def shares(self, points: Array) -> Array:
        """What the value at each centre contributes at each point."""
        own = self.smoother
        kernel, linear = np.hsplit(self.basis(points), [len(own.centres)])
        plane = linear @ own.tail
        bends = (kernel * own.weights - plane @ own.gram) @ own.vectors * self._gains
        return (plane + bends @ own.vectors.T) * own.weights

    def misses(self, values: Array) -> Array:
        """Each value's excess over the fit that leaves it out."""
        own = self.smoother
        return self._pulls(values) / (own.vectors**2 @ self._gains * own.weights + 1e-300)[:, None]

    def variances(self, points: Array) -> Array:
        """Of its error at the points, if the function were a random field with this kernel. Weights must be 1."""
        own, shares = self.smoother, self.shares(points)
        kernel = _kernel(squared_distances(points, own.centres), own.flatness)
        smooth = np.einsum("ij,ij->i", shares, shares @ own.gram - 2 * kernel)
        return np.maximum(smooth, 0) + own.size * self.nugget * (1 + np.sum(shares**2, axis=1))

    def left_out_variances(self) -> Array:
        """Likewise, of `misses`."""
        return 1 / (self.smoother.vectors**2 @ self._gains + 1e-300)

    @property
    def _gains(self) -> Array:
        return 1 / (self.smoother.spectrum + self.smoother.size * self.nugget)

    def _pulls(self, values: Array) -> Array:
        own = self.smoother
        return own.vectors @ (self._gains[:, None] * (own.vectors.T @ (own.weights[:, None] * values)))


class Smoother:
    """The splines of every nugget through some centres, from one eigendecomposition.

    A centre's nugget is divided by the square of its weight, so one of little weight is followed only loosely.
    """

    def __init__(self, centres: Array, weights: Array, flatness: float) -> None:
        self.centres, self.weights, self.flatness = centres, weights, flatness
        self.gram = _kernel(squared_distances(centres, centres), flatness) * np.outer(weights, weights)
        self.size = float(self.gram.max()) or 1.0
        left, values, right = np.linalg.svd(
            weights[:, None] * np.column_stack([np.ones(len(centres)), centres])
        )
        rank = int(np.sum(values > 1e-11 * values[0]))
        self.tail = right[:rank].T / values[:rank] @ left[:, :rank].T
        free = left[:, rank:]
        spectrum, vectors = np.linalg.eigh(free.T @ self.gram @ free)
        self.spectrum, self.vectors = np.maximum(spectrum, 0), free @ vectors

    def best_nugget(self, values: Array, focus: Array, power: float = 1) -> tuple[float, float]:
        """The nugget with the least mean of |leave-one-out error|^power under the weights `focus`, and that mean."""
        if not len(self.spectrum):
            return NUGGETS[0], np.inf
        gains = 1 / (self.spectrum + self.size * NUGGETS[:, None])
        pulls = self.vectors @ (gains[:, :, None] * (self.vectors.T @ (self.weights[:, None] * values)))
        errors = np.linalg.norm(pulls, axis=2) / (gains @ (self.vectors**2).T * self.weights + 1e-300)
        scores = np.nan_to_num(errors**power @ focus / focus.sum(), nan=np.inf)
        return float(NUGGETS[scores.argmin()]), float(scores.min())
