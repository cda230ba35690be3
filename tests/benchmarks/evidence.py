"""Whether `log_evidence_error` is true: in how many of 50 seeds the known evidence lies within two errors."""

import sys
from pathlib import Path

import numpy as np

import fastslow as fs

sys.path.insert(0, str(Path(__file__).parents[1]))
from evidence_problems import KNOWN
from hard_problems import CASES

SEEDS, GOAL = 50, 45
HARD = ("two hills, 2", "Rosenbrock pairs", "rounded lag")


def main():
    problems = {name: build() for name, build in KNOWN.items()} | {name: CASES[name]()[::2] for name in HARD}
    met = True
    for name, (problem, truth) in problems.items():
        results = (fs.solve(problem, seed=seed) for seed in range(SEEDS))
        misses, errors = np.array(
            [(each.log_evidence - truth, each.log_evidence_error) for each in results]
        ).T
        within = int(np.sum(np.abs(misses) < 2 * errors))
        met &= within >= GOAL
        print(
            f"{name}: {within} of {SEEDS} within two errors; stated error {np.median(errors):.4f}, "
            f"bias {misses.mean():+.4f}, scatter {misses.std():.4f}",
            flush=True,
        )
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
