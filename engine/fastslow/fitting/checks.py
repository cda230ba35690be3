"""Reasons to distrust a fit, in plain words."""

import numpy as np
from scipy.special import chdtr, chdtrc

from fastslow.core.wording import listed
from fastslow.fitting.mode import Mode
from fastslow.fitting.problem import FitProblem

_UNLIKELY = 1e-3


def warnings_about(problem: FitProblem, mode: Mode) -> list[str]:
    found = []
    if not mode.reached:
        found.append("The search for the best fit did not settle. Try a start whose curve is near the data.")
    if loose := [name for name, sd in zip(problem.names, mode.laplace_sd, strict=True) if np.isinf(sd)]:
        found.append(
            f"The data do not determine {listed(loose)}: other values fit equally well. If the curve "
            "misses the data, start elsewhere. If not, remove a redundant parameter, or give it a prior."
        )
    if mode.exact:
        return [
            *found,
            "The formula fits the data exactly, so they show no noise. For error bars, give the noise.",
        ]
    low, high = problem.posterior.bounds
    at_bound = np.minimum(mode.point - low, high - mode.point) < 1e-4 * np.minimum(
        mode.laplace_sd, high - low
    )
    for name in np.array(problem.names)[at_bound & np.isfinite(mode.laplace_sd)]:
        found.append(f"The best fit puts {name} on a bound. Use its interval, not its Laplace deviation.")
    return found + _about_noise(problem, mode) + _about_pattern(problem, mode)


def warnings_about_tails(problem: FitProblem, mode: Mode, samples: np.ndarray) -> list[str]:
    widths = np.ptp(np.quantile(samples, [0.025, 0.975], axis=0), axis=0)
    if not (wide := np.array(problem.names)[widths > 100 * mode.laplace_sd].tolist()):
        return []
    return [
        f"Values of {listed(wide)} far from the best fit are almost as good, so the Laplace deviation is "
        "much too small, and with a flat prior the posterior may have no end. Give bounds or a prior."
    ]


def _about_noise(problem: FitProblem, mode: Mode) -> list[str]:
    freedom = len(problem.observations) - len(problem.names)
    if problem.posterior.noise_is_unknown:
        if freedom > 2:
            return []
        return ["So few rows say little about the noise. Use the intervals: the deviations may be infinite."]
    if freedom < 1 or min(chdtr(freedom, mode.rss), chdtrc(freedom, mode.rss)) > _UNLIKELY:
        return []
    ratio = np.sqrt(mode.rss / freedom)
    if 0.9 < ratio < 1.1:
        return []
    verdict = (
        "The noise is understated or the formula does not fit, and the error bars are too small."
        if ratio > 1
        else "The noise may be overstated, which makes the error bars too large."
    )
    return [f"The residuals are {ratio:.3g} times the given noise. {verdict}"]


def _about_pattern(problem: FitProblem, mode: Mode) -> list[str]:
    """Independent errors have a lag-one correlation within about 1/√n of zero, in any order."""
    curve = problem.curve(dict(zip(problem.names, mode.point, strict=True)))
    # Equal x are shuffled, or a table sorted by its response would show a pattern that is not there.
    order = np.lexsort([np.random.default_rng(0).random(len(curve.x)), curve.x])
    misfits = (curve.residuals / problem.observations.sd)[order]
    if mode.rss == 0 or (correlation := misfits[1:] @ misfits[:-1] / mode.rss) < max(
        0.1, 3.1 / len(order) ** 0.5
    ):
        return []
    return [
        f"The residuals follow a pattern (neighbours have correlation {correlation:.2f}). The formula may "
        "miss something, or the fit is a local one. The error bars assume independent errors, and may be "
        "too small."
    ]
