"""`solve` beside nautilus at the same effective sample size, and the MAPs of a kinetic model over many seeds.

    python tests/benchmarks/hard.py [--seeds 5] [--map-seeds 20] [--peer-seeds 1] [--peer-seconds 240] [--only REGEX]

Both have their default settings. nautilus stops at the median effective sample size that `solve` reached,
but often has far more by the time it has explored; so `solve` is then asked for as many. nautilus can train for
hours, so once its time is up it is cut off as soon as it has made twice the calls of `solve`. The gap is the
largest between any marginal's distribution function and the true one. Needs `pip install ".[peers]"`.
"""

import argparse
import re
import sys
from pathlib import Path

import numpy as np
from scipy import stats

import fastslow as fs

sys.path.insert(0, str(Path(__file__).parents[1]))
from hard_problems import CASES, STAT5_BEST, kinetics, kinetics_with_known_noise

MAPS = {"kinetic MAP": kinetics, "kinetic MAP, known noise": kinetics_with_known_noise}
SHORT = 0.5  # of the published fit's log-likelihood; the prior alone costs a MAP 0.25
MOST_CALLS = 400_000  # for nautilus, which has no budget of its own; a little above ours


def ours(case, seed, **more):
    result = fs.solve(case.problem, seed=seed, **more)
    miss = result.log_evidence - case.log_evidence
    return result.evaluations, result.ess.min(), case.gap(result.samples), miss, result.converged


def log_likelihoods(problem, points):
    outputs = problem.evaluate(points)
    if problem.gives_likelihood:
        return outputs[:, 0]
    return stats.norm.logpdf(problem.data, outputs, problem.likelihood.plain_sd).sum(axis=1)


def best_fits(name, seeds):
    """Returns how many were converged, and yet in a local minimum."""
    problem = MAPS[name]()
    results = [fs.solve(problem, "map", seed=seed) for seed in range(seeds)]
    best, *reached = log_likelihoods(
        problem, np.array([STAT5_BEST[: problem.dim], *(each.map for each in results)])
    )
    found, converged = np.array(reached) > best - SHORT, np.array([each.converged for each in results])
    print(
        f"{name}: {np.median([each.evaluations for each in results]):,.0f} calls; the best found in {found.sum()} "
        f"of {seeds}, {converged.sum()} converged, {np.sum(converged & ~found)} converged and wrong",
        flush=True,
    )
    return np.sum(converged & ~found)


def nautilus(case, seed, ess, seconds, least_calls):
    from nautilus import Sampler

    problem = case.problem
    laws = [
        stats.uniform(law[0], law[1] - law[0]) if isinstance(law, tuple) else law
        for law in problem.prior.entries.values()
    ]

    def from_cube(cube):
        return np.column_stack([law.ppf(column) for law, column in zip(laws, cube.T, strict=True)])

    sampler = Sampler(
        from_cube,
        lambda points: log_likelihoods(problem, points),
        n_dim=len(laws),
        vectorized=True,
        seed=seed,
    )
    finished = sampler.run(n_eff=ess, n_like_max=MOST_CALLS, timeout=seconds)
    finished = finished or sampler.run(n_eff=ess, n_like_max=least_calls)
    points, log_weights, _ = sampler.posterior()
    weights = np.exp(log_weights - log_weights.max())
    picks = np.random.default_rng(seed).choice(len(points), 200_000, p=weights / weights.sum())
    return sampler.n_like, sampler.n_eff, case.gap(points[picks]), sampler.log_z - case.log_evidence, finished


def describe(runs):
    calls, ess, gaps, misses, _ = np.array(runs, dtype=float).T
    return (
        f"{np.median(calls):,.0f} calls ({calls.min():,.0f}-{calls.max():,.0f}), ESS {np.median(ess):,.0f}, "
        f"gap {np.median(gaps):.3f} (worst {gaps.max():.3f}), "
        f"evidence off by {np.median(np.abs(misses)):.3f} (worst {np.abs(misses).max():.3f})"
    )


def beside_nautilus(case, seeds, peer_seeds, seconds):
    runs = [ours(case, seed) for seed in seeds]
    print(f"    ours: {describe(runs)}", flush=True)
    calls, ess = np.median([run[:2] for run in runs], axis=0)
    peer = [nautilus(case, seed, ess, seconds, 2 * calls) for seed in peer_seeds]
    peer_calls, peer_ess = np.median([run[:2] for run in peer], axis=0)
    print(f"    nautilus: {describe(peer)}; ours take {calls / peer_calls:.2f} of its calls", flush=True)
    if all(run[-1] for run in peer):
        longer = [ours(case, seed, ess=int(peer_ess)) for seed in seeds]
        print(f"    ours, asked for its ESS: {describe(longer)}", flush=True)
    else:
        print("    nautilus was cut off", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--map-seeds", type=int, default=20)
    parser.add_argument("--peer-seeds", type=int, default=1)
    parser.add_argument("--peer-seconds", type=int, default=240)
    parser.add_argument("--only", default="")
    options = parser.parse_args()
    chosen = re.compile(options.only).search
    for name in filter(chosen, CASES):
        if (case := CASES[name]()).problem.prior.gaussian is not None:
            print(name, flush=True)
            beside_nautilus(case, range(options.seeds), range(options.peer_seeds), options.peer_seconds)
    return int(sum(best_fits(name, options.map_seeds) for name in filter(chosen, MAPS)) > 0)


if __name__ == "__main__":
    sys.exit(main())
