"""The elliptic problem: the search for the MAP, and sampling."""

import math

import numpy as np

from fastslow.core.arrays import Array
from fastslow.methods.multiscale import Multiscale
from fastslow.problems.elliptic import elliptic
from fastslow.problems.truth import truth
from fastslow.studies.reproduce.claims import (
    STANDARD_ERRORS,
    Claim,
    Estimate,
    Section,
    log_median,
    mean_of,
    median_of,
    near,
    near_in_ratio,
)
from fastslow.studies.reproduce.drawing import Densities, descents
from fastslow.studies.reproduce.lab import Lab

FLOORS = {1.0: 3e-4, 0.1: 7e-6, 0.01: 7e-7}
DELTAS = (1e-3, 0.03, 0.06)
ONE_DIGIT = 1.5  # the factor left open by a value that is known to one digit


def find_map(lab: Lab) -> Section:
    problem, seeds = elliptic(), lab.size(60, 400)
    answer = truth(problem)
    assert answer is not None

    def descend(name: str, settings: dict[float, Multiscale]) -> tuple[dict[str, Array], dict[str, Array]]:
        runs = {
            f"{name} = {value:g}": list(lab.paths(problem, m, 4000, seeds)) for value, m in settings.items()
        }
        errors = {label: np.array([answer.error(path) for path in paths]) for label, paths in runs.items()}
        return {label: paths[0] for label, paths in runs.items()}, errors

    by_sigma = descend("σ", {sigma: Multiscale(sigma=sigma, delta=1e-7, dt=1e-3, nu=0) for sigma in FLOORS})
    by_delta = descend("δ", {delta: Multiscale(sigma=0.1, delta=delta, dt=1e-3, nu=0) for delta in DELTAS})
    claims = [
        near_in_ratio(
            f"elliptic-floor-{sigma:g}",
            f"The error at σ = {sigma:g} levels off at",
            floor,
            log_median(np.median(errors[:, 3000:], axis=1)),
            ONE_DIGIT,
            paper="a floor, higher for larger σ",
        )
        for (sigma, floor), errors in zip(FLOORS.items(), by_sigma[1].values(), strict=True)
    ]
    wide, narrow, _ = (log_median(errors[:, 500]) for errors in by_sigma[1].values())
    claims.append(
        near_in_ratio(
            "elliptic-head-start",
            "At step 500, σ = 1 is closer than σ = 0.1 by a factor of",
            10,
            _log_ratio(narrow, wide),
            ONE_DIGIT,
            paper="large σ is faster at first",
        )
    )
    short, _, long = (log_median(errors[:, 1000]) for errors in by_delta[1].values())
    ratio = _log_ratio(long, short)
    claims.append(
        Claim(
            "elliptic-delta",
            f"Memory does not help: error at step 1,000, δ = {DELTAS[-1]:g} over δ = {DELTAS[0]:g}",
            1,
            math.exp(ratio.value),
            low=max(math.exp(-STANDARD_ERRORS * ratio.error), 0.5),
            paper="no gain from large δ",
        )
    )
    shading = f"Left: one path each. Right: the median of {seeds} seeds, with the middle 80% shaded."
    return Section(
        "Elliptic problem: finding the MAP",
        f"ν = 0, Δ = 0.001, J = 8, 4,000 steps from (1, 103), {seeds} seeds.",
        claims,
        [
            (f"The radius σ, at δ = 1e-7. {shading}", lambda: descents(problem, *by_sigma)),
            (f"The memory δ, at σ = 0.1. {shading}", lambda: descents(problem, *by_delta)),
        ],
        [
            "The paper's elliptic equation and its closed-form solution differ by a sign. We use the closed "
            "form, which gives the posterior moments that the paper prints.",
            "For the experiment on σ, the paper has δ = 1e-7 in its text and 1e-8 in a caption. Both leave "
            "the explorers with no memory, so the runs are the same. The values of δ compared here are our "
            "choice.",
        ],
    )


def sample(lab: Lab) -> Section:
    problem, method = elliptic(), Multiscale(sigma=0.01, delta=1e-4, dt=1e-3)
    answer = truth(problem)
    assert answer is not None
    seeds, long_runs = lab.size(24, 400), lab.size(20, 120)
    chains = [path[1000:] for path in lab.paths(problem, method, 20_000, seeds)]
    means = np.array([chain.mean(axis=0) for chain in chains])
    correlations = [np.corrcoef(chain.T)[0, 1] for chain in chains]
    settled = lab.paths(problem, method, 100_000, long_runs, answer.maps[0])
    variances = np.array([path.T.copy().var(axis=1) for path in settled])
    late = [answer.error(chain[0])[0] > 6 * np.linalg.norm(answer.sd) for chain in chains]
    shown = chains[int(np.argmin(late))]
    claims = (
        [
            # The time step shifts a skewed posterior's mean a little, hence the slack.
            near(
                f"elliptic-mean-{i + 1}",
                f"The mean of {name} is the true one",
                answer.mean[i],
                median_of(means[:, i]),
                answer.sd[i] / 20,
                widest=answer.sd[i] / 3,
                paper=paper,
            )
            for i, (name, paper) in enumerate([("θ₁", "−2.686"), ("θ₂", "104.411")])
        ]
        + [
            near(
                f"elliptic-variance-{i + 1}",
                f"In a long run the variance of {name} is 4 to 11% high: ratio",
                1.075,
                mean_of(variances[:, i] / answer.cov[i, i]),
                0.04,  # the range, and a point for its rounding
                widest=0.1,
                paper=paper,
            )
            for i, (name, paper) in enumerate(
                [("θ₁", "1.14, in 20,000 steps"), ("θ₂", "1.07, in 20,000 steps")]
            )
        ]
        + [
            # Variances up to 11% high with the covariance unchanged would lower it by this much.
            near(
                "elliptic-correlation",
                "The correlation is near the true one",
                answer.cov[0, 1] / answer.sd.prod(),
                median_of(correlations),
                0.07,
                widest=0.1,
                paper="0.863",
            )
        ]
    )
    return Section(
        "Elliptic problem: sampling",
        f"σ = 0.01, δ = 1e-4, Δ = 0.001, J = 8. {seeds} runs of 20,000 steps, less the first 1,000, and "
        f"{long_runs} runs of 100,000 from the MAP for the variances. The truth is found by quadrature.",
        claims,
        [
            (
                "The first run that had arrived by step 1,000, its kernel density estimate, and the truth.",
                lambda: Densities(problem, {"Multiscale": shown}).figure(shown),
            )
        ],
        [
            "The paper prints the moments of a single run, and we give the median of many. Dropping 1,000 "
            f"steps is not always enough: {sum(late)} of our {seeds} runs were then still far from the "
            "posterior, on the plateau at large θ₁."
        ],
    )


def _log_ratio(top: Estimate, bottom: Estimate) -> Estimate:
    return Estimate(top.value - bottom.value, math.hypot(top.error, bottom.error))
