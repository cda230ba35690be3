"""The paper's main point on a curved posterior: more particles do not cure an ensemble's bias."""

import numpy as np

from fastslow.methods.aldi import ALDI
from fastslow.methods.multiscale import Multiscale
from fastslow.problems.banana import banana
from fastslow.problems.truth import truth
from fastslow.studies.reproduce.claims import STANDARD_ERRORS, Claim, Section, mean_of, near, time_average
from fastslow.studies.reproduce.drawing import Densities
from fastslow.studies.reproduce.lab import Lab

WARMUP = 300


def run(lab: Lab) -> Section:
    problem, chains = banana(), lab.size(12, 100)
    answer = truth(problem)
    assert answer is not None
    exact = answer.cov[0, 0]
    method = Multiscale(sigma=0.01, delta=1e-4, dt=2e-3)
    paths = [path[5000::20].copy() for path in lab.paths(problem, method, 250_000, chains)]
    # The mean of θ₁ is zero by symmetry, so its variance is its mean square.
    ours = mean_of([np.mean(path[:, 0] ** 2) for path in paths])
    claims = [
        Claim("banana-truth", "The true variance of θ₁, by quadrature", 0.669, exact, 0.6685, 0.6695),
        near(
            "banana-multiscale",
            "The multiscale method finds it",
            exact,
            ours,
            0.005,
            widest=0.12,
            paper="can be refined",
        ),
    ]
    for particles, expected, steps in (50, 0.85, lab.size(4000, 40_000)), (1000, 0.90, lab.size(800, 6000)):
        rival = ALDI(particles=particles, dt=0.02, adaptive_steps=100)
        cloud = lab.run(problem, rival, WARMUP + steps).particles[WARMUP:]
        found = time_average((cloud[:, :, 0] ** 2).mean(axis=1), 16)
        claims.append(
            near(
                f"banana-aldi-{particles}",
                f"gfALDI with {particles:,} particles overshoots it",
                expected,
                found,
                0.02,
                widest=0.15,
                paper="biased",
            )
        )
    claims.append(
        Claim(
            "banana-aldi-bias",
            "More particles do not cure it: gfALDI's excess with 1,000",
            0.23,
            found.value - exact,
            low=0.1 + STANDARD_ERRORS * found.error,
            paper="cannot be refined",
        )
    )
    samples = {"gfALDI, 1,000 particles": cloud.reshape(-1, 2), "Multiscale": np.concatenate(paths)}
    return Section(
        "Banana problem: the bias of ensembles",
        f"σ = 0.01, Δ = 0.002, J = 8, {chains} runs of 250,000 steps; gfALDI at Δ = 0.02. This problem is "
        "not in the paper. It tests the paper's argument that ensemble Kalman methods stay biased off "
        "Gaussian targets.",
        claims,
        [("Kernel density estimates and the truth.", lambda: Densities(problem, samples).figure())],
    )
