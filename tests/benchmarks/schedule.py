"""Whether a shrinking σ beats every fixed one, and whether memory (δ > 0) helps on the rugged problem.

Each side gets a grid to choose from and the same calls. Winners are picked on one set of seeds and measured
on another, by the median, with a 95% bootstrap interval for the ratio. Δ is held at each of two values.
"""

import itertools

import numpy as np

import fastslow as fs
from fastslow.studies import Sweep
from fastslow.studies.tracing import varied

PICKING, MEASURING = 9, 101
SIGMAS = (1e-6, 1e-4, 0.01, 0.03, 0.06, 0.1, 0.2, 0.3, 0.5, 1, 2, 3)
SCHEDULES = list(
    itertools.product((0.3, 1, 2), (0.01, 0.03, 0.1))
)  # first σ; half-life over the run's length


def errors(problem, method, steps, seeds=MEASURING, seed=1000):
    sweep = Sweep(problem, {"J": [method.J]}, method, budget=steps * (method.J + 1), seeds=seeds, seed=seed)
    return sweep.run(threads=1).cells[0,].scores["error"]


def winner(problem, methods, steps):
    return min(methods, key=lambda method: np.median(errors(problem, method, steps, PICKING, 0)))


def compare(title, problem, usual, challengers, steps):
    methods = [winner(problem, group, steps) for group in (usual, challengers)]
    old, new = (errors(problem, method, steps) for method in methods)
    rng = np.random.default_rng(0)
    medians = [np.median(rng.choice(values, (1000, len(values))), axis=1) for values in (old, new)]
    low, high = np.quantile(medians[0] / medians[1], [0.025, 0.975])
    print(
        f"{title:34}{np.median(old):9.2g}{np.median(new):9.2g}  gain {np.median(old) / np.median(new):.3g} "
        f"({low:.3g} to {high:.3g})  {describe(methods[0])} | {describe(methods[1])}",
        flush=True,
    )


def describe(method):
    first = f"{method.sigma_start:g}→" if method.sigma_start else ""
    halving = f" half-life {method.sigma_halving:g}" if method.sigma_start else ""
    return f"σ={first}{method.sigma:g}{halving}" + (f" δ={method.delta:.2g}" if method.delta else "")


def main():
    elliptic, rugged = fs.problems.elliptic(), fs.problems.rugged()
    print("Median final error: the best fixed σ, and the best schedule. A gain above 1 favours the schedule.")
    for problem, dt, lengths in (
        (elliptic, 1e-3, (500, 1500, 4000)),
        (elliptic, 2.5e-3, (200, 600, 1600)),
        (rugged, 2e-4, (5000,)),
        (rugged, 5e-3, (200, 1000)),
    ):
        base = fs.Multiscale(delta=0, dt=dt, nu=0)
        fixed = [varied(base, sigma=sigma) for sigma in SIGMAS]
        for steps in lengths:
            scheduled = [
                varied(base, sigma=1e-6, sigma_start=first, sigma_halving=share * steps)
                for first, share in SCHEDULES
            ]
            compare(f"{problem.recipe[0]}, Δ = {dt:g}, {steps} steps", problem, fixed, scheduled, steps)

    print("\nRugged problem: δ = 0, and the best δ > 0 (memory of 1 to 1,000 steps). A gain favours memory.")
    for (dt, steps), sigma in itertools.product(
        ((2e-4, 5000), (5e-3, 200)), (0.01, 0.03, 0.04, 0.06, 0.1, 0.3)
    ):
        base = fs.Multiscale(sigma=sigma, delta=0, dt=dt, nu=0)
        lasting = [varied(base, delta=(memory * dt) ** 0.5) for memory in (1, 10, 100, 1000)]
        compare(f"σ = {sigma:g}, Δ = {dt:g}, {steps} steps", rugged, [base], lasting, steps)


if __name__ == "__main__":
    main()
