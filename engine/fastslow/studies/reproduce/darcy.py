"""Darcy flow: 64 unknowns, with K and the start from gfALDI."""

import math

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.gaussian_fit import GaussianFit
from fastslow.core.problem import Problem
from fastslow.diagnostics.ess import effective_sizes
from fastslow.diagnostics.kde import marginal_kde
from fastslow.figures.backends import Plot
from fastslow.figures.densities import image_row, marginal_grid
from fastslow.figures.palette import BLUE, ORANGE
from fastslow.methods.multiscale import Multiscale
from fastslow.methods.pcn import PCN
from fastslow.problems.darcy import (
    AMPLITUDES,
    MODES,
    NOISE_SD,
    OBSERVATION_POINTS,
    darcy,
    log_permeability,
    relative_error,
    true_theta,
)
from fastslow.running.preconditioning import PAPER_DARCY, precondition
from fastslow.studies.reproduce.claims import Basis, Claim, Quantity, Section
from fastslow.studies.reproduce.runner import Runner
from fastslow.studies.tracing import varied

SHOWN = 16  # marginals
DT, J = 0.02, 8
PAPER_ERROR = 0.116
TRUTHS = 40
PCN_STEPS = 20_000
SHORTENED = {**PAPER_DARCY, "particles": 192, "warmup": 80, "steps": 60}


