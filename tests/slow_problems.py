"""Problems on which the emulator is judged, and their true marginals from a long exact solve or a fine grid."""

import runpy
from pathlib import Path

import numpy as np
from scipy import stats

import fastslow as fs
import hard_problems

OXYGEN = np.array([1, 2, 3, 4, 5, 7.0]), [8.3, 10.3, 19, 16, 15.6, 19.8]  # Marske's, from Bates and Watts
# The treated cells of Treloar's puromycin experiment, also from Bates and Watts.
PUROMYCIN = (
    np.repeat([0.02, 0.06, 0.11, 0.22, 0.56, 1.1], 2),
    [76, 47, 97, 107, 123, 139, 159, 152, 191, 201, 207, 200],
)
TIMES = np.linspace(0, 5, 20)
WOBBLE = np.random.default_rng(1).standard_normal(len(TIMES))
WIDE = {"a": stats.norm(0, 2), "b": stats.norm(0, 2)}
POSITIVE = {"size": stats.lognorm(1, scale=3), "rate": stats.lognorm(1, scale=1)}


def decay(size, rate):
    return size * np.exp(-rate * TIMES)


def oxygen():
    return fs.Problem(
        lambda a, k: a * (1 - np.exp(-k * OXYGEN[0])), OXYGEN[1], 2.5, {"a": (0, 60), "k": (0, 6)}
    )


def epidemic():
    return runpy.run_path(str(Path(__file__).parents[1] / "assets" / "epidemic.py"))["problem"]


def puromycin():
    """Real data, a flat prior and an estimated noise level."""
    dose, rates = PUROMYCIN
    return fs.Problem(
        lambda top, half: top * dose / (half + dose), rates, noise=fs.noise.Normal(), start=[100, 0.3]
    )


def on_bound():
    prior = POSITIVE | {"floor": (0, 2)}
    return fs.Problem(
        lambda size, rate, floor: decay(size, rate) + floor, decay(5, 0.7) - 0.15 + 0.2 * WOBBLE, 0.2, prior
    )


def counts():
    return fs.Problem(
        decay, np.random.default_rng(2).poisson(decay(6, 0.9)), noise=fs.noise.Poisson(), prior=POSITIVE
    )


def outliers():
    data = decay(5, 0.7) + 0.2 * WOBBLE + 3 * np.isin(np.arange(len(TIMES)), [3, 11])
    return fs.Problem(decay, data, noise=fs.noise.StudentT(None), prior=POSITIVE)


def wall():
    """The model fails over a third of what would be the posterior."""
    return fs.Problem(lambda a, b: [a + b**2 / 5, b] if a + b < 1.7 else np.nan, [1, 0.5], 0.3, WIDE)


def mirrored():
    """Two narrow modes, far apart."""
    return fs.Problem(lambda a, b: [a**2 + b, b, np.cosh(a)], [4.5, 0.5, 3.76], 0.05, WIDE, start=[1, 0])


def swapped():
    """Two decays, which can change places."""
    prior = {"a": (0, 10), "k": (0, 5), "b": (0, 10), "m": (0, 5)}
    data = decay(3, 3) + decay(2, 0.4) + 0.08 * WOBBLE
    return fs.Problem(lambda a, k, b, m: decay(a, k) + decay(b, m), data, 0.08, prior, start=[2, 2, 2, 0.5])


def himmelblau():
    """Four modes."""
    return fs.Problem(lambda a, b: [a**2 + b, a + b**2], [11, 7], 1, {"a": (-5, 5), "b": (-5, 5)})


def past_a_jump():
    """A straight line for four deviations round the first mode, and then a second mode."""
    return fs.Problem(lambda a, b: [a - 0.8 * (a > 1.7), b], [1, 0.5], 0.2, WIDE)


def change_point():
    """A staircase, which starts on one of its steps."""
    return hard_problems.change_point().problem


def jump():
    return fs.Problem(lambda a, b: [a + 0.6 * (a + b / 2 > 1.2), b], [1.2, 0.5], 0.3, WIDE)


def oscillation():
    return fs.Problem(lambda a, b: [a + 0.5 * np.sin(25 * a), b + 0.3 * np.cos(17 * a)], [1, 0.5], 0.2, WIDE)


