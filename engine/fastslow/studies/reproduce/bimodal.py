"""Two modes: the multiscale method crosses between them, and gfALDI cannot represent them."""

import math

import numpy as np

from fastslow.methods.aldi import ALDI
from fastslow.methods.multiscale import Multiscale
from fastslow.problems.bimodal import bimodal
from fastslow.studies.reproduce.claims import Claim, Estimate, Section, near, time_average
from fastslow.studies.reproduce.drawing import Densities
from fastslow.studies.reproduce.lab import Lab

STEPS = 1_000_000
CLOSE, FAR = 0.1, 0.2  # in total variation: a good likeness, and a wrong one


def run(lab: Lab) -> Section:
    particles, steps = lab.size((250, 400), (1000, 1000))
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
        path = lab.run(problem, Multiscale(sigma=1e-5, delta=1e-5, dt=0.01), STEPS).path[1:]
        rival = ALDI(particles=particles, dt=0.01, adaptive_steps=200)
        cloud = lab.run(problem, rival, 200 + steps).particles[201:].reshape(-1, 2)
        densities = Densities(problem, {"gfALDI": cloud, "Multiscale": path})
        side = path[:, 1] >= path[:, 0]
        crossed = time_average(np.diff(side, prepend=side[0]) * float(STEPS))
        share, at = f"Share of the time with θ₂ ≥ θ₁, at y = {y:g}", f"at y = {y:g}"
        if name == "low":
            section.claims += [
                near("bimodal-low-share", share, 0.5, time_average(side), widest=0.05, paper="0.508"),
                near(
                    "bimodal-low-crossings",
                    f"Crossings {at}",
                    16_500,
                    crossed,
                    250,
                    widest=2000,
                    paper="33,492",
                    differs=True,
                ),
                Claim(
                    "bimodal-low-multiscale",
                    f"The multiscale density is right {at}: total variation",
                    0,
                    densities.distance("Multiscale"),
                    high=CLOSE,
                    paper="very close",
                ),
            ]
        else:
            # So few crossings are a Poisson count, and come in bursts while the chain sits on the barrier.
            crossed = Estimate(crossed.value, max(crossed.error, math.sqrt(50)))
            section.claims += [
                Claim("bimodal-high-share", share, 0.5, float(side.mean()), 0.2, 0.8, paper="0.33"),
                near(
                    "bimodal-high-crossings",
                    f"Crossings {at}",
                    50,
                    crossed,
                    widest=35,
                    paper="88",
                    differs=True,
                ),
            ]
        section.claims.append(
            Claim(
                f"bimodal-{name}-aldi",
                f"gfALDI's density is wrong {at}: total variation",
                FAR,
                densities.distance("gfALDI"),
                low=FAR,
                paper="fails",
            )
        )
        section.figures.append((f"Kernel density estimates and the truth, {at}.", densities.figure))
    return section
