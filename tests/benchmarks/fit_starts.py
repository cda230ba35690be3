"""How often a fit with no starting values is as good as one started from the truth, beside SciPy's curve_fit.

    python tests/benchmarks/fit_starts.py [problems for each family] [first seed]

The mark is the lower χ² of curve_fit's and our own, both started from the truth. curve_fit's own attempt starts
from its default of all ones.
"""

import sys
import time
import warnings
from pathlib import Path

import numpy as np
from scipy.optimize import curve_fit

sys.path.insert(0, str(Path(__file__).parents[1]))

from curve_families import FAMILIES
from fastslow.fitting.parameters import Parameter
from fastslow.fitting.problem import FitProblem
from fastslow.fitting.result import solve_fit
from fastslow.tables.table import read_table

AS_GOOD, CLEARLY_WORSE = 0.1, 4  # excess of χ², with the noise that the mark's fit implies
GOAL = 0.98


def rss(case, values):
    return float(
        np.nan_to_num(np.sum((case.function(case.x, *values) - case.y) ** 2), nan=np.inf, posinf=np.inf)
    )


def peer(case, start):
    try:
        return rss(case, curve_fit(case.function, case.x, case.y, start)[0])
    except RuntimeError:
        return np.inf


def ours(case, starts):
    result = solve_fit(FitProblem(read_table(case.text), case.formula, starts), "map")
    return rss(case, [result.best[name] for name in case.truth]), result.converged


def trial(case):
    """Whether we match the mark, are clearly worse yet converged, have converged, and curve_fit matches; our time."""
    from_truth = ours(case, {name: Parameter(value) for name, value in case.truth.items()})[0]
    mark = min(peer(case, list(case.truth.values())), from_truth)
    began = time.process_time()
    found, converged = ours(case, {})
    seconds = time.process_time() - began
    excess, theirs = (
        (each / mark - 1) * (len(case.x) - len(case.truth))
        for each in (found, peer(case, np.ones(len(case.truth))))
    )
    return excess < AS_GOOD, converged and excess > CLEARLY_WORSE, converged, theirs < AS_GOOD, seconds


def main(count=32, first=200):
    warnings.simplefilter("ignore")
    print(f"{'family':18} as good  worse but converged  converged  curve_fit  slowest")
    every = []
    for number, family in enumerate(FAMILIES):
        rows = np.array(
            [trial(family(np.random.default_rng([number, seed]))) for seed in range(first, first + count)]
        )
        every.append(rows)
        good, wrong, converged, theirs, _ = rows.sum(axis=0)
        slowest = rows[:, 4].max()
        odd = [first + int(i) for i in np.flatnonzero(rows[:, 0] * rows[:, 2] == 0)]
        print(
            f"{family.__name__:18} {good:7.0f} {wrong:20.0f} {converged:10.0f} {theirs:10.0f} {slowest:6.1f} s",
            f"  see seeds {odd}" * bool(odd),
            flush=True,
        )
    good, wrong, converged, theirs, seconds = np.concatenate(every).T
    print(
        f"Of {len(good)}: {good.mean():.1%} as good (goal {GOAL:.0%}), {wrong.sum():.0f} clearly worse but converged "
        f"(goal 0), {converged.mean():.1%} converged; curve_fit {theirs.mean():.1%}. Median {np.median(seconds):.2f} s."
    )
    return 0 if good.mean() >= GOAL and not wrong.any() else 1


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
