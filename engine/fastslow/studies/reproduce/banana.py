"""The paper's main point on a curved posterior: more particles do not cure an ensemble's bias."""

import numpy as np

from fastslow.methods.aldi import ALDI
from fastslow.methods.multiscale import Multiscale
from fastslow.problems.banana import banana
from fastslow.studies.reproduce.claims import Basis, Quantity, Section
from fastslow.studies.reproduce.plots import densities
from fastslow.studies.reproduce.runner import Runner, known_truth
from fastslow.studies.scoring import Scorer

WARMUP = 300
ENSEMBLES = {50: (0.85, 0.07), 1000: (0.90, 0.04)}  # particles: gfALDI's variance of θ₁, and its tolerance


def run(runner: Runner) -> Section:
    problem, chains = banana(), runner.size(36, 100)
    answer = known_truth(problem)
    exact = answer.cov[0, 0]
    method = Multiscale(sigma=0.01, delta=1e-4, dt=2e-3)
    paths = [path[5000::20].copy() for path in runner.paths(problem, method, 250_000, chains)]
    # The mean of θ₁ is zero by symmetry, so its variance is its mean square.
    ours = np.mean(np.concatenate(paths)[:, 0] ** 2)
    claims = [
        Quantity("banana-truth", "The true variance of θ₁, by quadrature,", exact).near(
            0.669, 0.0005, Basis.EARLIER
        ),
        Quantity(
            "banana-multiscale", "The multiscale method finds that variance: its own", ours, "can be refined"
        ).near(exact, 0.06, Basis.INDEPENDENT),
    ]
    for particles, steps in (50, runner.size(8000, 40_000)), (1000, runner.size(800, 6000)):
        rival = ALDI(particles=particles, dt=0.02, adaptive_steps=100)
        cloud = runner.run(problem, rival, WARMUP + steps).particles[WARMUP:].reshape(-1, 2)
        found, name = (
            np.mean(cloud[:, 0] ** 2),
            f"gfALDI overshoots it: its variance with {particles:,} particles",
        )
        claims.append(
            Quantity(f"banana-aldi-{particles}", name, found, "biased").near(
                *ENSEMBLES[particles], Basis.EARLIER
            )
        )
    name = "More particles do not cure it: gfALDI's excess with 1,000, against that expected with 50,"
    excess = Quantity("banana-aldi-bias", name, found - exact, "cannot be refined")
    claims.append(excess.at_least(ENSEMBLES[50][0] - exact, Basis.EARLIER, ENSEMBLES[1000][0] - exact))
    scorer = Scorer(answer)
    estimates = {
        "gfALDI, 1,000 particles": scorer.of_samples(cloud),
        "Multiscale": scorer.of_samples(np.concatenate(paths)),
    }
    return Section(
        "Banana problem: the bias of ensembles",
        f"σ = 0.01, Δ = 0.002, J = 8, {chains} runs of 250,000 steps; gfALDI at Δ = 0.02. This problem is "
        "not in the paper. It tests the paper's argument that ensemble Kalman methods stay biased off "
        "Gaussian targets.",
        claims,
        [("The truth, and kernel density estimates.", lambda: densities(scorer, estimates))],
    )