def run(runner: Runner) -> Section:
    mesh, ensemble, steps = runner.size((10, SHORTENED, 10_000), (20, PAPER_DARCY, 20_000))
    problem = darcy(mesh)
    reference = problem.known.reference
    assert reference is not None
    fit = precondition(problem, "aldi", runner.seed(), progress=runner.stage(0, 0.32), **ensemble)
    method = Multiscale(sigma=1e-5, delta=1e-5, dt=DT, J=J, preconditioner=fit)
    found = runner.run(problem, varied(method, nu=0), 300, fit.mean).last
    ours = runner.run(problem, method, steps, fit.mean, runner.stage(0.33, 0.85)).path
    pcn = runner.run(
        problem, PCN(beta=0.1, alpha=4, preconditioner=fit), PCN_STEPS, fit.mean, runner.stage(0.85, 0.93)
    ).path
    others = _errors_over_truths(runner, problem, mesh)

    # Both chains start at the centre, so their first tenth is too narrow.
    ours, pcn = ours[len(ours) // 10 :], pcn[len(pcn) // 10 :]
    noise = {
        name: 1 / effective_sizes(chain.T[:SHOWN].copy()) for name, chain in (("ours", ours), ("pcn", pcn))
    }
    inflation = 1 / (1 - DT * (1 + (problem.dim + 1) / J) / 2)

    def agreement(key: str, title: str, mean: Array, sd: Array, variance_of_gap: Array) -> list[Claim]:
        gap = math.sqrt(np.mean(((ours.mean(axis=0) - mean) / reference.sd)[:SHOWN] ** 2))
        chance = math.sqrt(variance_of_gap.mean())
        means = f"The first {SHOWN} means agree with {title} to twice their sampling error: the rms gap, in deviations,"
        widths = (
            f"The first {SHOWN} deviations agree with {title} but for the time step's bias: their mean ratio"
        )
        return [
            Quantity(f"darcy-{key}", means, gap, "agree").at_most(2 * chance, Basis.PAPER, chance),
            Quantity(f"darcy-{key}-widths", widths, np.mean((ours.std(axis=0) / sd)[:SHOWN]), "agree").near(
                math.sqrt(inflation), 0.1, Basis.PAPER
            ),
        ]

    logs = np.log(others / PAPER_ERROR)
    claims = [
        Quantity(
            "darcy-map",
            "300 steps find the MAP: the largest miss, in posterior deviations,",
            np.abs((found - reference.map) / reference.sd).max(),
            "300 steps",
        ).at_most(0.02, Basis.INDEPENDENT),
        Quantity(
            "darcy-error",
            "The relative error of the MAP's log-permeability",
            float(relative_error(found)),
            f"{PAPER_ERROR}",
            differs=True,
        ).near(0.163, 0.001, Basis.EARLIER),
        Quantity(
            "darcy-truths",
            f"The paper's error is no outlier among {TRUTHS} random truths: its logarithm's distance from their mean, "
            "in their standard deviations,",
            abs(logs.mean()) / logs.std(ddof=1),
            f"{PAPER_ERROR}, for one truth",
        ).at_most(2.5, Basis.PAPER),
        *agreement("pcn", "pCN's", pcn.mean(axis=0), pcn.std(axis=0), noise["ours"] + noise["pcn"]),
        *agreement(
            "aldi", "gfALDI's", fit.mean, np.sqrt(np.diag(fit.cov)), noise["ours"] + 1 / ensemble["particles"]
        ),
        Quantity(
            "darcy-inflation",
            "Variances are too large by 1/(1 − Δκ/2): their mean ratio to those of a long exact chain",
            # About the reference mean, since a short chain's own would hide part of its variance.
            np.mean(((ours - reference.mean) / reference.sd) ** 2),
        ).near(inflation, 0.07, Basis.THEORY),
    ]
    low, high = np.quantile(others, [0.1, 0.9])
    return Section(
        "Darcy flow",
        f"Mesh {mesh}, σ = δ = 1e-5, Δ = {DT}, J = {J}. K and the start come from gfALDI with "
        f"{ensemble['particles']} particles and {ensemble['warmup']} + {ensemble['steps']} steps. Then 300 "
        f"steps at ν = 0, {steps:,} at ν = 1, and {PCN_STEPS:,} of pCN with β = 0.1 and α = 4. The MAP and "
        "the long exact chain that they are judged against are stored with the problem.",
        claims,
        [
            (
                "The true log-permeability and the MAP's. Dots are the pressure readings.",
                lambda: _fields(found),
            ),
            (
                f"The first {SHOWN} marginals. gfALDI's is the Gaussian with its pooled moments. Crosses "
                "mark the values that made the data.",
                lambda: _marginals(ours, pcn, fit),
            ),
        ],
        [
            f"The paper's Darcy error of {PAPER_ERROR:.1%} belongs to its own random truth, and ours gives "
            f"{float(relative_error(found)):.1%}. Over {TRUTHS} more truths drawn in this run, the middle "
            f"80% of errors run from {low:.0%} to {high:.0%}.",
            "The paper prints the Darcy basis as the cosine of a sum. We use the product of two cosines, "
            "unnormalised and with the constant included, as the Neumann condition and the authors' program "
            "do.",
        ],
    )


def _errors_over_truths(runner: Runner, problem: Problem, mesh: int) -> Array:
    """The MAP's relative error for fresh truths and data, by Gauss-Newton."""
    rng, errors = np.random.default_rng(runner.seed()), []
    for i in range(TRUTHS):
        theta = rng.standard_normal(problem.dim)
        data = problem.evaluate(theta)[0] + NOISE_SD * rng.standard_normal(len(problem.data))
        stage = runner.stage(0.93 + 0.07 * i / TRUTHS, 0.93 + 0.07 * (i + 1) / TRUTHS)
        found = precondition(darcy(mesh, data), "gauss-newton", progress=stage).mean
        errors.append(np.linalg.norm(AMPLITUDES * (found - theta)) / np.linalg.norm(AMPLITUDES * theta))
    return np.array(errors)


def _fields(found: Array) -> Plot:
    fields = {"Truth": log_permeability(true_theta()), "MAP": log_permeability(found)}
    side = np.linspace(0, 1, len(fields["MAP"]))
    return image_row(
        np.array([side, side]),
        fields,
        ("x₁", "x₂"),
        scale="log-permeability",
        dots=OBSERVATION_POINTS,
        size=(800, 380),
    )


def _marginals(ours: Array, pcn: Array, fit: GaussianFit) -> Plot:
    deviations, sd = np.linspace(-4, 4, 100), np.sqrt(np.diag(fit.cov))[:SHOWN, None]
    values = fit.mean[:SHOWN, None] + sd * deviations
    gaussians = np.exp(-(deviations**2) / 2) / (sd * math.sqrt(2 * math.pi))
    curves = {
        label: (np.array([marginal_kde(chain[:, i], x) for i, x in enumerate(values)]), colour)
        for label, chain, colour in (("Multiscale", ours, BLUE), ("pCN", pcn, ORANGE))
    }
    names = [f"ℓ = ({first}, {second})" for first, second in MODES]
    return marginal_grid(names, values, ("gfALDI", gaussians), curves, 4, truth=true_theta()[:SHOWN])
