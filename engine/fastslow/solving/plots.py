"""A result's figures."""

from fastslow.core.errors import InputError
from fastslow.core.problem import Problem
from fastslow.figures.backends import Figure
from fastslow.figures.fit import Fitted, Observed, fit_figure
from fastslow.figures.pairs import pair_plot
from fastslow.solving.estimates import Estimates
from fastslow.solving.prediction import Prediction

MOST_PAIRED = 8


def fit(problem: Problem, prediction: Prediction) -> Figure:
    series = problem.likelihood.data.series[0]
    label, x = series.axis()
    best, low, high, new_low, new_high = (
        getattr(prediction, name).ravel()[series.columns]
        for name in ("best", "low", "high", "new_low", "new_high")
    )
    y = problem.data[series.columns]
    return fit_figure(
        Observed(x, y, y - best), Fitted(x, best, (low, high), (new_low, new_high)), (label, series.name)
    )


def pairs(problem: Problem, estimates: Estimates) -> Figure:
    if not estimates.samples.size:
        raise InputError('This result has no samples. Go on with resume(goal="posterior").')
    laws = [problem.prior.marginal(i, name) for i, name in enumerate(problem.names[:MOST_PAIRED])]
    samples = estimates.samples.reshape(-1, len(estimates.names))[:, :MOST_PAIRED]
    return pair_plot(
        estimates.names[:MOST_PAIRED],
        samples,
        estimates.map[:MOST_PAIRED],
        priors=[law.density if law else None for law in laws],
    )
