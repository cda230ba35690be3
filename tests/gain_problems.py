"""A field seen through unknown gains, drawn afresh from a seed, and the posterior by other means.

Given the gains the model is linear, so the reference integrates the field out exactly and samples only the gains.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, stats

import fastslow as fs
from field_problems import errors, matern, random_field, random_rays

KINDS = ("one", "some outputs", "points", "twelve", "a field", "its own mean")


@dataclass
class Amplified:
    """The unknowns are `first` @ z + `rest` @ w, with z and w standard normal. The field's cells come first.

    The outputs are exp(`logs` @ unknowns) times `rays` @ cells, and `logs` sees nothing of w.
    """

    prior: dict
    first: np.ndarray
    rest: np.ndarray
    logs: np.ndarray
    rays: np.ndarray
    noise: float
    rng: np.random.Generator

    def __post_init__(self):
        root, self.cells = np.hstack([self.first, self.rest]), self.rays.shape[1]
        clean = self.outputs(root @ self.rng.standard_normal(root.shape[1]))
        self.data = self.rng.normal(clean, self.noise)
        self.problem = fs.Problem(self.forward, self.data, self.noise, self.prior)

    def outputs(self, unknowns):
        return np.exp(self.logs @ unknowns) * (self.rays @ unknowns[: self.cells])

    def forward(self, **named):
        return self.outputs(np.concatenate([np.ravel(named[name]) for name in self.prior]))

    def reference(self, chains=64, moves=600):
        """The mean and deviation of each unknown."""
        rng, (direct, spread) = (
            np.random.default_rng(1),
            (self.rays @ each[: self.cells] for each in (self.first, self.rest)),
        )
        rates, among = self.logs @ self.first, spread @ spread.T

        def given(z):
            """The log likelihood of z, and the precision and the pull of the readings with their gains taken off."""
            gains = np.exp(z @ rates.T)
            gaps = self.data / gains - z @ direct.T
            precision = np.linalg.inv(among + np.eye(len(among)) * (self.noise / gains[:, None]) ** 2)
            pull = np.einsum("cij,cj->ci", precision, gaps)
            log = (np.linalg.slogdet(precision)[1] - np.sum(gaps * pull, axis=1)) / 2 - np.log(gains).sum(
                axis=1
            )
            return [z, log, precision, pull]

        now, kept, precision = given(rng.standard_normal((chains, rates.shape[1]))), [], 0
        for move in range(-moves // 4, moves):
            step = rng.uniform(0.1, 1)
            new = given(np.sqrt(1 - step**2) * now[0] + step * rng.standard_normal(now[0].shape))
            taken = new[1] - now[1] > -rng.exponential(size=chains)
            for old, offered in zip(now, new, strict=True):
                old[taken] = offered[taken]
            if move >= 0:
                kept.append(np.hstack([now[0], now[3]]))
                precision = precision + now[2].mean(axis=0) / moves
        kept, seen = np.vstack(kept), self.rest @ spread.T
        both = np.hstack([self.first, seen])
        between = np.sum(both @ np.cov(kept.T) * both, axis=1)
        within = np.sum(self.rest**2, axis=1) - np.sum(seen @ precision * seen, axis=1)
        return both @ kept.mean(axis=0), np.sqrt(between + within)

    def errors(self, result, mean, sd):
        """Of the field or of the gains, whichever is worse."""
        parts = [part for part in np.split(np.arange(len(mean)), [self.cells]) if len(part)]
        return np.max([errors(result.mean[p], result.sd[p], mean[p], sd[p]) for p in parts], axis=0)


def amplified(kind, seed, side=32, doubt=None):
    """`doubt` is the prior's deviation in the logarithm of a gain."""
    rng = np.random.default_rng([seed, len(kind)])
    field, count = random_field(rng, (side, side)), int(rng.integers(12, 40))
    doubt, noise = doubt or rng.uniform(0.05, 0.3), 10 ** rng.uniform(-1.5, -1)
    rays, root = random_rays(rng, field, count), _root(field)
    if kind == "points":
        rays = np.eye(field.size)[rng.choice(field.size, count, replace=False)]
    if kind == "its own mean":
        size = np.linalg.norm(axis := root.mean(axis=0))
        first = root @ axis[:, None] / size
        logs = np.full((count, field.size), doubt / size / field.size)
        return Amplified({"x": field}, first, root - first * axis / size, logs, rays, noise, rng)
    if kind == "a field":
        drift = fs.Field((count,), length=rng.uniform(0.15, 1), smoothness=2.5)
        prior, own, reach = {"gain": drift}, _root(drift), np.eye(count)
    else:
        own = np.eye(12 if kind == "twelve" else 1)
        prior = {f"gain{i}": stats.norm() for i in range(len(own))}
        reach = own[np.arange(count) % min(len(own), 3)]  # of twelve parameters, nine are idle
        if kind == "some outputs":
            reach[::2] = 0
    rest, first = np.hsplit(linalg.block_diag(root, own), [field.size])
    logs = np.hstack([0 * rays, doubt * reach])
    return Amplified({"x": field} | prior, first, rest, logs, rays, noise, rng)


def _root(field):
    variances, axes = np.linalg.eigh(matern(field.points, field.length, field.smoothness))
    return axes * np.sqrt(np.maximum(variances, 0))
