"""Posteriors that have defeated samplers, each with its true marginals and, where it is known, its log evidence."""

from math import factorial
from typing import NamedTuple

import numba
import numpy as np
from scipy import optimize, special, stats

import fastslow as fs


class Case(NamedTuple):
    problem: fs.Problem
    marginals: dict  # column -> distribution function
    log_evidence: float = np.nan

    def gap(self, samples):
        """The largest between any marginal's distribution function and the true one."""
        flat = samples.reshape(-1, samples.shape[-1])
        return max(stats.kstest(flat[:, i], cdf).statistic for i, cdf in self.marginals.items())


def tabulated(grid, masses):
    shares = (np.cumsum(masses) - masses / 2) / masses.sum()
    return lambda values: np.interp(values, grid, shares)


def midpoints(low, high, count):
    return low + (high - low) * (np.arange(count) + 0.5) / count


def named(law, dim):
    return {f"x{i}": law for i in range(dim)}


def two_hills(dim, narrow_at=0.0):
    def log_likelihood(x):
        x = np.asarray(x)
        narrow = np.log(0.2) - np.sum((x - narrow_at) ** 2, axis=1) / 0.4 - dim / 2 * np.log(0.2)
        return np.logaddexp(narrow, -np.sum((x - 6) ** 2, axis=1) / 2) - dim / 2 * np.log(2 * np.pi)

    def cdf(x):
        return (0.2 * stats.norm.cdf(x, narrow_at, 0.2**0.5) + stats.norm.cdf(x, 6)) / 1.2

    problem = fs.Problem.from_likelihood(log_likelihood, named(stats.uniform(-10, 20), dim), vectorized=True)
    return Case(problem, dict.fromkeys(range(dim), cdf), np.log(1.2) - dim * np.log(20))


def mixed_hills(centres, scales, weights, law=stats.norm):
    """A row of `centres` and of `scales` for each hill, which is a product of copies of the law."""
    centres, dim = np.asarray(centres, float), len(centres[0])

    def log_likelihood(x):
        logs = law.logpdf(np.asarray(x)[:, None], centres, scales).sum(axis=2)
        return np.logaddexp.reduce(np.log(weights) + logs, axis=1)

    grid = midpoints(-10, 10, 4000)
    masses = law.pdf(grid[:, None, None], centres, scales) * 0.005
    inside = weights * masses.sum(axis=0).prod(axis=1)
    marginals = {i: tabulated(grid, (masses / masses.sum(axis=0))[..., i] @ inside) for i in range(dim)}
    problem = fs.Problem.from_likelihood(log_likelihood, named(stats.uniform(-10, 20), dim), vectorized=True)
    return Case(problem, marginals, np.log(inside.sum()) - dim * np.log(20))


def hills(seed, law=stats.norm):
    """Two to four of random places, weights and widths, in 2 to 10 dimensions."""
    rng = np.random.default_rng(seed)
    dim, count = int(rng.integers(2, 11)), int(rng.integers(2, 5))
    centres, weights = rng.uniform(-7, 7, (count, dim)), rng.uniform(0.2, 1, count)
    sds = np.exp(rng.uniform(np.log(0.3), np.log(1.2), (count, 1)) + rng.normal(0, 0.1, (count, dim)))
    return mixed_hills(centres, sds / law.std(), weights, law)


