"""Problems with a field or with many parameters, drawn afresh from a seed, and their posteriors by other means.

The references use dense algebra and share no code with fastslow's: the closed form where the model is linear, and
otherwise many long pCN chains.
"""

import json
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path

import numpy as np
from scipy import linalg, optimize, special, stats
from scipy.spatial.distance import cdist

import fastslow as fs
from fastslow.problems import groundwater


def matern(places, length, smoothness):
    r = cdist(places / length, places / length)
    if np.isinf(smoothness):
        return np.exp(-(r**2) / 2)
    z = np.sqrt(2 * smoothness) * np.maximum(r, 1e-14)
    return 2 ** (1 - smoothness) / special.gamma(smoothness) * z**smoothness * special.kv(smoothness, z)


def errors(mean, sd, true_mean, true_sd):
    """Root mean squares: of the error in the mean, in true deviations, and of the log of the deviations' ratio."""
    gaps = (np.ravel(mean) - true_mean) / true_sd, np.log(np.ravel(sd) / true_sd)
    return tuple(float(np.sqrt(np.mean(gap**2))) for gap in gaps)


@cache
def aquifer_reference(case, of="posterior"):
    stored = json.loads(Path(__file__).with_name("aquifers.json").read_text())[case]
    return np.array(stored[f"{of}_mean"]), np.array(stored[f"{of}_sd"])


