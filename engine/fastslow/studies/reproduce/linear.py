"""The stiff linear problem: the stability limit, and what a preconditioner buys."""

import numpy as np

from fastslow.core.arrays import Array
from fastslow.figures.axes import log_axis
from fastslow.figures.backends import Figure
from fastslow.figures.layers import layout
from fastslow.methods.aldi import ALDI
from fastslow.methods.multiscale import Multiscale
from fastslow.problems.linear import linear
from fastslow.studies.reproduce.claims import Basis, Quantity, Section
from fastslow.studies.reproduce.plots import errors_plot
from fastslow.studies.reproduce.runner import Runner
from fastslow.studies.tracing import varied

K = 5
SHORT_RUNS = 2000  # with a preconditioner: their errors scatter over decades


def run(runner: Runner) -> Section:
    problem, seeds = linear(K), runner.size(300, 1000)
    warmup, steps, dt = runner.size((200, 12_000, 0.04), (10_000, 90_000, 0.01))
    cloud = runner.run(problem, ALDI(particles=5, adaptive_steps=warmup, dt=dt), warmup + steps).particles[
        warmup:
    ]
    whitened = (cloud - cloud.mean(axis=(0, 1))) * [1, K, K**2]

    plain = Multiscale(sigma=1e-5, delta=1e-5, dt=1 / K**4, nu=0)
    slow = list(runner.attempts(problem, plain, 2000, seeds))
    unstable = varied(plain, dt=3 / K**4)
    diverged = np.mean([run.status == "diverged" for run in runner.attempts(problem, unstable, 2000, seeds)])
    fast = varied(plain, dt=1, preconditioner=np.cov(cloud.reshape(-1, 3).T))
    without = np.linalg.norm(
        [run.path - 1 for run in slow if run.status == "done"] or np.ones((1, 2001, 3)), axis=2
    )
    with_k = np.linalg.norm(np.array(list(runner.paths(problem, fast, 20, SHORT_RUNS))) - 1, axis=2)
    stable = np.mean([run.status == "done" for run in slow])
    before, after = np.median(without[:, -1]), np.median(with_k[:, -1])
    claims = [
        Quantity("linear-stable", "The share of runs that are stable at Δ = 1/k⁴", stable, "stable").at_least(
            1, Basis.PAPER
        ),
        Quantity(
            "linear-diverges", "The share of runs that diverge at Δ = 3/k⁴", diverged, "unstable"
        ).at_least(1, Basis.THEORY),
        Quantity(
            "linear-aldi",
            "gfALDI finds K: the mean of its variances over the true ones",
            np.mean(whitened**2),
            "0.99",
        ).near(1, 0.1, Basis.THEORY),
        Quantity(
            "linear-plain", "The median error after 2,000 steps without K", before, "in a figure"
        ).within_factor(0.04, 1.2, Basis.EARLIER),
        Quantity(
            "linear-preconditioned", "The median error after 20 steps with K and Δ = 1", after, "in a figure"
        ).within_factor(1.3e-4, 1.75, Basis.INDEPENDENT),
        Quantity(
            "linear-speed-up",
            "20 steps with K beat 2,000 without: the ratio of those two errors",
            before / after,
            "more than 1",
        ).within_factor(300, 2, Basis.EARLIER),
    ]
    return Section(
        "Linear problem: preconditioning",
        f"k = {K}, ν = 0, σ = δ = 1e-5, J = 8, {seeds:,} seeds without K and {SHORT_RUNS:,} with it. K pools "
        f"{steps:,} steps of gfALDI with 5 particles at Δ = {dt:g}.",
        claims,
        [
            (
                "The error without and with K: the median of the seeds, with the middle 80% shaded.",
                lambda: _figure(without, with_k),
            )
        ],
        [
            "The misfit that the paper displays for the linear problem does not match its own model, data "
            "and MAP. We follow those three.",
            "On the linear problem gfALDI's discarded first phase takes adaptive steps here, and small fixed "
            "ones in the paper.",
        ],
    )


def _figure(without: Array, with_k: Array) -> Figure:
    runs = {"No preconditioner, Δ = 1/k⁴": without, "K from gfALDI, Δ = 1": with_k}
    up = log_axis("distance to the MAP", *(np.quantile(each, [0.1, 0.9], axis=0) for each in runs.values()))
    return layout([errors_plot({"": errors}, up, title) for title, errors in runs.items()], 2)
