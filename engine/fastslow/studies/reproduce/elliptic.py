"""The elliptic problem: the search for the MAP, and sampling."""

import math

import numpy as np

from fastslow.core.arrays import Array
from fastslow.figures.axes import Axis
from fastslow.figures.backends import Figure
from fastslow.figures.layers import FULL_WIDTH, layout, plot, points
from fastslow.methods.multiscale import Multiscale
from fastslow.problems.elliptic import elliptic
from fastslow.problems.truth import mode_hessian
from fastslow.studies.reproduce.claims import Basis, Quantity, Section
from fastslow.studies.reproduce.plots import THETAS, densities, descents
from fastslow.studies.reproduce.runner import Runner, known_truth
from fastslow.studies.scoring import Scorer
from fastslow.studies.theory import inflation

FLOORS = {1.0: 3e-4, 0.1: 7e-6, 0.01: 7e-7}
DELTAS = (1e-3, 0.03, 0.06)
SHORT_RUNS = 1000  # early errors scatter over decades, so their medians take many seeds
ONE_DIGIT = 1.5  # the factor left open by a value that is known to one digit


def find_map(runner: Runner) -> Section:
    problem, seeds = elliptic(), runner.size(60, 400)
    answer = known_truth(problem)

    def descend(name: str, settings: dict[float, Multiscale]) -> tuple[dict[str, Array], dict[str, Array]]:
        runs = {
            f"{name} = {value:g}": list(runner.paths(problem, m, 4000, seeds))
            for value, m in settings.items()
        }
        errors = {label: np.array([answer.error(path) for path in paths]) for label, paths in runs.items()}
        return {label: paths[0] for label, paths in runs.items()}, errors

    def median_error(method: Multiscale, steps: int) -> float:
        ends = [path[-1] for path in runner.paths(problem, method, steps, SHORT_RUNS)]
        return float(np.median(answer.error(np.array(ends))))

    radii = {sigma: Multiscale(sigma=sigma, delta=1e-7, dt=1e-3, nu=0) for sigma in FLOORS}
    memories = {delta: Multiscale(sigma=0.1, delta=delta, dt=1e-3, nu=0) for delta in DELTAS}
    by_sigma, by_delta = descend("σ", radii), descend("δ", memories)
    claims = [
        Quantity(
            f"elliptic-floor-{sigma:g}",
            f"The level at which the error stops falling, at σ = {sigma:g},",
            np.median(errors[:, 3000:]),
            "a floor, higher for larger σ",
        ).within_factor(floor, ONE_DIGIT, Basis.EARLIER)
        for (sigma, floor), errors in zip(FLOORS.items(), by_sigma[1].values(), strict=True)
    ]
    claims += [
        Quantity(
            "elliptic-head-start",
            "A large σ is faster at first: at step 500 the error at σ = 0.1 over that at σ = 1",
            median_error(radii[0.1], 500) / median_error(radii[1], 500),
            "large σ is faster at first",
        ).within_factor(10, ONE_DIGIT, Basis.EARLIER),
        Quantity(
            "elliptic-delta",
            f"Memory does not help: at step 1,000 the error at δ = {DELTAS[-1]:g} over that at δ = {DELTAS[0]:g}",
            median_error(memories[DELTAS[-1]], 1000) / median_error(memories[DELTAS[0]], 1000),
            "no gain from large δ",
        ).at_least(1, Basis.PAPER),
    ]
    shading = f"Left: one path each. Right: the median of {seeds} seeds, with the middle 80% shaded."
    return Section(
        "Elliptic problem: finding the MAP",
        f"ν = 0, Δ = 0.001, J = 8, 4,000 steps from (1, 103), {seeds} seeds. The ratios of errors are "
        f"those of medians over {SHORT_RUNS:,} seeds.",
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


def sample(runner: Runner) -> Section:
    problem, method = elliptic(), Multiscale(sigma=0.01, delta=1e-4, dt=1e-3)
    answer = known_truth(problem)
    seeds, long_runs = runner.size((100, 80), (400, 200))
    chains = [path[1000:] for path in runner.paths(problem, method, 20_000, seeds)]
    means = np.median([chain.T.copy().mean(axis=1) for chain in chains], axis=0)
    settled = runner.paths(problem, method, 100_000, long_runs, answer.maps[0])
    cov = np.mean([np.cov(path.T.copy()) for path in settled], axis=0)
    curvatures, axes = np.linalg.eigh(mode_hessian(problem))
    predicted = (axes * inflation(curvatures, method.dt, method.J) / curvatures) @ axes.T
    inflations = np.diag(predicted) / np.diag((axes / curvatures) @ axes.T)
    late = [answer.error(chain[0])[0] > 6 * np.linalg.norm(answer.sd) for chain in chains]
    shown, scorer = chains[int(np.argmin(late))], Scorer(answer)
    claims = [
        Quantity(
            f"elliptic-mean-{i + 1}",
            f"The mean of {THETAS[i]} is true to a tenth of a deviation: it",
            means[i],
            paper,
        ).near(answer.mean[i], answer.sd[i] / 10, Basis.INDEPENDENT)
        for i, paper in enumerate(["−2.686", "104.411"])
    ]
    claims += [
        Quantity(
            f"elliptic-variance-{i + 1}",
            f"{THETAS[i]}'s variance is as high as the bias formula says: its ratio to the truth",
            cov[i, i] / answer.cov[i, i],
            f"{paper}, in 20,000 steps",
        ).near(inflations[i], 0.035, Basis.THEORY)
        for i, paper in enumerate([1.14, 1.07])
    ]
    name = f"The same bias lowers the correlation from the true {_correlation(answer.cov):.3f}: it"
    claims.append(
        Quantity("elliptic-correlation", name, _correlation(cov), "0.863").near(
            _correlation(predicted), 0.01, Basis.THEORY
        )
    )
    return Section(
        "Elliptic problem: sampling",
        f"σ = 0.01, δ = 1e-4, Δ = 0.001, J = 8. {seeds} runs of 20,000 steps, less the first 1,000, and "
        f"{long_runs} runs of 100,000 from the MAP for the variances and the correlation. The truth is "
        "found by quadrature.",
        claims,
        [
            (
                "The first run that had arrived by step 1,000, the truth, and the run's kernel density estimate.",
                lambda: _sampled(scorer, shown),
            )
        ],
        [
            "The paper prints the moments of a single run, and we give the median of many. Dropping 1,000 "
            f"steps is not always enough: {sum(late)} of our {seeds} runs were then still far from the "
            "posterior, on the plateau at large θ₁."
        ],
    )


def _sampled(scorer: Scorer, chain: Array) -> Figure:
    across, up = (Axis(name, *ends[[0, -1]]) for name, ends in zip(THETAS, scorer.axes, strict=True))
    iterates = plot(
        [points("Iterates", chain[:, 0], chain[:, 1], size=1.5, alpha=0.3)],
        across,
        up,
        size=(FULL_WIDTH / 3, 300),
    )
    return layout(
        [iterates, densities(scorer, {"Multiscale": scorer.of_samples(chain)}, 2 * FULL_WIDTH / 3)], 2
    )


def _correlation(cov: Array) -> float:
    return cov[0, 1] / math.sqrt(cov[0, 0] * cov[1, 1])
