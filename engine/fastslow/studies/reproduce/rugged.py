"""Ripples trap a small ring of explorers, and a large one sees past them."""

import math

import numpy as np

from fastslow.methods.multiscale import Multiscale
from fastslow.problems.rugged import rugged
from fastslow.problems.truth import truth
from fastslow.studies.reproduce.claims import Claim, Section
from fastslow.studies.reproduce.drawing import descents
from fastslow.studies.reproduce.lab import Lab

RIPPLE = 2 * math.pi / 30


def run(lab: Lab) -> Section:
    problem, seeds = rugged(), lab.size(16, 100)
    answer = truth(problem)
    assert answer is not None
    offset = float(np.linalg.norm(answer.maps[0] - 1))  # the prior pulls the MAP to a neighbouring ripple
    claims, paths, errors = [], {}, {}
    for sigma in 0.001, 0.01, 0.1, 0.3:
        runs = np.array(list(lab.paths(problem, Multiscale(sigma=sigma, dt=2e-4, nu=0), 5000, seeds)))
        label, ends = f"σ = {sigma:g}", runs[:, -1]
        paths[label], errors[label] = runs[0], np.array([answer.error(path) for path in runs])
        if sigma <= 0.01:
            moved = float(np.median(np.abs(ends - problem.start).max(axis=1)))
            text = f"{label} stays within one ripple of the start: median move"
            claims.append(Claim(f"rugged-trapped-{sigma:g}", text, 0, moved, high=RIPPLE))
        else:
            miss = float(np.median(np.linalg.norm(ends - 1, axis=1)))
            claims.append(
                Claim(
                    f"rugged-free-{sigma:g}",
                    f"{label} ends near (1, 1): median distance",
                    offset,
                    miss,
                    high=0.2,
                )
            )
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