def frequency():
    """Every frequency near the start is a mode, and none of them fits."""
    prior = {"size": stats.lognorm(0.5), "frequency": (0.5, 12)}
    data = np.sin(9.1 * TIMES) + 0.2 * WOBBLE
    return fs.Problem(
        lambda size, frequency: size * np.sin(frequency * TIMES), data, 0.2, prior, start=[1, 3]
    )


def twenty():
    """Twenty parameters and two thousand outputs, mildly nonlinear."""
    rng = np.random.default_rng(3)
    mixing = rng.standard_normal((20, 2000)) * np.geomspace(0.3, 0.01, 20)[:, None]
    data = np.exp(0.3 * rng.standard_normal(20) @ mixing) + 0.3 * rng.standard_normal(2000)
    return fs.Problem(lambda x: np.exp(0.3 * x @ mixing), data, 0.3, stats.multivariate_normal(np.zeros(20)))


SIX = {
    "elliptic": fs.problems.elliptic,
    "banana": fs.problems.banana,
    "bimodal": fs.problems.bimodal,
    "epidemic": epidemic,
    "lynx-hare": fs.problems.lynx_hare,
    "oxygen": oxygen,
}
OTHERS = {
    each.__name__: each
    for each in (puromycin, on_bound, counts, outliers, wall, mirrored, swapped, himmelblau, twenty)
}
DEFEATING = {"rugged": fs.problems.rugged} | {
    each.__name__: each for each in (jump, past_a_jump, change_point, oscillation, frequency)
}
LEVELS = (np.arange(1000) + 0.5) / 1000


def true_quantiles(problem):
    """(levels, parameters), in a way that owes nothing to the emulator."""
    rng, dim = np.random.default_rng(0), problem.dim
    if dim == 2 and problem.prior.gaussian is not None:  # from the whole prior, so that no mode is missed
        points = problem.prior.gaussian.colour(rng.standard_normal((60_000, 2)))
        logs = (
            -problem.potential(problem.prior.to_user(points))
            + np.sum(problem.prior.residuals(points) ** 2, axis=1) / 2
        )
        weights = np.exp(logs - logs.max())
        if weights.sum() ** 2 / np.sum(weights**2) > 30:
            return _refined(problem, points[rng.choice(len(points), 300, p=weights / weights.sum())])
    exact = fs.solve(problem, seed=1, search="auto" if problem.prior.gaussian is None else "global")
    assert exact.converged, exact.warnings
    return np.quantile(exact.samples.reshape(-1, len(exact.names))[:, :dim], LEVELS, axis=0)


def _refined(problem, centres):
    """On a grid of 400 × 400 inner points round these."""
    low, high = centres.min(axis=0), centres.max(axis=0)
    axes = np.linspace(low - 0.35 * (high - low), high + 0.35 * (high - low), 400).T
    grid = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    values = problem.potential(problem.prior.to_user(grid.reshape(-1, 2))).reshape(grid.shape[:2])
    masses = np.exp(values.min() - values)
    marginals = [masses.sum(axis=1 - i) / masses.sum() for i in (0, 1)]
    inner = [
        np.interp(LEVELS, np.cumsum(mass) - mass / 2, axis)
        for mass, axis in zip(marginals, axes, strict=True)
    ]
    return problem.prior.to_user(np.column_stack(inner))


def gap(samples, quantiles):
    """The largest gap between any marginal's distribution function and the true one; 1 without samples."""
    if not samples.size:
        return 1.0
    columns = np.sort(samples.reshape(-1, samples.shape[-1]), axis=0).T
    shares = [
        np.searchsorted(column, truth) / len(column)
        for column, truth in zip(columns, quantiles.T, strict=False)
    ]
    return float(np.abs(np.array(shares) - LEVELS).max())


def noisy_decay(seed, scatter=0.2, in_data=False, noise=0.2):
    """A simulator that adds noise of its own, and the truth from which its data came."""
    rng, truth = np.random.default_rng([7, seed]), np.array([5, 0.7])
    data = decay(*truth) + np.hypot(0.2, scatter * in_data) * rng.standard_normal(len(TIMES))

    def simulate(size, rate):
        return decay(size, rate) + scatter * rng.standard_normal(len(TIMES))

    return fs.Problem(simulate, data, noise=fs.noise.Normal(noise), prior=POSITIVE), truth
