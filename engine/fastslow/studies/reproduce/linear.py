"""The stiff linear problem: the stability limit, and what a preconditioner buys."""

from typing import TYPE_CHECKING

import numpy as np

from fastslow.core.arrays import Array
from fastslow.methods.aldi import ALDI
from fastslow.methods.multiscale import Multiscale
from fastslow.problems.linear import linear
from fastslow.studies.reproduce.claims import Claim, Section, log_median, near, near_in_ratio, time_average
from fastslow.studies.reproduce.drawing import error_band, panels
from fastslow.studies.reproduce.lab import Lab
from fastslow.studies.tracing import varied

if TYPE_CHECKING:
    from matplotlib.figure import Figure

K = 5


def run(lab: Lab) -> Section:
    problem, seeds = linear(K), lab.size(150, 1000)
    warmup, steps, dt = lab.size((200, 3000, 0.04), (10_000, 90_000, 0.01))
    cloud = lab.run(problem, ALDI(particles=5, adaptive_steps=warmup, dt=dt), warmup + steps).particles[
        warmup:
    ]
    whitened = (cloud - cloud.mean(axis=(0, 1))) * [1, K, K**2]

    plain = Multiscale(sigma=1e-5, delta=1e-5, dt=1 / K**4, nu=0)
    slow = list(lab.attempts(problem, plain, 2000, seeds))
    unstable = varied(plain, dt=3 / K**4)
    diverged = np.mean([run.status == "diverged" for run in lab.attempts(problem, unstable, 2000, seeds)])
    fast = varied(plain, dt=1, preconditioner=np.cov(cloud.reshape(-1, 3).T))
    without = np.linalg.norm(
        [run.path - 1 for run in slow if run.status == "done"] or np.ones((1, 2001, 3)), axis=2
    )
    with_k = np.linalg.norm(np.array(list(lab.paths(problem, fast, 20, seeds))) - 1, axis=2)
    claims = [
        Claim(
            "linear-stable",
            "Share of runs that are stable at Δ = 1/k⁴",
            1,
            float(np.mean([run.status == "done" for run in slow])),
            low=1,
            paper="stable",
        ),
        Claim(
            "linear-diverges",
            "Share of runs that diverge at Δ = 3/k⁴",
            1,
            float(diverged),
            low=1,
            paper="unstable",
        ),
        # gfALDI's own time step widens it, the more so with only five particles.
        near(
            "linear-aldi",
            "gfALDI finds K: mean of its variances over the true ones",
            1,
            time_average((whitened**2).mean(axis=(1, 2))),
            2 * dt,
            widest=0.3,
            paper="0.99",
        ),
        near_in_ratio(
            "linear-plain",
            "Median error after 2,000 steps without K",
            0.04,
            log_median(without[:, -1]),
            1.125,
            paper="in a figure",
        ),
        near_in_ratio(
            "linear-preconditioned",
            "Median error after 20 steps with K and Δ = 1",
            1.3e-4,
            log_median(with_k[:, -1]),
            1.25,
            paper="in a figure",
        ),
        Claim(
            "linear-speed-up",
            "20 steps with K beat 2,000 without: ratio of the median errors",
            300,
            float(np.median(without[:, -1]) / np.median(with_k[:, -1])),
            low=1,
            paper="more than 1",
        ),
    ]
    return Section(
        "Linear problem: preconditioning",
        f"k = {K}, ν = 0, σ = δ = 1e-5, J = 8, {seeds} seeds. K pools {steps:,} steps of gfALDI with 5 "
        f"particles at Δ = {dt:g}.",
        claims,
        [
            (
                f"The error without and with K: the median of {seeds} seeds, with the middle 80% shaded.",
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


def _figure(without: Array, with_k: Array) -> "Figure":
    figure, (left, right) = panels(2, sharey=True)
    error_band(left, without, "", 0)
    error_band(right, with_k, "", 1)
    left.set_title("No preconditioner, Δ = 1/k⁴")
    right.set(title="K from gfALDI, Δ = 1", ylabel="", xticks=range(0, 21, 5))
    return figure
