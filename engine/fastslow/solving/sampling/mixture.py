"""A heavy-tailed mixture that imitates the posterior, and its fit to the draws of a warm-up."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from fastslow.core.arrays import Array

TAIL_SHARE = 0.08  # of the proposals: few enough to cost little, and enough to free a chain from a far tail
CORE_FREEDOM, TAIL_FREEDOM = 8.0, 3.0  # a core nearly Gaussian, and the heaviest tail that has a variance
FITTED_DRAWS = 3000  # more would hardly change the fit, and would cost more than a cheap model's calls
# How far to move the means and the covariances towards the draws', for when these are too few for a fresh fit.
TRUSTS = ((0.5, 0), (1, 0), (0.7, 0.03), (1, 0.1), (1, 0.3), (1, 0.7))
COMPONENTS = (1, 2, 4, 8, 16, 32)
DRAWS_FOR_COVARIANCE = (
    3  # effective ones for each dimension, below which a sample covariance is near singular
)
DRAWS_FOR_COMPONENT = 5  # likewise, for each component of a fresh mixture
FRESH_ITERATIONS, LATER_ITERATIONS = (
    25,
    10,
)  # of expectation-maximisation: a proposal need not be the best fit
PENALTY = 0.005  # of held-out log density for each component, so that of equals the simpler is kept
WIDENING, MOST_WIDENING = (
    0.8,
    0.4,
)  # a fit to π^(1 − WIDENING/d) covers the tails, and costs the same in any d
LARGEST_LOG_WEIGHT = 3  # so that no draw stands for many
WEIGHT_FLOOR = 0.02  # shared among the components, so that none dies out
MOST_ENTRIES = 2**19  # of the offsets from every component that are held at once
GOLDEN = (5**0.5 - 1) / 2


@dataclass(frozen=True, eq=False)
class Mixture:
    """Each component is a Student-t, with a little of a wider, heavier one for what the fit missed."""

    weights: Array  # (k,)
    means: Array  # (k, d)
    roots: Array  # (k, d, d), lower triangular

    @classmethod
    def standard(cls, dim: int) -> "Mixture":
        return cls(np.ones(1), np.zeros((1, dim)), np.eye(dim)[None])

    @cached_property
    def _layers(self) -> tuple[Array, Array, Array]:
        """Share, degrees of freedom, scale. In many dimensions a heavy core misses the typical radius."""
        dim = self.means.shape[1]
        return (
            np.array([1 - TAIL_SHARE, TAIL_SHARE]),
            np.array([CORE_FREEDOM + 3 * dim, TAIL_FREEDOM]),
            np.array([1, 1 + 1 / dim**0.5]),
        )

    @cached_property
    def _whiteners(self) -> Array:
        return np.linalg.inv(self.roots).transpose(0, 2, 1).copy()

    @cached_property
    def _log_heights(self) -> Array:
        return np.log(self.weights) - np.log(np.diagonal(self.roots, axis1=1, axis2=2)).sum(axis=1)

    @cached_property
    def _log_layers(self) -> Array:
        (shares, dof, scale), dim = self._layers, self.means.shape[1]
        return np.log(shares) + gammaln((dof + dim) / 2) - gammaln(dof / 2) - dim * np.log(scale * dof**0.5)

    @property
    def covs(self) -> Array:
        return self.roots @ self.roots.transpose(0, 2, 1)

    def squared_distances(self, points: Array) -> Array:
        """(k, n)"""
        whitened = (points - self.means[:, None]) @ self._whiteners
        return np.einsum("knd,knd->kn", whitened, whitened)

    def log_density(self, points: Array) -> Array:
        """Less the constant −(d/2) log π."""
        if (parts := min(points.size * len(self.weights) // MOST_ENTRIES, len(points))) > 1:
            return np.concatenate([self.log_density(part) for part in np.array_split(points, parts)])
        terms = self._log_terms(self.squared_distances(points))
        top = terms.max(axis=0)
        return top + np.log(np.exp(terms - top).sum(axis=0))

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        shares, dof, scale = self._layers
        component = rng.choice(len(self.weights), count, p=self.weights)
        layer = rng.choice(2, count, p=shares)
        spread = scale[layer] * np.sqrt(dof[layer] / rng.chisquare(dof[layer]))
        return self.means[component] + spread[:, None] * self._normals(rng, component)

    def nudge(self, rng: np.random.Generator, points: Array, beta: float) -> Array:
        """A pCN step, reversible for the mixture, in a Gaussian that each point may have come from."""
        _, dof, scale = self._layers
        squares = self.squared_distances(points)
        terms = self._log_terms(squares)
        layer, component = np.divmod((terms + rng.gumbel(size=terms.shape)).argmax(axis=0), len(self.weights))
        scatter = dof[layer] * scale[layer] ** 2 + squares[component, np.arange(len(points))]
        spread = np.sqrt(scatter / rng.chisquare(dof[layer] + points.shape[1]))
        means = self.means[component]
        return (
            means
            + (1 - beta**2) ** 0.5 * (points - means)
            + beta * spread[:, None] * self._normals(rng, component)
        )

    def joined(self, other: "Mixture", share: float) -> "Mixture":
        weights = np.concatenate([(1 - share) * self.weights, share * other.weights])
        return Mixture(
            weights, np.concatenate([self.means, other.means]), np.concatenate([self.roots, other.roots])
        )

    def _log_terms(self, squares: Array) -> Array:
        """(2k, n): the cores, then the tails."""
        _, dof, scale = (values[:, None, None] for values in self._layers)
        shape = -(dof + self.means.shape[1]) / 2 * np.log1p(squares / (dof * scale**2))
        return (self._log_layers[:, None, None] + self._log_heights[:, None] + shape).reshape(
            -1, squares.shape[1]
        )

    def _normals(self, rng: np.random.Generator, component: Array) -> Array:
        normals = rng.standard_normal((len(component), self.means.shape[1]))
        for k in np.unique(component):
            normals[component == k] = normals[component == k] @ self.roots[k].T
        return normals


def triangular(roots: Array) -> Array:
    """Lower triangular roots of the same covariances."""
    upper = np.linalg.qr(roots.mT).R
    signs = np.sign(np.diagonal(upper, axis1=1, axis2=2))[:, None]
    return np.ascontiguousarray(
        upper.mT * signs
    )  # as a file gives it back, since the layout changes rounding


class _Recipe(NamedTuple):
    start: Mixture
    mean_trust: float  # how far to move from the start's means to the draws'
    cov_trust: float
    iterations: int


def refit(
    current: Mixture, draws: Array, effective: float, rng: np.random.Generator
) -> tuple[Mixture, Mixture]:
    """Whichever fit to half of the chains best predicts the other half: fitted again to all, and as it was.

    `draws` is (steps, chains, d + 1), ends with Φ_R, and is worth `effective` independent draws.
    """
    dim = draws.shape[2] - 1
    # A posterior that needs several components has tails of its own shape, where chains would stick.
    tempering = min(WIDENING / dim, MOST_WIDENING) if len(current.weights) > 1 else 0.0
    taught, held = (_resampled(draws[:, half::2].reshape(-1, dim + 1), tempering) for half in (0, 1))
    recipes = [_Recipe(current, 0, 0, 0), *(_Recipe(current, mean, cov, 1) for mean, cov in TRUSTS)]
    if effective > DRAWS_FOR_COVARIANCE * dim:
        recipes.append(_Recipe(current, 1, 1, 1 if len(current.weights) == 1 else LATER_ITERATIONS))
    for count in COMPONENTS:
        if effective > DRAWS_FOR_COMPONENT * count * (dim + 1) and count != len(current.weights):
            recipes.append(
                _Recipe(_scattered(taught, count, rng), 1, 1, 1 if count == 1 else FRESH_ITERATIONS)
            )
    fits = [_improve(taught, *recipe) for recipe in recipes]
    scores = [fit.log_density(held).mean() - PENALTY * len(fit.weights) for fit in fits]
    best = int(np.argmax(np.nan_to_num(scores, nan=-np.inf)))
    recipe = recipes[best]
    if recipe.iterations > 1:
        recipe = recipe._replace(start=fits[best], iterations=LATER_ITERATIONS)
    return _improve(np.vstack([taught, held]), *recipe), fits[best]


def _resampled(draws: Array, tempering: float) -> Array:
    """A bounded number of points, spread as the posterior to the power 1 − `tempering`."""
    count = min(len(draws), FITTED_DRAWS // 2)
    logs = tempering * (draws[:, -1] - np.median(draws[:, -1]))
    weights = np.cumsum(np.exp(np.clip(logs, -LARGEST_LOG_WEIGHT, LARGEST_LOG_WEIGHT)))
    # Golden-ratio jitter, since evenly spaced picks could all fall on one chain.
    picks = (np.arange(count) + (0.5 + np.arange(count) * GOLDEN * (count < len(draws))) % 1) / count
    return draws[np.searchsorted(weights, picks * weights[-1]), :-1]


def _scattered(points: Array, count: int, rng: np.random.Generator) -> Mixture:
    """Centres drawn far from each other, so that the tails get components of their own."""
    centres, gaps = [], np.ones(len(points))
    for _ in range(count):
        centres.append(points[(np.log(gaps) + rng.gumbel(size=len(points))).argmax()])
        squares = np.sum((points - centres[-1]) ** 2, axis=1)
        gaps = np.minimum(gaps, squares) if len(centres) > 1 else squares
    root = np.diag(points.std(axis=0) / count**0.5 + 1e-12)
    return Mixture(np.full(count, 1 / count), np.array(centres), np.tile(root, (count, 1, 1)))


def _improve(
    points: Array, mixture: Mixture, mean_trust: float, cov_trust: float, iterations: int
) -> Mixture:
    """Expectation-maximisation for Gaussians, each step taken only part of the way."""
    dim = points.shape[1]
    for _ in range(iterations):
        logs = mixture._log_heights[:, None] - mixture.squared_distances(points) / 2
        shares = np.exp(logs - logs.max(axis=0))
        shares /= shares.sum(axis=0)
        counts = shares.sum(axis=1) + 1e-9
        means = shares @ points / counts[:, None]
        deviations = points - means[:, None]
        covs = (deviations * shares[:, :, None]).transpose(0, 2, 1) @ deviations / counts[:, None, None]
        # A chain that stood still gives many copies of one point, onto which a component could collapse.
        typical = np.tensordot(counts / len(points), covs, 1)
        caution = ((dim + 4) / (counts + dim + 4))[:, None, None]
        covs = (1 - caution) * covs + caution * (typical if iterations > 1 else mixture.covs)
        try:
            roots = (
                np.linalg.cholesky(cov_trust * covs + (1 - cov_trust) * mixture.covs)
                if cov_trust
                else mixture.roots
            )
        except np.linalg.LinAlgError:
            break
        if not np.isfinite(roots).all():
            break
        weights = counts / len(points) + WEIGHT_FLOOR / len(counts)
        mixture = Mixture(
            weights / weights.sum(), mixture.means + mean_trust * (means - mixture.means), roots
        )
    return mixture