def labellings(seed):
    """Two to four like peaks under one prior. The noise is so small that each labelling is a Gaussian."""
    rng, x, sd = np.random.default_rng(seed), np.linspace(-8, 8, 40), 1e-3
    count = int(rng.integers(2, 5))
    truth = np.column_stack([rng.uniform(1, 3, count), 3 * np.arange(count) + rng.uniform(-5, -4, count)])

    def model(p):
        p = np.asarray(p)[..., None]
        return np.sum(p[:, ::2] * np.exp(-((x - p[:, 1::2]) ** 2) / 2), axis=1)

    y = model(truth.reshape(1, -1))[0] + sd * rng.standard_normal(len(x))
    fit = optimize.least_squares(lambda p: (model(p[None])[0] - y) / sd, truth.ravel())
    cov = np.linalg.inv(fit.jac.T @ fit.jac)
    peak = stats.norm.logpdf(sd * fit.fun, 0, sd).sum() + stats.norm.logpdf(fit.x, 0, 4).sum()
    evidence = np.log(factorial(count)) + peak + np.linalg.slogdet(2 * np.pi * cov)[1] / 2
    centres = stats.norm(fit.x[1::2], np.sqrt(np.diag(cov))[1::2])
    marginals = dict.fromkeys(range(1, 2 * count, 2), lambda at: centres.cdf(at[:, None]).mean(axis=1))
    prior = named(stats.norm(0, 4), 2 * count)
    return Case(fs.Problem(model, y, sd, prior, start=truth.ravel(), vectorized=True), marginals, evidence)


def _sine(amplitude, phase, seed):
    rng = np.random.default_rng(seed)
    t = np.sort(rng.uniform(0, 1000, 80))
    return t, amplitude * np.sin(2 * np.pi * 0.0813 * t + phase) + rng.standard_normal(80)


def frequency(amplitude, seed=0):
    t, y = _sine(amplitude, 1, seed)

    def model(f, a, b):
        return a[:, None] * np.sin(2 * np.pi * f[:, None] * t) + b[:, None] * np.cos(
            2 * np.pi * f[:, None] * t
        )

    # Given f, the amplitudes are Gaussian.
    grid = midpoints(0, 0.5, 50_000)
    sines, cosines = np.sin(2 * np.pi * np.outer(grid, t)), np.cos(2 * np.pi * np.outer(grid, t))
    ss, cc, sc = np.sum(sines**2, 1) + 1 / 9, np.sum(cosines**2, 1) + 1 / 9, np.sum(sines * cosines, 1)
    p, q, determinant = sines @ y, cosines @ y, ss * cc - sc**2
    logs = (cc * p**2 - 2 * sc * p * q + ss * q**2) / determinant / 2 - np.log(81 * determinant) / 2
    evidence = special.logsumexp(logs) - np.log(len(grid)) + stats.norm.logpdf(y).sum()
    prior = {"f": stats.uniform(0, 0.5), "a": stats.norm(0, 3), "b": stats.norm(0, 3)}
    return Case(
        fs.Problem(model, y, 1, prior, vectorized=True),
        {0: tabulated(grid, np.exp(logs - logs.max()))},
        evidence,
    )


def phased(amplitude=3, phase=0.05, signed=False, seed=0):
    """A phase near its bound comes round again at the other, and a signed amplitude repeats it half a turn on."""
    t, y = _sine(amplitude, phase, seed)

    def model(f, a, phi):
        return a[:, None] * np.sin(2 * np.pi * f[:, None] * t + phi[:, None])

    # The main peak holds all the mass, and given f and the phase the amplitude is Gaussian.
    frequencies, phis = midpoints(0.0808, 0.0818, 200), midpoints(0, 2 * np.pi, 600)
    waves = np.sin(2 * np.pi * frequencies[:, None, None] * t + phis[:, None])
    size, pull = np.sum(waves**2, axis=2), waves @ y
    logs = pull**2 / size / 2 + np.log(2 * np.pi / size) / 2 + np.where(signed | (pull > 0), 0, -np.inf)
    masses, width = np.exp(logs - logs.max()), 20 if signed else 10
    prior = {"f": (0, 0.5), "a": (10 - width, 10), "phi": (0, 2 * np.pi)}
    evidence = special.logsumexp(logs) + np.log(0.002 / logs.size / width) + stats.norm.logpdf(y).sum()
    marginals = {0: tabulated(frequencies, masses.sum(axis=1)), 2: tabulated(phis, masses.sum(axis=0))}
    return Case(fs.Problem(model, y, 1, prior, vectorized=True), marginals, evidence)


