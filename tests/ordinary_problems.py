"""Families of everyday problems. A seed draws the truth and the data, and plain importance sampling gives the answer.

Each family is posed twice: as a model with data and noise, and as a log-likelihood.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import optimize, special, stats

import fastslow as fs
from hard_problems import Case, midpoints, named, tabulated

REFERENCE_DRAWS = 60_000


class Noise(NamedTuple):
    """`log_density(data, outputs, sd)` is written out here, and owes nothing to `stated`."""

    stated: object
    draw: Callable
    log_density: Callable
    sd: float | None = None


def normal(sd):
    return Noise(fs.noise.Normal(sd), lambda mean, rng: rng.normal(mean, sd), stats.norm.logpdf, sd)


def unknown(sd):
    return normal(sd)._replace(stated=fs.noise.Normal(stats.lognorm(1, scale=sd)), sd=None)


def log_normal(sd):
    return Noise(
        fs.noise.LogNormal(sd),
        lambda mean, rng: mean * rng.lognormal(0, sd, len(mean)),
        lambda y, mean, sd: stats.norm.logpdf(np.log(y), np.log(mean), sd) - np.log(y),
        sd,
    )


def student(sd):
    return Noise(
        fs.noise.StudentT(sd, dof=4),
        lambda mean, rng: mean + sd * rng.standard_t(4, len(mean)),
        lambda y, mean, sd: stats.t.logpdf(y, 4, mean, sd),
        sd,
    )


POISSON = Noise(
    fs.noise.Poisson(),
    lambda mean, rng: rng.poisson(mean),
    lambda y, mean, sd: special.xlogy(y, mean) - mean - special.gammaln(y + 1),
    1.0,
)


def lognorm(median, spread=0.7):
    return stats.lognorm(spread, scale=median)


def between(low, high):
    return stats.uniform(low, high - low)


def columns(points):
    return np.asarray(points).T[..., None]


def integrated(slope, state, step, count, every):
    """The midpoint rule. The answer is (variables, points, times)."""
    kept = []
    for i in range(count * every):
        state = state + step * slope(state + step / 2 * slope(state))
        if (i + 1) % every == 0:
            kept.append(state)
    return np.concatenate(kept, axis=-1)


def decay(rng):
    t = np.linspace(0, 4, int(rng.integers(8, 30)))

    def model(p):
        size, rate, floor = columns(p)
        return floor + size * np.exp(-rate * t)

    return model, [lognorm(2), lognorm(1), stats.norm(0, 1)], normal(rng.uniform(0.03, 0.15))


def growth(rng):
    t = np.linspace(0, 12, 20)

    def model(p):
        top, rate, first = columns(p)
        return top / (1 + (top / first - 1) * np.exp(-rate * t))

    return model, [between(5, 50), between(0.2, 2), between(0.05, 2)], unknown(rng.uniform(0.3, 1))


def epidemic(rng):
    def model(p):
        contact, recovery = columns(p)

        def slope(state):
            infections = contact * state[0] * state[1]
            return np.array([-infections, infections - recovery * state[1]])

        start = np.array([0.99, 0.01])[:, None, None] + 0 * contact
        return 0.5 + 500 * np.abs(integrated(slope, start, 0.5, 10, 4)[1])

    return model, [lognorm(0.8, 0.4), lognorm(0.2, 0.4)], POISSON


def reactions(rng):
    """A → B → C, in which B also returns to A."""

    def model(p):
        forth, back, on, first = columns(p)

        def slope(state):
            flow = forth * state[0] - back * state[1]
            return np.array([-flow, flow - on * state[1]])

        return np.hstack(integrated(slope, np.array([first, 0 * first]), 0.2, 8, 2))

    return model, [between(0, 2), between(0, 2), between(0, 2), stats.norm(1, 0.2)], normal(0.02)


def dosing(rng):
    t = np.array([0.25, 0.5, 1, 1.5, 2, 3, 4, 6, 8, 12, 18, 24])

    def model(p):
        uptake, clearance, volume = columns(p)
        return 100 * uptake * t / volume * np.exp(-clearance * t) * special.exprel((clearance - uptake) * t)

    return model, [lognorm(1.5, 0.5), lognorm(0.1, 0.5), lognorm(30)], log_normal(rng.uniform(0.08, 0.25))


def regression(rng):
    dim = int(rng.integers(3, 11))
    design = rng.normal(size=(40, dim)) + rng.normal(size=(40, 1))
    return lambda p: np.asarray(p) @ design.T, [stats.norm(0, 3)] * dim, (normal, unknown)[dim % 2](1.0)


def counts(rng):
    design = np.column_stack([np.ones(40), rng.normal(0, 0.5, (40, int(rng.integers(2, 7))))])
    laws = [stats.norm(1, 1)] + [stats.norm(0, 1)] * (design.shape[1] - 1)
    return lambda p: np.exp(np.asarray(p) @ design.T), laws, POISSON


def outliers(rng):
    design = np.vander(np.linspace(-1, 1, 30), int(rng.integers(2, 5)))
    return lambda p: np.asarray(p) @ design.T, [between(-10, 10)] * design.shape[1], student(0.5)


def lagged(rng):
    """A time series that follows an input with some memory."""
    pushes = rng.normal(size=40)
    lags = np.subtract.outer(np.arange(40), np.arange(40))
    past = np.where(lags >= 0, pushes[lags], 0)

    def model(p):
        memory, gain, level = columns(p)
        return level + gain * (memory ** np.arange(40) @ past.T)

    return model, [between(0, 1), stats.norm(0, 2), stats.norm(0, 5)], unknown(0.5)


def enzyme(rng):
    doses = np.geomspace(0.1, 10, 10)

    def model(p):
        fastest, half = columns(p)
        return fastest * doses / (half + doses)

    return model, [between(0, 10), between(0, 10)], normal(rng.uniform(0.05, 0.3))


def response(rng):
    doses = np.repeat(np.linspace(-3, 3, 10), 2)

    def model(p):
        low, high, middle, steepness = columns(p)
        return low + (high - low) * special.expit(steepness * (doses - middle))

    return model, [between(0, 20), between(60, 120), stats.norm(0, 1), lognorm(1.5, 0.5)], normal(5)


def ringing(rng):
    t = np.linspace(0, 10, 50)

    def model(p):
        size, damping, pace, phase = columns(p)
        return size * np.exp(-damping * t) * np.cos(pace * t + phase)

    return model, [lognorm(2, 0.5), lognorm(0.2, 0.5), between(1, 3), between(-1, 1)], normal(0.2)


def peak(rng):
    x = np.linspace(0, 10, 60)

    def model(p):
        height, place, width, floor = columns(p)
        return floor + height * np.exp(-(((x - place) / width) ** 2) / 2)

    return model, [between(10, 100), between(2, 8), lognorm(0.7, 0.4), between(1, 20)], POISSON


MODELS = [decay, growth, epidemic, reactions, dosing, regression, counts]
MODELS += [outliers, lagged, enzyme, response, ringing, peak]


def reference(log_likelihood, laws, truth):
    """Marginals and log evidence, in normal scores, from a wide Student-t that is refitted three times."""
    dim, rng = len(laws), np.random.default_rng(0)

    def values(scores):
        shares = special.ndtr(np.clip(scores, -8, 8))
        return np.column_stack([law.ppf(each) for law, each in zip(laws, shares.T, strict=True)])

    def log_joint(scores):
        logs = log_likelihood(values(scores)) + stats.norm.logpdf(scores).sum(axis=1)
        return np.nan_to_num(logs, nan=-np.inf, neginf=-np.inf)

    start = special.ndtri([law.cdf(value) for law, value in zip(laws, truth, strict=True)])
    best = optimize.minimize(lambda scores: -log_joint(scores[None])[0], start)
    mean, cov = best.x, best.hess_inv
    for count in [REFERENCE_DRAWS // 6] * 3 + [REFERENCE_DRAWS]:
        fit = stats.multivariate_t(mean, cov * (1 + 1 / dim), 3 + dim / 2)
        scores = np.vstack([fit.rvs(count, rng).reshape(count, dim), rng.normal(size=(count // 4, dim))])
        logs = np.log([0.8, 0.2]) + np.c_[fit.logpdf(scores), stats.norm.logpdf(scores).sum(axis=1)]
        logs = log_joint(scores) - special.logsumexp(logs, axis=1)
        weights = np.exp(logs - logs.max())
        mean = np.average(scores, axis=0, weights=weights)
        cov = (np.cov(scores.T, aweights=weights + 1e-300) * 3 + cov) / 4
    points = values(scores)
    orders = np.argsort(points, axis=0).T
    marginals = {i: tabulated(points[order, i], weights[order]) for i, order in enumerate(orders)}
    return marginals, special.logsumexp(logs) - np.log(len(logs))


def drawn(laws, rng):
    return np.array([law.ppf(rng.uniform(0.05, 0.95)) for law in laws])


def labelled(laws):
    return {f"p{i}": law for i, law in enumerate(laws)}


@cache
def both_forms(family, seed):
    rng = np.random.default_rng(seed)
    model, laws, noise = family(rng)
    truth = drawn(laws, rng)
    data = noise.draw(model(truth[None])[0], rng)
    problem = fs.Problem(model, data, None, labelled(laws), vectorized=True, noise=noise.stated)
    if noise.sd is None:
        laws, truth = [*laws, noise.stated.sd], [*truth, noise.stated.sd.median()]

    def log_likelihood(p):
        p = np.asarray(p)
        return noise.log_density(data, model(p[:, : problem.dim]), noise.sd or p[:, -1:]).sum(axis=1)

    with np.errstate(all="ignore"):
        known = reference(log_likelihood, laws, truth)
    return Case(problem, *known), _from_likelihood(log_likelihood, labelled(laws), *known)


def _from_likelihood(log_likelihood, prior, *known):
    return Case(fs.Problem.from_likelihood(log_likelihood, prior, vectorized=True), *known)


def classes(seed, dim=None):
    """Logistic regression."""
    rng = np.random.default_rng(seed)
    dim = dim or int(rng.integers(4, 21))
    laws, design = [stats.norm(0, 1)] * dim, rng.normal(0, 2 / dim**0.5, (60 + 5 * dim, dim))
    truth = drawn(laws, rng)
    signs = np.where(rng.random(len(design)) < special.expit(design @ truth), 1, -1)

    def log_likelihood(p):
        return special.log_expit(signs * (np.asarray(p) @ design.T)).sum(axis=1)

    return _from_likelihood(log_likelihood, labelled(laws), *reference(log_likelihood, laws, truth))


def volatility(seed):
    """An ARCH(1) time series."""
    rng = np.random.default_rng(seed)
    laws = [stats.norm(0, 2), lognorm(1, 1), between(0, 1)]
    truth, errors = drawn(laws, rng), [0.0]
    for _ in range(100):
        errors.append(rng.normal(0, (truth[1] + truth[2] * errors[-1] ** 2) ** 0.5))
    y = truth[0] + np.array(errors)

    def log_likelihood(p):
        mean, base, memory = columns(p)
        return stats.norm.logpdf(y[1:], mean, np.sqrt(base + memory * (y[:-1] - mean) ** 2)).sum(axis=1)

    return _from_likelihood(log_likelihood, labelled(laws), *reference(log_likelihood, laws, truth))


# The next three are from Lueckmann and others, "Benchmarking Simulation-Based Inference" (AISTATS, 2021).


def two_moons(seed):
    rng = np.random.default_rng(seed)
    (a, b), radius, angle = rng.uniform(-1, 1, 2), rng.normal(0.1, 0.01), rng.uniform(-np.pi / 2, np.pi / 2)
    x = radius * np.cos(angle) + 0.25 - abs(a + b) / 2**0.5, radius * np.sin(angle) + (b - a) / 2**0.5

    def log_likelihood(a, b):
        u, v = x[0] + np.abs(a + b) / 2**0.5 - 0.25, x[1] - (b - a) / 2**0.5
        r = np.hypot(u, v)
        return np.where(u > 0, stats.norm.logpdf(r, 0.1, 0.01) - np.log(np.pi * r), -np.inf)

    grid = midpoints(-1, 1, 1200)
    masses = np.exp(log_likelihood(grid[:, None], grid))
    marginals = {0: tabulated(grid, masses.sum(axis=1)), 1: tabulated(grid, masses.sum(axis=0))}
    return _from_likelihood(log_likelihood, dict.fromkeys("ab", (-1, 1)), marginals, np.log(masses.mean()))


def four_modes(seed):
    """SLCP. Given the covariance the mean is normal, so the reference draws it from there."""
    rng = np.random.default_rng(seed)
    truth = rng.uniform(-3, 3, 5)

    def errors(p, count):
        first, second = rng.normal(size=(2, len(p), count))
        rho = np.tanh(p[:, 4:])
        return p[:, 2:3] ** 2 * first, p[:, 3:4] ** 2 * (rho * first + (1 - rho**2) ** 0.5 * second)

    def log_density(p, x, y, shrink=1):
        m1, m2, s1, s2, t = columns(p)
        u, v, rho = shrink * (x - m1) / s1**2, shrink * (y - m2) / s2**2, np.tanh(t)
        area = 2 * np.pi * (s1 * s2 / shrink) ** 2 * np.sqrt(1 - rho**2)
        return np.sum(-(u**2 - 2 * rho * u * v + v**2) / (2 * (1 - rho**2)) - np.log(area), axis=1)

    x, y = np.concatenate(errors(truth[None], 4)) + truth[:2, None]
    lows = np.append(np.log(np.minimum(np.sqrt([x.std(), y.std()]) / 3, 1)), -3)
    highs, count = np.array([np.log(3), np.log(3), 3]), 200_000
    fit = stats.multivariate_t((lows + highs) / 2, df=4)
    for _ in range(3):  # in the logarithms of θ3 and θ4, and θ5: half evenly, and half from a fit
        shapes = np.vstack([rng.uniform(lows, highs, (count, 3)), fit.rvs(count, rng)])
        shapes = shapes[np.all((lows < shapes) & (shapes < highs), axis=1)]
        points = np.column_stack([0 * shapes[:, :2], np.exp(shapes[:, :2]), shapes[:, 2]])
        points[:, :2] = np.hstack(errors(points, 1)) / 2 + [x.mean(), y.mean()]
        logs = log_density(points, x, y) - log_density(points, x.mean(), y.mean(), 2)
        logs += shapes[:, :2].sum(axis=1) - np.log(count * (1 / np.prod(highs - lows) + fit.pdf(shapes)))
        logs[np.abs(points[:, :2]).max(axis=1) > 3] = -np.inf
        weights = np.exp(logs - logs.max())
        fit = stats.multivariate_t(weights @ shapes / weights.sum(), np.cov(shapes.T, aweights=weights), 4)
    points[:, 2:4] *= rng.choice([-1, 1], (len(points), 2))
    orders = np.argsort(points, axis=0).T
    marginals = {i: tabulated(points[order, i], weights[order]) for i, order in enumerate(orders)}
    evidence = special.logsumexp(logs) + np.log(4 / 6**5)
    return _from_likelihood(lambda p: log_density(p, x, y), named((-3, 3), 5), marginals, evidence)


def box(seed):
    rng, sd = np.random.default_rng(seed), 0.1**0.5
    x = rng.normal(rng.uniform(-1, 1, 10), sd)
    low, high = (-1 - x) / sd, (1 - x) / sd
    marginals = {i: stats.truncnorm(low[i], high[i], x[i], sd).cdf for i in range(10)}
    evidence = np.log((special.ndtr(high) - special.ndtr(low)) / 2).sum()
    return _from_likelihood(
        lambda p: stats.norm.logpdf(x, p, sd).sum(axis=1), named((-1, 1), 10), marginals, evidence
    )


FAMILIES = {
    f"{family.__name__}{suffix}": lambda seed, family=family, form=form: both_forms(family, seed)[form]
    for family in MODELS
    for form, suffix in enumerate(["", ", as a likelihood"])
}
FAMILIES |= {"classes": classes, "volatility": volatility}
PUBLISHED = {"two moons": two_moons, "four modes": four_modes, "box": box}
