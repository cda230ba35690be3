"""`solve`, with its default settings, on problems drawn afresh from families whose answers are known.

    python tests/benchmarks/fresh.py [--seeds 4] [--first-seed 0] [--only REGEX] [--jobs 2] [--csv FILE]

A seed draws the problem and seeds the solve. Seeds from 2000 on are for reporting: never develop on them.
A result is wrong if a marginal's distribution function is anywhere 0.05 from the true one, or its log evidence
0.15. To measure another version, put its `engine` folder on PYTHONPATH.
"""

import argparse
import re
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import fastslow as fs

sys.path.insert(0, str(Path(__file__).parents[1]))
from hard_problems import CASES, KINDS
from ordinary_problems import FAMILIES, PUBLISHED

GAP, EVIDENCE = 0.05, 0.15
GROUPS = {
    "ordinary": FAMILIES,
    "published": PUBLISHED,
    "hard kinds": KINDS,
    "hard cases": {name: lambda seed, make=make: make() for name, make in CASES.items()},
}


def solved(task):
    (group, family), seed = task
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        case, began = GROUPS[group][family](seed), time.process_time()
        try:
            result = fs.solve(case.problem, seed=seed)
        except Exception as error:  # it carries the result, which cannot be sent back
            raise RuntimeError(f"{family}, seed {seed}: {error!r}") from error
        seconds = time.process_time() - began
        gap = case.gap(result.samples) if result.samples.size else np.inf
    miss = result.log_evidence - case.log_evidence
    return {
        "group": group,
        "family": family,
        "seed": seed,
        "calls": result.evaluations,
        "seconds": seconds,
        "converged": result.converged,
        "wrong": result.converged and (gap > GAP or abs(miss) > EVIDENCE),
        "gap": gap,
        "miss": miss,
        "error": result.log_evidence_error,
        "codes": " ".join(warning.code for warning in result.warnings),
    }


def summary(runs, by):
    """Calls and seconds are geometric means."""
    return runs.groupby(by, sort=False).agg(
        runs=("seed", "size"),
        calls=("calls", lambda calls: round(np.exp(np.log(calls).mean()))),
        seconds=("seconds", lambda seconds: np.exp(np.log(seconds).mean()).round(1)),
        converged=("converged", "sum"),
        wrong=("wrong", "sum"),
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seeds", type=int, default=4)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--only", default="", help="searched for in 'group: family'")
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--csv", help="a file for every run's figures")
    options = parser.parse_args()
    families = [(group, name) for group in GROUPS for name in GROUPS[group]]
    families = [each for each in families if re.search(options.only, ": ".join(each))]
    seeds, rows = range(options.first_seed, options.first_seed + options.seeds), []
    with ProcessPoolExecutor(options.jobs) as pool:
        for row in pool.map(solved, product(families, seeds)):
            rows.append(row)
            if options.csv:
                pd.DataFrame(rows).to_csv(options.csv, index=False)
    runs = pd.DataFrame(rows)
    print(summary(runs, "family").to_string(), summary(runs, "group").to_string(), sep="\n\n")
    if runs.wrong.any():
        print("\nConverged and wrong:", runs[runs.wrong].to_string(index=False), sep="\n")


if __name__ == "__main__":
    main()