def funnel(dim=10, proper=True):
    """Neal's. With `proper`, the x have a wide prior, which the likelihood takes out again."""

    def log_density(p):
        v, x = np.asarray(p)[:, 0], np.asarray(p)[:, 1:]
        return -np.sum(x**2, axis=1) * np.exp(-v) / 2 - (dim - 1) * v / 2

    scales = np.exp(1.5 * stats.norm.ppf(midpoints(0, 1, 200)))
    marginals = {0: stats.norm(0, 3).cdf, 1: lambda x: special.ndtr(x[:, None] / scales).mean(axis=1)}
    if not proper:
        start = np.full(dim, 0.5)
        return Case(
            fs.Problem.from_potential(lambda p: p[:, 0] ** 2 / 18 - log_density(p), start, True), marginals
        )

    def log_likelihood(p):
        squares = np.sum(np.asarray(p)[:, 1:] ** 2, axis=1) / 2e6
        return np.where(squares < 1e4, log_density(p) + squares + (dim - 1) * np.log(1000), -np.inf)

    prior = {"v": stats.norm(0, 3)} | named(stats.norm(0, 1000), dim - 1)
    return Case(fs.Problem.from_likelihood(log_likelihood, prior, vectorized=True), marginals, 0.0)


def _centred(y, sd, members, means, tau):
    """Members about their means, and data about the members. It takes out the members' prior, which is N(0, 50²)."""
    logs = -(((members - y) / sd) ** 2) / 2 - ((members - means) / tau) ** 2 / 2 - np.log(tau)
    return np.sum(logs + (members / 50) ** 2 / 2 + np.log(50 / sd) - np.log(2 * np.pi) / 2, axis=1)


def eight_schools():
    """Rubin's coaching experiments, in the centred form, whose density has no bound as τ → 0."""
    y, sd = np.array([28, 8, -3, 7, -1, 1, 18, 12.0]), np.array([15, 10, 16, 11, 9, 11, 10, 18.0])
    mu, tau = np.meshgrid(midpoints(-25, 30, 220), midpoints(0, 60, 1200))

    def log_likelihood(p):
        mean, scale, effects = np.hsplit(np.asarray(p), [1, 2])
        return _centred(y, sd, effects, mean, scale)

    prior = {"mu": stats.norm(0, 5), "tau": stats.halfnorm(scale=10)} | named(stats.norm(0, 50), 8)
    logs = stats.norm.logpdf(y, mu[..., None], np.hypot(sd, tau[..., None])).sum(axis=2)
    masses = np.exp(logs + prior["mu"].logpdf(mu) + prior["tau"].logpdf(tau)) * 0.25 * 0.05
    marginals = {0: tabulated(mu[0], masses.sum(axis=0)), 1: tabulated(tau[:, 0], masses.sum(axis=1))}
    return Case(
        fs.Problem.from_likelihood(log_likelihood, prior, vectorized=True), marginals, np.log(masses.sum())
    )


def hierarchy(seed):
    """A random centred model: 4 to 9 members about a mean or a line, with its parameters in any order."""
    rng = np.random.default_rng(seed)
    members, terms, log_normal = int(rng.integers(4, 10)), int(rng.integers(1, 3)), rng.random() < 0.3
    design = np.column_stack([np.ones(members), rng.normal(size=members)])[:, :terms]
    sd = rng.uniform(6, 16, members)
    y = design @ rng.normal(0, 4, terms) + rng.normal(0, rng.uniform(0, 8), members) + rng.normal(0, sd)
    order = rng.permutation(members + terms + 1)
    places = np.argsort(order)

    def log_likelihood(p):
        tau, shared, effects = np.hsplit(np.asarray(p)[:, places], [1, 1 + terms])
        return _centred(y, sd, effects, shared @ design.T, tau)

    reaching_zero = [stats.halfnorm(scale=10), stats.uniform(0, 25), stats.halfcauchy(scale=5)]
    scale = stats.lognorm(1.2, scale=3) if log_normal else reaching_zero[seed % 3]
    laws = [scale] + [stats.norm(0, 5)] * terms + [stats.norm(0, 50)] * members
    taus, between = scale.ppf(midpoints(0, 1, 1000)), 25 * design @ design.T
    masses = np.array([stats.multivariate_normal.pdf(y, cov=between + np.diag(sd**2 + t**2)) for t in taus])
    problem = fs.Problem.from_likelihood(log_likelihood, {f"p{i}": laws[i] for i in order}, vectorized=True)
    return Case(problem, {places[0]: tabulated(taus, masses)}, np.log(masses.mean()))


