"""Problems whose evidence is known in closed form, or by a quadrature in one dimension."""

import numpy as np
from scipy import integrate, special, stats

import fastslow as fs

X = np.linspace(-1, 1, 12)
Y = 1 + 2 * X + 0.3 * np.random.default_rng(0).standard_normal(len(X))


def polynomial(terms, sd=0.3, data=Y):
    design = np.vander(X, terms, increasing=True)
    prior = stats.multivariate_normal(np.zeros(terms), 4 * (np.eye(terms) + 0.3))
    marginal = stats.multivariate_normal(
        np.zeros(len(X)), design @ prior.cov @ design.T + sd**2 * np.eye(len(X))
    )
    return fs.Problem(lambda p: p @ design.T, data, sd, prior, vectorized=True), marginal.logpdf(data)


def unknown_noise():
    design, law = np.vander(X, 2, increasing=True), stats.lognorm(1, scale=0.5)

    def joint(sd):
        return stats.multivariate_normal.pdf(Y, cov=4 * design @ design.T + sd**2 * np.eye(len(X))) * law.pdf(
            sd
        )

    prior = {"a": stats.norm(0, 2), "b": stats.norm(0, 2)}
    problem = fs.Problem(
        lambda p: np.asarray(p) @ design.T, Y, None, prior, None, True, noise=fs.noise.Normal(law)
    )
    return problem, np.log(integrate.quad(joint, 0.05, 3, epsabs=0)[0])


def counts():
    data = np.array([3, 0, 2, 5, 1])
    problem = fs.Problem(
        lambda rate: np.outer(rate, np.ones(5)),
        data,
        None,
        {"rate": stats.gamma(2)},
        None,
        True,
        noise=fs.noise.Poisson(),
    )
    total = data.sum() + 2
    return problem, special.gammaln(total) - total * np.log(6) - special.gammaln(data + 1).sum()


def log_normal():
    data, prior = np.exp(Y / 4), {"median": stats.lognorm(1)}
    problem = fs.Problem(
        lambda median: np.outer(median, np.ones(12)),
        data,
        None,
        prior,
        None,
        True,
        noise=fs.noise.LogNormal(0.4),
    )
    return problem, stats.multivariate_normal.logpdf(Y / 4, cov=1 + 0.16 * np.eye(12)) - np.log(data).sum()


def coin():
    problem = fs.Problem.from_likelihood(
        lambda p: stats.binom.logpmf(1, 30, p), {"p": (0, 1)}, vectorized=True
    )
    return problem, -np.log(31)


KNOWN = {
    "line": lambda: polynomial(2),
    "quintic": lambda: polynomial(6),
    "unknown noise": unknown_noise,
    "counts": counts,
    "log-normal": log_normal,
    "coin": coin,
}
