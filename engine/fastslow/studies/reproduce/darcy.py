"""Darcy flow: 64 unknowns, with K and the start from gfALDI."""

import math
from typing import TYPE_CHECKING

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.gaussian_fit import GaussianFit
from fastslow.core.problem import Problem
from fastslow.diagnostics.ess import effective_sizes
from fastslow.diagnostics.kde import marginal_kde
from fastslow.figures.html_report import new_figure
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
from fastslow.studies.reproduce.claims import STANDARD_ERRORS, Claim, Estimate, Section, mean_of, near
from fastslow.studies.reproduce.drawing import COLOURS, DASHES, panels
from fastslow.studies.reproduce.lab import Lab
from fastslow.studies.tracing import varied

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SHOWN = 16  # marginals
DT, J = 0.02, 8
PAPER_ERROR = 0.116
TRUTHS_DIFFER = 3.0  # the factor that is three standard deviations of the error, from truth to truth
SHORTENED = {**PAPER_DARCY, "particles": 192, "warmup": 80, "steps": 60}


def run(lab: Lab) -> Section:
    mesh, ensemble, steps, truths = lab.size((10, SHORTENED, 3000, 6), (20, PAPER_DARCY, 20_000, 40))
    problem = darcy(mesh)
    reference = problem.known.reference
    assert reference is not None
    fit = precondition(problem, "aldi", lab.seed(), progress=lab.stage(0, 0.32), **ensemble)
    method = Multiscale(sigma=1e-5, delta=1e-5, dt=DT, J=J, preconditioner=fit)
    found = lab.run(problem, varied(method, nu=0), 300, fit.mean).last
    ours = lab.run(problem, method, steps, fit.mean, lab.stage(0.33, 0.85)).path
    pcn_steps = lab.size(8000, 20_000)
    pcn = lab.run(
        problem, PCN(beta=0.1, alpha=4, preconditioner=fit), pcn_steps, fit.mean, lab.stage(0.85, 0.93)
    ).path
    others = _errors_over_truths(lab, problem, mesh, truths)

    # Both chains start at the centre, so their first tenth is too narrow.
    ours, pcn = ours[len(ours) // 10 :], pcn[len(pcn) // 10 :]
    noise = {
        name: 1 / effective_sizes(chain.T[:SHOWN].copy()) for name, chain in (("ours", ours), ("pcn", pcn))
    }
    kappa = 1 + (problem.dim + 1) / J
    # About the reference mean, since a short chain's own would hide part of its variance.
    inflation = mean_of((((ours - reference.mean) / reference.sd) ** 2).mean(axis=0))

    def agreement(key: str, title: str, mean: Array, variance_of_gap: Array) -> Claim:
        gap = math.sqrt(np.mean(((ours.mean(axis=0) - mean) / reference.sd)[:SHOWN] ** 2))
        chance = math.sqrt(variance_of_gap.mean())
        text = f"The first {SHOWN} means agree with {title}: rms gap in posterior deviations"
        # The root mean square of n normal gaps has a relative error of 1/√(2n), and here they are correlated.
        return Claim(
            f"darcy-{key}",
            text,
            chance,
            gap,
            high=chance * (1 + STANDARD_ERRORS / math.sqrt(SHOWN)),
            paper="agree",
        )

    def widths(key: str, title: str, sd: Array) -> Claim:
        ratios = mean_of((ours.std(axis=0) / sd)[:SHOWN])
        text = f"The first {SHOWN} deviations agree with {title}: mean ratio"
        return near(f"darcy-{key}-widths", text, 1, ratios, 0.1, widest=0.3, paper="agree")

    claims = [
        Claim(
            "darcy-map",
            "300 steps find the MAP: largest miss in posterior deviations",
            0,
            float(np.abs((found - reference.map) / reference.sd).max()),
            high=0.1,
            paper="300 steps",
        ),
        near(
            "darcy-error",
            "Relative error of the MAP's log-permeability",
            0.163,
            Estimate(float(relative_error(found)), 0),
            0.005,
            widest=0.005,
            paper=f"{PAPER_ERROR}",
            differs=True,
        ),
        Claim(
            "darcy-truths",
            f"The paper's error is usual for a random truth: geometric mean of {truths}",
            PAPER_ERROR,
            math.exp(np.log(others).mean()),
            PAPER_ERROR / TRUTHS_DIFFER,
            PAPER_ERROR * TRUTHS_DIFFER,
            paper=f"{PAPER_ERROR}, for one truth",
        ),
        agreement("pcn", "pCN's", pcn.mean(axis=0), noise["ours"] + noise["pcn"]),
        widths("pcn", "pCN's", pcn.std(axis=0)),
        agreement("aldi", "gfALDI's", fit.mean, noise["ours"] + 1 / ensemble["particles"]),
        widths("aldi", "gfALDI's", np.sqrt(np.diag(fit.cov))),
        near(
            "darcy-inflation",
            "Variances are too large by 1/(1 − Δκ/2), against a long exact chain",
            1 / (1 - DT * kappa / 2),
            inflation,
            0.02,
            widest=0.2,
        ),
    ]
    low, high = np.quantile(others, [0.1, 0.9])
    return Section(
        "Darcy flow",
        f"Mesh {mesh}, σ = δ = 1e-5, Δ = {DT}, J = {J}. K and the start come from gfALDI with "
        f"{ensemble['particles']} particles and {ensemble['warmup']} + {ensemble['steps']} steps. Then 300 "
        f"steps at ν = 0, {steps:,} at ν = 1, and {pcn_steps:,} of pCN with β = 0.1 and α = 4. The MAP and "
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
            f"{float(relative_error(found)):.1%}. Over {truths} more truths drawn in this run, the middle "
            f"80% of errors run from {low:.0%} to {high:.0%}.",
            "The paper prints the Darcy basis as the cosine of a sum. We use the product of two cosines, "
            "unnormalised and with the constant included, as the Neumann condition and the authors' program "
            "do.",
        ],
    )


