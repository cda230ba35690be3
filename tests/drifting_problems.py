"""Linear models with errors that drift, and their exact posteriors by dense algebra."""

import numpy as np
from scipy.special import logsumexp


def correlations(times, correlation):
    gaps = np.abs(times[:, None] - times) / np.median(np.diff(np.sort(times)))
    return correlation**gaps


def drift(rng, times, sd, correlation):
    return sd * np.linalg.cholesky(correlations(times, correlation)) @ rng.standard_normal(len(times))


def exact_posterior(design, prior_cov, data, times, sds):
    """Means and deviations of θ, the noise's sd and its correlation. The prior of θ has mean zero, that of the
    correlation is uniform, and `sds` are equally likely."""
    seen, logs, moments = ~np.isnan(data), [], []
    design, data = design[seen], data[seen]
    for correlation in (np.arange(60) + 0.5) / 60:
        root = np.linalg.cholesky(correlations(times, correlation)[np.ix_(seen, seen)])
        slopes, values = np.linalg.solve(root, design), np.linalg.solve(root, data)
        squares, axes = np.linalg.eigh(slopes @ prior_cov @ slopes.T)
        cross, values = prior_cov @ slopes.T @ axes, values @ axes
        for sd in sds:
            totals = squares + sd**2
            logs.append(-np.log(np.diag(root)).sum() - np.sum(np.log(totals) + values**2 / totals) / 2)
            mean = np.append(cross @ (values / totals), [sd, correlation])
            moments.append([mean, mean**2 + np.append(np.diag(prior_cov) - cross**2 @ (1 / totals), [0, 0])])
    mean, squares = np.tensordot(np.exp(logs - logsumexp(logs)), moments, 1)
    return mean, np.sqrt(np.maximum(squares - mean**2, 0))