def rosenbrock_pairs(pairs=5):
    def log_likelihood(p):
        x, y = np.asarray(p)[:, ::2], np.asarray(p)[:, 1::2]
        return -np.sum(10 * (x**2 - y) ** 2 + (x - 1) ** 2, axis=1)

    x, y = np.meshgrid(midpoints(-3, 4, 350), midpoints(-2, 14, 800))
    masses = np.exp(-10 * (x**2 - y) ** 2 - (x - 1) ** 2) * stats.norm.pdf(x, 0, 3) * stats.norm.pdf(y, 0, 3)
    both = tabulated(x[0], masses.sum(axis=0)), tabulated(y[:, 0], masses.sum(axis=1))
    problem = fs.Problem.from_likelihood(log_likelihood, named(stats.norm(0, 3), 2 * pairs), vectorized=True)
    return Case(problem, {i: both[i % 2] for i in range(2 * pairs)}, pairs * np.log(masses.sum() * 0.02**2))


def rosenbrock_chain(dim, steepness=100, low=-5, high=5):
    """The usual function as Φ, in a box. It is a Markov chain, so its marginals are products of matrices."""
    grid = midpoints(low, high, 1000)
    link = np.exp(-steepness * (grid - grid[:, None] ** 2) ** 2 - (1 - grid[:, None]) ** 2)
    ahead, behind = [np.ones(1000)], [np.ones(1000)]
    for _ in range(dim - 1):
        ahead.append(ahead[-1] @ link)
        behind.insert(0, link @ behind[0])

    def model(p):
        p = np.asarray(p)
        return np.hstack([steepness**0.5 * (p[:, 1:] - p[:, :-1] ** 2), p[:, :-1] - 1])

    problem = fs.Problem(
        model, np.zeros(2 * dim - 2), 0.5**0.5, named(stats.uniform(low, high - low), dim), vectorized=True
    )
    evidence = np.log(ahead[-1].sum()) - dim * np.log(1000) - (dim - 1) * np.log(np.pi)
    return Case(problem, {i: tabulated(grid, ahead[i] * behind[i]) for i in range(dim)}, evidence)


def valley(seed):
    """Rosenbrock's in 3 to 10 dimensions, of a random steepness and in a random box."""
    rng = np.random.default_rng(seed)
    return rosenbrock_chain(
        int(rng.integers(3, 11)), rng.uniform(10, 150), -rng.uniform(2, 10), rng.uniform(3, 10)
    )


def egg_box():
    def log_likelihood(x, y):
        return (2 + np.cos(x / 2) * np.cos(y / 2)) ** 5

    grid = midpoints(0, 10 * np.pi, 1500)
    masses = np.exp(log_likelihood(grid, grid[:, None]) - 243)
    prior = dict.fromkeys("xy", stats.uniform(0, 10 * np.pi))
    problem = fs.Problem.from_likelihood(log_likelihood, prior, vectorized=True)
    return Case(
        problem, dict.fromkeys((0, 1), tabulated(grid, masses.sum(axis=0))), 243 + np.log(masses.mean())
    )