def _errors_over_truths(lab: Lab, problem: Problem, mesh: int, count: int) -> Array:
    """The MAP's relative error for fresh truths and data, by Gauss-Newton."""
    rng, errors = np.random.default_rng(lab.seed()), []
    for i in range(count):
        theta = rng.standard_normal(problem.dim)
        data = problem.evaluate(theta)[0] + NOISE_SD * rng.standard_normal(len(problem.data))
        stage = lab.stage(0.93 + 0.07 * i / count, 0.93 + 0.07 * (i + 1) / count)
        found = precondition(darcy(mesh, data), "gauss-newton", progress=stage).mean
        errors.append(np.linalg.norm(AMPLITUDES * (found - theta)) / np.linalg.norm(AMPLITUDES * theta))
    return np.array(errors)


def _fields(found: Array) -> "Figure":
    figure, row = panels(2, 3.8, sharey=True)
    fields = {"Truth": log_permeability(true_theta()), "MAP": log_permeability(found)}
    low, high = np.min(list(fields.values())), np.max(list(fields.values()))
    for axes, (title, field) in zip(row, fields.items(), strict=True):
        shown = axes.imshow(field, "viridis", origin="lower", extent=(0, 1, 0, 1), vmin=low, vmax=high)
        axes.plot(*OBSERVATION_POINTS.T, "k.", markersize=3)
        axes.set(title=title, xlabel="x₁")
    row[0].set_ylabel("x₂")
    figure.colorbar(shown, ax=row[-1], label="log-permeability")
    return figure


def _marginals(ours: Array, pcn: Array, fit: GaussianFit) -> "Figure":
    figure = new_figure(8.6, 6.5)
    for i, axes in enumerate(figure.subplots(4, 4).flat):
        mean, sd = fit.mean[i], math.sqrt(fit.cov[i, i])
        x = np.linspace(mean - 4 * sd, mean + 4 * sd, 100)
        curves = {
            "Multiscale": marginal_kde(ours[:, i], x),
            "pCN": marginal_kde(pcn[:, i], x),
            "gfALDI": np.exp(-(((x - mean) / sd) ** 2) / 2) / (sd * math.sqrt(2 * math.pi)),
        }
        for style, (label, curve) in enumerate(curves.items()):
            axes.plot(x, curve, DASHES[style], color=COLOURS[style], label=label)
        axes.plot(true_theta()[i], 0, "kx", label="truth")
        axes.set_title(f"ℓ = ({MODES[i, 0]}, {MODES[i, 1]})", size=9)
        axes.set_yticks([])
        axes.locator_params(axis="x", nbins=3)
        axes.tick_params(labelsize=8)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=4, frameon=False)
    return figure
