"""Ripples trap a small ring of explorers, and a large one sees past them."""

import math

import numpy as np

from fastslow.methods.multiscale import Multiscale
from fastslow.problems.rugged import rugged
from fastslow.studies.reproduce.claims import Basis, Quantity, Section
from fastslow.studies.reproduce.plots import descents
from fastslow.studies.reproduce.runner import Runner, known_truth

RIPPLE = 2 * math.pi / 30


def run(runner: Runner) -> Section:
    problem, seeds = rugged(), runner.size(16, 100)
    answer = known_truth(problem)
    offset = float(np.linalg.norm(answer.maps[0] - 1))  # the prior pulls the MAP to a neighbouring ripple
    claims, paths, errors = [], {}, {}
    for sigma in 0.001, 0.01, 0.1, 0.3:
        runs = np.array(list(runner.paths(problem, Multiscale(sigma=sigma, dt=2e-4, nu=0), 5000, seeds)))
        label, ends = f"σ = {sigma:g}", runs[:, -1]
        paths[label], errors[label] = runs[0], np.array([answer.error(path) for path in runs])
        if sigma <= 0.01:
            moved = float(np.median(np.abs(ends - problem.start).max(axis=1)))
            name = f"{label} stays within one ripple of the start: its median move"
            claims.append(Quantity(f"rugged-trapped-{sigma:g}", name, moved).at_most(RIPPLE, Basis.THEORY))
        else:
            miss = float(np.median(np.linalg.norm(ends - 1, axis=1)))
            name = f"{label} gets past the ripples: its median final distance from (1, 1)"
            claims.append(Quantity(f"rugged-free-{sigma:g}", name, miss).at_most(0.2, Basis.EARLIER, offset))
    return Section(
        "Rugged problem: σ as a smoother",
        f"ν = 0, Δ = 2e-4, J = 8, 5,000 steps from (−2, −2), {seeds} seeds. This problem is not in the "
        "paper.",
        claims,
        [
            (
                f"Left: one path each. Right: the median of {seeds} seeds, with the middle 80% shaded. The "
                "two smallest radii never leave the start, so their curves coincide.",
                lambda: descents(problem, paths, errors),
            )
        ],
    )
