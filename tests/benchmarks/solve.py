"""Effective samples per model call, warm-up included: `solve` against emcee's differential-evolution move.

Both are scored by ArviZ's bulk ESS, as the median over the parameters. emcee gets help that `solve` does not:
its walkers start in the Gaussian at the mode, free of charge, and only a tenth of its run is dropped.
"""

import sys

import emcee
import numpy as np

import fastslow as fs
from fastslow.diagnostics.mixing import measure
from fastslow.evaluation import Evaluator

# The problem, emcee's walkers and steps, and the goal.
CASES = {
    "elliptic": (fs.problems.elliptic, 32, 2000, 4),
    "lynx-hare": (fs.problems.lynx_hare, 32, 2500, 8),
    "Darcy, mesh 10": (lambda: fs.problems.darcy(mesh=10), 130, 1500, 50),
}


def emcee_yield(problem, walkers, steps):
    mean, root = fs.precondition(problem, "gauss-newton").inner(problem)
    evaluator = Evaluator(problem)
    sampler = emcee.EnsembleSampler(
        walkers,
        problem.dim,
        lambda points: -evaluator.potentials(points),
        moves=emcee.moves.DEMove(),
        vectorize=True,
    )
    start = mean + np.random.default_rng(0).standard_normal((walkers, problem.dim)) @ root.T
    sampler.run_mcmc(emcee.State(start, random_state=np.random.RandomState(0).get_state()), steps)
    return np.median(measure(sampler.get_chain(discard=steps // 10)).ess) / evaluator.calls


def main():
    met = True
    for name, (build, walkers, steps, goal) in CASES.items():
        results = [fs.solve(build(), seed=seed) for seed in range(3)]
        ours = np.median([np.median(result.ess) / result.evaluations for result in results])
        peer = emcee_yield(build(), walkers, steps)
        met &= ours >= goal * peer and all(result.converged for result in results)
        print(
            f"{name}: {1000 * ours:.0f} effective samples per 1,000 calls (median of three seeds, "
            f"{np.median([result.evaluations for result in results]):,.0f} calls), emcee {1000 * peer:.1f}: "
            f"{ours / peer:.1f} times (goal {goal})"
        )
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