def _stepped(shape, low, high, seed):
    """data = a + b × shape(c), where shape jumps with c. Given c, a and b are Gaussian."""
    y = 1 + 1.5 * shape(np.array([0.4 * low + 0.6 * high]))[0]
    y = y + np.random.default_rng(seed).standard_normal(len(y))
    grid = midpoints(low, high, 20 * max(high - low, 100))
    design = np.stack([np.ones((len(grid), len(y))), shape(grid)], axis=2)
    precision, pull = design.mT @ design + np.eye(2) / 25, y @ design
    logs = np.sum(pull * np.linalg.solve(precision, pull[..., None])[..., 0], axis=1) / 2
    logs -= np.linalg.slogdet(25 * precision)[1] / 2
    prior = {"c": stats.uniform(low, high - low), "a": stats.norm(0, 5), "b": stats.norm(0, 5)}
    problem = fs.Problem(lambda c, a, b: a[:, None] + b[:, None] * shape(c), y, 1, prior, vectorized=True)
    evidence = special.logsumexp(logs) - np.log(len(grid)) + stats.norm.logpdf(y).sum()
    return Case(problem, {0: tabulated(grid, np.exp(logs - logs.max()))}, evidence)


def change_point(seed=0):
    return _stepped(lambda c: 1.0 * (np.arange(100) >= c[:, None]), 0, 100, seed)


def rounded_lag(seed=0):
    signal = np.convolve(np.random.default_rng(5).standard_normal(130), np.ones(5) / 3, "valid")
    return _stepped(lambda lag: signal[np.arange(40, 120) - np.round(lag).astype(int)[:, None]], 0, 40, seed)


def needle_lag(seed=0, longest=1000):
    """The signal is white, so that only one stair of them all fits, and none slopes towards it."""
    signal, times = np.random.default_rng(5).standard_normal(longest + 100), longest + np.arange(80)
    return _stepped(lambda lag: signal[times - np.round(lag).astype(int)[:, None]], 0, longest, seed)


def lanczos(log_normal=False):
    """Three decays with known noise, as in NIST's Lanczos3: a sheet a few hundred thousand times longer than thick.

    Given the rates the amplitudes are Gaussian, so the rates' marginals come from a grid along the sheet.
    """
    t, sd = np.arange(24) * 0.05, 3e-5
    y = np.exp(-np.outer(t, [1, 3, 5])) @ [0.0951, 0.8607, 1.5576]
    y = y + sd * np.random.default_rng(3).standard_normal(24)

    def projected(rates):
        """The residuals at the best amplitudes, and the logarithm of the amplitudes' volume."""
        q, r = np.linalg.qr(np.exp(-t[:, None] * rates[..., None, :]))
        fitted = (q @ (y @ q)[..., None])[..., 0]
        return (fitted - y) / sd, -np.log(np.abs(np.diagonal(r, axis1=-2, axis2=-1))).sum(axis=-1)

    across = np.stack(np.meshgrid(*[midpoints(-5, 5, 12)] * 2), axis=-1).reshape(-1, 2)
    points, logs = [], []
    for slow in midpoints(0.1, 1.7, 240):
        best = optimize.least_squares(
            lambda k, slow=slow: projected(np.append(slow, k))[0], [3, 5], method="lm"
        )
        root = np.linalg.cholesky(np.linalg.inv(best.jac.T @ best.jac))
        points.append(np.column_stack([np.full(len(across), slow), best.x + across @ root.T]))
        residuals, log_volume = projected(points[-1])
        logs.append(log_volume - np.sum(residuals**2, axis=1) / 2 + np.log(np.linalg.det(root)))
    points, logs = np.concatenate(points), np.concatenate(logs)
    boxes = {"a1": (0, 1), "k1": (0.1, 1.7), "a2": (0, 2), "k2": (2, 4), "a3": (0, 3), "k3": (4.2, 6)}
    prior = {name: stats.uniform(low, high - low) for name, (low, high) in boxes.items()}
    if log_normal:  # the rates' are narrow enough to leave one labelling
        medians = zip(boxes, [0.1, 1, 1, 3, 1.5, 5], strict=True)
        prior = {name: stats.lognorm(0.5 if "a" in name else 0.15, scale=median) for name, median in medians}
    amplitudes = np.linalg.pinv(np.exp(-t[:, None] * points[:, None])) @ y
    columns = np.stack([amplitudes, points], axis=2).reshape(-1, 6).T
    logs += sum(law.logpdf(column) for law, column in zip(prior.values(), columns, strict=True))
    masses, orders = np.exp(logs - logs.max()), np.argsort(points, axis=0).T
    marginals = {2 * i + 1: tabulated(points[order, i], masses[order]) for i, order in enumerate(orders)}
    marginals[1] = tabulated(points[:: len(across), 0], masses.reshape(-1, len(across)).sum(axis=1))
    cell = 1.6 / 240 * (10 / 12) ** 2 * (2 * np.pi * sd**2) ** (3 / 2 - 12)

    def model(p):
        p = np.asarray(p)
        return np.einsum("nk,nkt->nt", p[:, ::2], np.exp(-p[:, 1::2, None] * t))

    problem = fs.Problem(model, y, sd, prior, start=[0.5, 0.7, 1.5, 3.6, 2, 5.5], vectorized=True)
    return Case(problem, marginals, special.logsumexp(logs) + np.log(cell))


