"""Hard posteriors: `solve` over many seeds, and nautilus at the same effective sample size.

    python tests/benchmarks/hard.py [--seeds 20] [--peer-seeds 1] [--peer-seconds 240] [--only REGEX]

Both have their default settings. nautilus stops at the median effective sample size that `solve` reached,
but often has far more by the time it has explored; so `solve` is then asked for as many. The
gap is the largest between any marginal's distribution function and the true one. Needs `pip install ".[peers]"`.
"""

import argparse
import re
import sys
from pathlib import Path

import numpy as np
from scipy import stats

import fastslow as fs

sys.path.insert(0, str(Path(__file__).parents[1]))
from hard_problems import CASES, hierarchy

GAP, EVIDENCE = 0.05, 0.15
RANDOM = "random hierarchies"  # a new one for each seed
MOST_CALLS = 400_000  # for nautilus, which has no budget of its own; a little above ours


def ours(case, seed, **more):
    result = fs.solve(case.problem, seed=seed, **more)
    miss = result.log_evidence - case.log_evidence
    return result.evaluations, result.ess.min(), case.gap(result.samples), miss, result.converged


def nautilus(case, seed, ess, seconds):
    from nautilus import Sampler

    problem = case.problem
    laws = [
        stats.uniform(law[0], law[1] - law[0]) if isinstance(law, tuple) else law
        for law in problem.prior.entries.values()
    ]

    def log_likelihood(points):
        outputs = problem.evaluate(points)
        if problem.gives_likelihood:
            return outputs[:, 0]
        return stats.norm.logpdf(problem.data, outputs, problem.likelihood.plain_sd).sum(axis=1)

    def from_cube(cube):
        return np.column_stack([law.ppf(column) for law, column in zip(laws, cube.T, strict=True)])

    sampler = Sampler(from_cube, log_likelihood, n_dim=len(laws), vectorized=True, seed=seed)
    finished = sampler.run(n_eff=ess, n_like_max=MOST_CALLS, timeout=seconds)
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


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--peer-seeds", type=int, default=1)
    parser.add_argument("--peer-seconds", type=int, default=240, help="nautilus can train for hours")
    parser.add_argument("--only", default="")
    options, false = parser.parse_args(), 0
    for name in filter(re.compile(options.only).search, [*CASES, RANDOM]):
        case = None if name == RANDOM else CASES[name]()
        runs = [ours(case or hierarchy(seed), seed) for seed in range(options.seeds)]
        wrong = [
            seed
            for seed, (*_, gap, miss, done) in enumerate(runs)
            if done and (gap > GAP or abs(miss) > EVIDENCE)
        ]
        false += len(wrong)
        print(
            f"{name}: {describe(runs)}; {sum(run[-1] for run in runs)} of {len(runs)} converged, "
            f"converged and wrong: {wrong or 'none'}",
            flush=True,
        )
        if options.peer_seeds and case and case.problem.prior.gaussian is not None:
            ess = np.median([run[1] for run in runs])
            peer = [nautilus(case, seed, ess, options.peer_seconds) for seed in range(options.peer_seeds)]
            ratio = np.median([run[0] for run in runs]) / np.median([run[0] for run in peer])
            print(f"    nautilus: {describe(peer)}; ours take {ratio:.2f} of its calls", flush=True)
            if not all(run[-1] for run in peer):
                print(
                    f"    nautilus was cut off at {MOST_CALLS:,} calls or {options.peer_seconds} s",
                    flush=True,
                )
                continue
            calls, reached, *_ = ours(case, 0, ess=int(np.median([run[1] for run in peer])))
            print(f"    ours, asked for its ESS: {calls:,} calls, ESS {reached:,.0f}", flush=True)
    return int(false > 0)


if __name__ == "__main__":
    sys.exit(main())