@dataclass
class Case:
    """`model` takes rows of the field's cells, each followed by `plain` standard normal parameters."""

    model: object
    field: object
    noise: float
    rng: object
    plain: int = 0
    kind: str = "smooth"  # or "linear", or "rough"

    def __post_init__(self):
        field, parts = self.field, [np.eye(self.plain)]
        if field is not None:
            variances, axes = np.linalg.eigh(matern(field.points, field.length, field.smoothness))
            parts.insert(0, field.sd.reshape(-1, 1) * axes * np.sqrt(np.maximum(variances, 0)) @ axes.T)
        self.root = linalg.block_diag(*parts)
        clean = self.outputs(self.rng.standard_normal((1, len(self.root))))[0]
        self.data = clean + self.noise * self.rng.standard_normal(len(clean))

    def outputs(self, scores):
        return self.model(scores @ self.root.T)

    @cached_property
    def problem(self):
        prior = {} if self.field is None else {"x": self.field}
        prior |= {f"p{i}": stats.norm() for i in range(self.plain)}

        def forward(**named):
            return self.model(np.column_stack([each.reshape(len(each), -1) for each in named.values()]))

        return fs.Problem(forward, self.data, self.noise, prior, vectorized=True)

    def reference(self, chains=128, moves=2500):
        """The mean and deviation of each unknown, and the error of those means in deviations."""
        dim, rng = len(self.root), np.random.default_rng(1)

        def residuals(scores):
            return (self.outputs(np.atleast_2d(scores)) - self.data) / self.noise

        def slopes(scores):
            return (residuals(scores + 1e-6 * np.eye(dim)) - residuals(scores)).T / 1e-6

        centre, frame = np.zeros(dim), np.eye(dim)
        if self.kind != "rough":
            centre = optimize.least_squares(
                lambda u: np.append(residuals(u), u),
                centre,
                lambda u: np.vstack([slopes(u), np.eye(dim)]),
                max_nfev=2 + 28 * (self.kind == "smooth"),
                x_scale=1e3 if self.kind == "linear" else 1,
            ).x
            # Chains about too narrow a Gaussian would seldom see the tails.
            precision = slopes(centre).T @ slopes(centre) / (1 if self.kind == "linear" else 3)
            frame = np.linalg.cholesky(np.linalg.inv(np.eye(dim) + precision))
        if self.kind == "linear":
            centre -= frame @ frame.T @ (slopes(centre).T @ residuals(centre)[0] + centre)
            return self.root @ centre, np.linalg.norm(self.root @ frame, axis=1), 0.0

        def weighed(normals):
            scores = centre + normals @ frame.T
            values = scores @ self.root.T
            misfits = np.sum(((self.model(values) - self.data) / self.noise) ** 2, axis=1)
            return values, (np.sum(normals**2 - scores**2, axis=1) - misfits) / 2

        normals, step, sums = rng.standard_normal((chains, dim)), 0.3, np.zeros((2, chains, dim))
        values, weights = weighed(normals)
        for move in range(-moves // 3, moves):
            nudged = np.sqrt(1 - step**2) * normals + step * rng.standard_normal(normals.shape)
            offered, new = weighed(nudged)
            taken = new - weights > -rng.exponential(size=chains)
            normals[taken], values[taken], weights[taken] = nudged[taken], offered[taken], new[taken]
            if move < 0:
                step = min(step * np.exp((taken.mean() - 0.25) / 3), 1)
            else:
                sums += np.array([values, values**2]) / moves
        mean = sums[0].mean(axis=0)
        sd = np.sqrt(sums[1].mean(axis=0) - mean**2)
        return mean, sd, float(np.sqrt(np.mean(sums[0].var(axis=0) / sd**2) / chains))


def random_field(rng, shape, sd=1.0):
    length, smoothness = rng.uniform(0.15, 0.4), rng.choice([0.5, 0.5, 1.0, 1.5, 2.5])
    return fs.Field(shape, sd=sd, length=length, smoothness=smoothness)


def random_rays(rng, field, count):
    """Rows of weights that average along random lines."""
    angles, through = rng.uniform(0, np.pi, count), rng.uniform(0.15, 0.85, (count, 2))
    gaps = np.einsum("rca,ar->rc", field.points - through[:, None], [np.cos(angles), np.sin(angles)])
    weights = np.exp(-((gaps * field.shape[0]) ** 2))
    return weights / weights.sum(axis=1, keepdims=True)


def kriging(rng):
    field = random_field(rng, (24, 24))
    cells = rng.choice(field.size, rng.integers(10, 40), replace=False)
    return Case(lambda x: x[:, cells], field, 10 ** rng.uniform(-1.5, -0.5), rng, kind="linear")


def tomography(rng):
    field = random_field(rng, (24, 24))
    rays = random_rays(rng, field, rng.integers(20, 100))
    return Case(lambda x: x @ rays.T, field, 10 ** rng.uniform(-2, -1), rng, kind="linear")


def attenuation(rng):
    field = random_field(rng, (10, 10), rng.uniform(0.4, 1))
    rays = random_rays(rng, field, rng.integers(10, 40))
    return Case(lambda x: np.exp(-np.exp(x) @ rays.T), field, 10 ** rng.uniform(-2, -1.3), rng)


def heat(rng):
    """Transient: a rod of unknown diffusivity, heated at one end to an unknown temperature, and read at six times."""
    field = random_field(rng, (40,), rng.uniform(0.4, 1))
    sensors = rng.choice(32, rng.integers(2, 5), replace=False)

    def model(x):
        k = np.exp(x[:, :40]).T * 40**2 / 40
        links = np.vstack([2 * k[:1], 2 / (1 / k[1:] + 1 / k[:-1]), 0 * k[:1]])
        pivots, heats, read = 1 + links[:-1] + links[1:], np.zeros_like(k), []
        for i in range(1, 40):
            pivots[i] -= links[i] ** 2 / pivots[i - 1]
        shares = links[1:] / pivots
        for _ in range(6):
            heats[0] += links[0] * np.exp(0.2 * x[:, 40])
            for i in range(1, 40):
                heats[i] += shares[i - 1] * heats[i - 1]
            heats /= pivots
            for i in range(38, -1, -1):
                heats[i] += shares[i] * heats[i + 1]
            read.append(heats[sensors].T)
        return np.hstack(read)

    return Case(model, field, 10 ** rng.uniform(-2.3, -1.5), rng, plain=1)


def _flow(rng, rock, sd, noise, kind):
    field, wells = random_field(rng, (10, 10), sd), rng.choice(100, rng.integers(8, 25), replace=False)

    def model(x):
        return np.array([groundwater.flow(each)[0].ravel()[wells] for each in rock(x).reshape(-1, 10, 10)])

    return Case(model, field, noise, rng, kind=kind)


def wells(rng):
    return _flow(rng, lambda x: x, rng.uniform(0.7, 2), 10 ** rng.uniform(-1.8, -1.2), "smooth")


def recharged(rng):
    """More rain and more permeable rock give much the same heads."""
    field, cells = random_field(rng, (10, 10)), rng.choice(100, rng.integers(8, 25), replace=False)

    def model(x):
        runs = (groundwater.flow(row[:100].reshape(10, 10), 4 * np.exp(0.3 * row[100])) for row in x)
        return np.array([heads.ravel()[cells] for heads, _ in runs])

    return Case(model, field, 10 ** rng.uniform(-1.8, -1.3), rng, plain=1)


def ten_of_200(rng):
    """Ten directions or ten coordinates matter, each through a bent response."""
    axes = np.linalg.qr(rng.standard_normal((200, 10)))[0] if rng.random() < 0.5 else np.eye(200)[:, ::20]
    mixing, bend = rng.standard_normal((10, 30)) / 3, rng.uniform(0.05, 0.4)
    return Case(
        lambda x: np.expm1(bend * x @ axes @ mixing) / bend, None, 10 ** rng.uniform(-1.5, -0.7), rng, 200
    )


def blocks(rng):
    """Rock of two kinds, one a hundred times as permeable."""
    return _flow(rng, lambda x: np.log(10) * np.sign(x), 1.0, 0.1, "rough")


def threshold(rng):
    field = random_field(rng, (10, 10))
    cells, level = rng.choice(100, rng.integers(5, 25), replace=False), rng.uniform(0, 1)
    return Case(lambda x: 1.0 * (x[:, cells] > level), field, rng.uniform(0.1, 0.3), rng, kind="rough")


def squares(rng):
    """The data cannot tell a field from its negative."""
    field = random_field(rng, (10, 10))
    rays = random_rays(rng, field, rng.integers(3, 12))
    return Case(lambda x: (x @ rays.T) ** 2, field, rng.uniform(0.05, 0.2), rng, kind="rough")


def peaks(rng):
    """The greatest value in each of a few rows."""
    field = random_field(rng, (10, 10))
    return Case(
        lambda x: x.reshape(-1, 10, 10)[:, ::2].max(axis=2), field, rng.uniform(0.05, 0.2), rng, kind="rough"
    )


ORDINARY = {
    each.__name__: each for each in (kriging, tomography, attenuation, heat, wells, recharged, ten_of_200)
}
DEFEATING = {each.__name__: each for each in (blocks, threshold, squares, peaks)}


def drawn(family, seed):
    return (ORDINARY | DEFEATING)[family](np.random.default_rng([seed, len(family)]))