def as_likelihood(case):
    """The same posterior, with no residuals to show the shape of its valleys."""
    problem = case.problem

    def log_likelihood(points):
        scores = (problem.evaluate(np.asarray(points)) - problem.data) / problem.likelihood.plain_sd
        return -np.sum(scores**2 / 2 + np.log(problem.likelihood.plain_sd * (2 * np.pi) ** 0.5), axis=1)

    return case._replace(
        problem=fs.Problem.from_likelihood(log_likelihood, problem.prior.entries, vectorized=True)
    )


# Boehm and others, Journal of Proteome Research (2014): percentages of STAT5A and STAT5B that are
# phosphorylated, and the share of STAT5A, in minutes after a dose of Epo.
STAT5 = np.array(
    [
        [0, 7.901, 4.597, 14.723],
        [2.5, 66.363, 29.635, 33.762],
        [5, 81.171, 46.044, 36.800],
        [10, 94.730, 81.975, 49.718],
        [15, 95.116, 80.572, 46.928],
        [20, 91.442, 79.036, 47.837],
        [30, 91.257, 75.672, 46.929],
        [40, 93.672, 71.625, 40.598],
        [50, 88.754, 69.063, 43.784],
        [60, 85.270, 67.147, 44.457],
        [80, 81.132, 60.899, 41.327],
        [100, 76.136, 54.809, 41.063],
        [120, 65.248, 43.981, 39.236],
        [160, 42.600, 29.771, 36.619],
        [200, 25.158, 20.089, 34.894],
        [240, 15.430, 10.962, 32.211],
    ]
)
STAT5_BEST = np.log10([0.027, 1e-5, 0.0062, 0.0164, 9e4, 15766, 3.85, 6.59, 3.15])  # the published fit


