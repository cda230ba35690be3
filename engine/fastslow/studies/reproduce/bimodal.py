"""Two modes: the multiscale method crosses between them, and gfALDI cannot represent them."""

from functools import partial

import numpy as np

from fastslow.methods.aldi import ALDI
from fastslow.methods.multiscale import Multiscale
from fastslow.problems.bimodal import bimodal
from fastslow.studies.reproduce.claims import Basis, Quantity, Section
from fastslow.studies.reproduce.plots import densities
from fastslow.studies.reproduce.runner import Runner, known_truth
from fastslow.studies.scoring import Scorer

STEPS = 1_000_000
CLOSE, FAR = 0.1, 0.2  # in total variation: a good likeness, and a wrong one


def run(runner: Runner) -> Section:
    particles, steps = runner.size((250, 400), (1000, 1000))
    section = Section(
        "Bimodal problem",
        f"σ = δ = 1e-5, Δ = 0.01, J = 8, one run of {STEPS:,} steps for each y. gfALDI pools "
        f"{particles * steps:,} samples from {particles:,} particles.",
        [],
        differences=[
            "The paper reports 33,492 and 88 crossings between the modes, about twice the changes of sign of "
            "θ₂ − θ₁ that we count. Adding up the jumps of a sign that goes from −1 to +1 would count each "
            "crossing twice, but we cannot confirm that this is the cause.",
            "The paper writes the bimodal problem's noise as two-dimensional. Its model has one output, so "
            "ours has one.",
        ],
    )
    for name, y in ("low", 2.0), ("high", 4.2297):
        problem = bimodal(y)
        path = runner.run(problem, Multiscale(sigma=1e-5, delta=1e-5, dt=0.01), STEPS).path[1:]
        rival = ALDI(particles=particles, dt=0.01, adaptive_steps=200)
        cloud = runner.run(problem, rival, 200 + steps).particles[201:].reshape(-1, 2)
        scorer = Scorer(known_truth(problem), most_samples=STEPS)
        estimates = {"gfALDI": scorer.of_samples(cloud), "Multiscale": scorer.of_samples(path)}
        rivals, ours = map(scorer.distance, estimates.values())
        side, at = path[:, 1] >= path[:, 0], f"at y = {y:g}"
        papers = ("0.508", "33,492") if name == "low" else ("0.33", "88")
        share = Quantity(
            f"bimodal-{name}-share", f"The share of the time with θ₂ ≥ θ₁ {at}", side.mean(), papers[0]
        )
        crossings = Quantity(
            f"bimodal-{name}-crossings",
            f"The number of crossings {at}",
            np.diff(side).sum(),
            papers[1],
            differs=True,
        )
        if name == "low":
            right = f"The multiscale density is right {at}: its total variation from the truth"
            section.claims += [
                share.near(0.5, 0.035, Basis.THEORY),
                crossings.near(16_500, 1200, Basis.EARLIER),
                Quantity("bimodal-low-multiscale", right, ours, "very close").at_most(
                    CLOSE, Basis.INDEPENDENT
                ),
            ]
        else:  # so few crossings come in bursts, while the chain sits on the barrier
            section.claims += [share.near(0.5, 0.3, Basis.EARLIER), crossings.near(50, 35, Basis.EARLIER)]
        wrong = f"gfALDI's density is wrong {at}: its total variation from the truth"
        section.claims.append(
            Quantity(f"bimodal-{name}-aldi", wrong, rivals, "fails").at_least(FAR, Basis.PAPER)
        )
        section.figures.append(
            (f"The truth, and kernel density estimates, {at}.", partial(densities, scorer, estimates))
        )
    return section
