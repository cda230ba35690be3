"""The implicit step's figures in docs/performance.md. No run has a preconditioner.

python tests/benchmarks/implicit.py [samples | bias | lorenz | descent | speed]

Only `speed` depends on the machine.
"""

import sys
import time
import warnings

import numpy as np
from scipy import stats

import fastslow as fs
from fastslow.diagnostics.mixing import measure
from fastslow.problems.truth import truth


def implicit(**settings):
    return fs.Multiscale(scheme="implicit", **settings)


def rosenbrock(dim=5):
    def forward(x):
        return np.hstack([10 * (x[:, 1:] - x[:, :-1] ** 2), 1 - x[:, :-1]])

    prior = stats.multivariate_normal(np.zeros(dim), 9)
    return fs.Problem(forward, np.zeros(2 * dim - 2), 1, prior, vectorized=True)


def lanczos3():
    """NIST's problem: three exponentials rounded to four decimals, its second start, and its certified noise."""
    x = np.arange(24) / 20

    def forward(b):
        return (b[:, 0::2, None] * np.exp(-b[:, 1::2, None] * x)).sum(axis=1)

    data = forward(np.array([[0.0951, 1, 0.8607, 3, 1.5576, 5]]))[0].round(4)
    return fs.Problem(forward, data, 2.9923e-5, start=[0.5, 0.7, 3.6, 4.2, 4, 6.3], vectorized=True)


# The problem, Δ, σ, the model calls of a run, and the goal.
SAMPLED = {
    "elliptic": (fs.problems.elliptic, 1, 0.01, 100_000, 50),
    "banana": (fs.problems.banana, 1, 0.01, 100_000, 6),
    "lynx-hare": (fs.problems.lynx_hare, 1, 1e-3, 30_000, 22),
    "Rosenbrock, d = 5": (rosenbrock, 0.1, 1e-4, 100_000, 0),
    "Lanczos3": (lanczos3, 1e-6, 1e-7, 100_000, 0),
}


def samples():
    """ArviZ's bulk ESS per 1,000 calls, all of them charged: medians over the parameters and three seeds."""
    met = True
    print("| | Δ | Implicit, adjusted | Goal | `solve` | Its calls | Converged |")
    for name, (build, dt, sigma, calls, goal) in SAMPLED.items():
        problem, method, ours = build(), implicit(dt=dt, sigma=sigma, adjusted=True), []
        steps = int(calls / method.calls_per_step(problem.dim))
        for seed in range(3):
            run = fs.Run(problem, method, seed=seed, burn_in=steps // 10).advance(steps)
            ours.append(1000 * np.median(measure(run.estimates.samples[:, None]).ess) / run.evaluations)
        results = [fs.solve(problem, seed=seed, budget=calls) for seed in range(3)]
        theirs = np.median([1000 * np.median(each.ess) / each.evaluations for each in results])
        met &= np.median(ours) >= goal
        print(
            f"| {name} | {dt:g} | {np.median(ours):.3g} | {goal or ''} | {theirs:.3g} | "
            f"{np.median([each.evaluations for each in results]):,.0f} | "
            f"{sum(each.converged for each in results)} of 3 |",
            flush=True,
        )
    return met


def bias(steps=1_000_000):
    """The largest gap between a marginal's distribution function and the true one. * marks a run that warned."""
    honest, dts = True, (1e-3, 0.01, 0.1, 1, 1000)
    print("| Δ |", " | ".join(f"{dt:g}" for dt in dts), "| 1000, adjusted |")
    for name in ("elliptic", "banana", "bimodal"):
        problem, cells = getattr(fs.problems, name)(), []
        for method in (*(implicit(dt=dt) for dt in dts), implicit(dt=1000, adjusted=True)):
            run, gap = fs.Run(problem, method).advance(steps), 0
            for column, (places, masses) in zip(
                run.path[steps // 100 :].T, truth(problem).columns, strict=True
            ):
                below = np.searchsorted(np.sort(column), places) / len(column)
                gap = max(gap, np.abs(below - (np.cumsum(masses) - masses / 2)).max())
            cells.append(f"{gap:.3f}{'*' * bool(run.message)}")
            honest &= bool(run.message) or gap < 0.04
        print(f"| {name} |", " | ".join(cells), "|", flush=True)
    print("Goal: every run that is off by 0.04 warns.")
    return honest


def lorenz(calls=5000):
    """The mean of the last four fifths of a run, against quadrature."""
    problem, reached = fs.problems.lorenz(), {}
    exact = truth(problem)
    for sigma in (0.3, 0.01, 1e-3, 1e-5):
        errors, widths = [], []
        for seed in range(10):
            run = fs.Run(problem, implicit(dt=0.01, sigma=sigma), seed=seed).advance(calls // 3)
            path = run.path[:-1][run.path_evaluations[1:] <= calls]
            errors.append(np.abs((path[len(path) // 5 :].mean(axis=0) - exact.mean) / exact.sd).max())
            widths.append(np.mean(path[len(path) // 5 :].std(axis=0) / exact.sd))
        reached[sigma] = sum(error < 0.5 for error in errors)
        print(
            f"σ = {sigma:g}: {reached[sigma]} of 10 seeds within half a deviation; median error "
            f"{np.median(errors):.2g} deviations, and spread {np.median(widths):.2g} times the true one"
        )
    print("Goal: 9 of 10 at σ = 0.3.")
    return reached[0.3] >= 9


def descent():
    """Steps until the error stays below the tolerance."""
    met = True
    cases = [(f"linear, k = {k}", fs.problems.linear(k), 1e-6, 60, 8, (1, 1000)) for k in (5, 100)]
    cases += [
        (f"Darcy, J = {J}", fs.problems.darcy(10), 1e-3, most, J, (0.1, 1, 1000))
        for J, most in ((8, 700), (64, 100))
    ]
    for name, problem, tolerance, most, J, dts in cases:
        for dt in dts:
            run = fs.Run(problem, implicit(dt=dt, nu=0, sigma=1e-5, J=J)).advance(most)
            steps = np.flatnonzero(truth(problem).error(run.path) >= tolerance)[-1] + 1
            met &= steps <= most
            print(
                f"{name}, Δ = {dt:g}: {steps} steps, {steps * (min(J, problem.dim) + 1):,} calls to {tolerance:g}"
            )
    return met


def speed(steps=500_000):
    """A compiled step on the elliptic problem, with J = 8."""
    seconds = dict.fromkeys(("explicit", "implicit"), np.inf)
    for _ in range(6):  # interleaved, best of six: the first round also compiles
        for scheme in seconds:
            began = time.process_time()
            fs.Run(fs.problems.elliptic(), fs.Multiscale(scheme=scheme)).advance(steps)
            seconds[scheme] = min(seconds[scheme], time.process_time() - began)
    ratio = seconds["implicit"] / seconds["explicit"]
    print(
        f"An implicit step takes {1e9 * seconds['implicit'] / steps:.0f} ns: {ratio:.2f} explicit ones (goal 4)."
    )
    return ratio <= 4


if __name__ == "__main__":
    warnings.simplefilter("ignore", fs.FastslowWarning)
    parts = {part.__name__: part for part in (samples, bias, lorenz, descent, speed)}
    if (chosen := (sys.argv[1:] or ["samples"])[0]) not in parts:
        sys.exit(__doc__)
    sys.exit(0 if parts[chosen]() else 1)