@numba.njit
def _stat5(rates, times):
    """Dimers form, enter the nucleus and come back apart. Each step moves only what is there, so none is stiff."""
    out = np.empty((len(rates), len(times), 3))
    for n, (decay, out_mixed, out_like, in_mixed, in_like, binding) in enumerate(rates):
        a, b, aa, ab, bb, nuclear_aa, nuclear_ab, nuclear_bb = 143.87, 63.73, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
        for i in range(len(times)):
            h = (times[i] - times[max(i - 1, 0)]) / 25
            like, mixed = -np.expm1(-h * in_like), -np.expm1(-h * in_mixed)
            back_like, back_mixed = -np.expm1(-h * out_like), -np.expm1(-h * out_mixed)
            for step in range(25):
                rate = h * binding * 1.25e-7 * np.exp(-decay * (times[i] - (24.5 - step) * h))
                rate /= 1 + rate * (2 * max(a, b) + min(a, b))
                aa, ab, bb = aa + rate * a * a, ab + rate * a * b, bb + rate * b * b
                a, b = a - rate * a * (2 * a + b), b - rate * b * (2 * b + a)
                a += 2 * back_like * nuclear_aa + back_mixed * nuclear_ab
                b += 2 * back_like * nuclear_bb + back_mixed * nuclear_ab
                nuclear_aa += like * aa - back_like * nuclear_aa
                nuclear_ab += mixed * ab - back_mixed * nuclear_ab
                nuclear_bb += like * bb - back_like * nuclear_bb
                aa, ab, bb = aa * (1 - like), ab * (1 - mixed), bb * (1 - like)
            marked_a, marked_b = ab + 0.214 * aa, ab + 1.786 * bb
            all_a, all_b = marked_a + 0.107 * a, marked_b + 0.893 * b
            out[n, i] = 100 * marked_a / all_a, 100 * marked_b / all_b, 100 * all_a / (all_a + all_b)
    return out


def kinetics_with_known_noise():
    """The six rates alone, as a model and data. Its minima lie where two rates meet, so that J is singular."""

    def model(p):
        return _stat5(10 ** np.array(p, order="C"), STAT5[:, 0].copy()).reshape(len(p), -1)

    sds = np.tile(10 ** STAT5_BEST[6:], len(STAT5))
    return fs.Problem(model, STAT5[:, 1:].ravel(), sds, named(stats.uniform(-5, 10), 6), vectorized=True)


def kinetics():
    """Six rates and three noise levels, each anywhere in ten decades. It has a local minimum nine above the best."""

    def log_likelihood(p):
        values = 10 ** np.asarray(p)
        outputs = _stat5(np.ascontiguousarray(values[:, :6]), STAT5[:, 0].copy())
        errors = (outputs - STAT5[:, 1:]) / values[:, None, 6:]
        return -np.sum(errors**2 / 2 + np.log(values[:, None, 6:] * (2 * np.pi) ** 0.5), axis=(1, 2))

    return fs.Problem.from_likelihood(log_likelihood, named(stats.uniform(-5, 10), 9), vectorized=True)


CASES = {
    "two hills, 2": lambda: two_hills(2),
    "two hills, 10": lambda: two_hills(10),
    "frequency, 1": lambda: frequency(1),
    "frequency, 3": lambda: frequency(3),
    "phase at its bound": phased,
    "signed amplitude": lambda: phased(phase=1, signed=True),
    "funnel": funnel,
    "funnel, flat": lambda: funnel(proper=False),
    "funnel, built in": lambda: Case(fs.problems.funnel(10), funnel().marginals),
    "eight schools": eight_schools,
    "Rosenbrock pairs": rosenbrock_pairs,
    "Rosenbrock, 5": lambda: rosenbrock_chain(5),
    "Rosenbrock, 10": lambda: rosenbrock_chain(10),
    "three decays": lanczos,
    "three decays, as a likelihood": lambda: as_likelihood(lanczos()),
    "three decays, log-normal priors": lambda: lanczos(log_normal=True),
    "egg-box": egg_box,
    "change point": change_point,
    "rounded lag": rounded_lag,
}
KINDS = {  # a new problem for each seed
    "random hills": hills,
    "random logistic hills": lambda seed: hills(seed, stats.logistic),
    "random kinked hills": lambda seed: hills(seed, stats.laplace),
    "random frequencies": lambda seed: frequency(1, seed),
    "random labellings": labellings,
    "random hierarchies": hierarchy,
    "random valleys": valley,
    "random change points": change_point,
    "random lags": rounded_lag,
    "random lags, as likelihoods": lambda seed: as_likelihood(rounded_lag(seed)),
    "random needle lags": needle_lag,
}
