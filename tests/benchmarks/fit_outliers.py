"""How often a row of a clean table is named as far off the fit, and how often one moved by 8 deviations is.

python tests/benchmarks/fit_outliers.py [tables of each kind and length]
"""

import sys

import numpy as np

from fastslow.fitting.parameters import Parameter
from fastslow.fitting.problem import FitProblem
from fastslow.fitting.result import solve_fit
from fastslow.tables.spreadsheet import write_csv
from fastslow.tables.table import read_table

LENGTHS, MOVED, GOAL = (8, 25, 300), 8, 0.01
# The formula, its true parameters, and the noise as it is stated.
KINDS = {
    "line, noise unknown": ("y = a + b*x", {"a": 20, "b": 3}, None),
    "decay, noise unknown": ("y = a*exp(-k*x)", {"a": 60, "k": 0.3}, None),
    "decay, noise given": ("y = a*exp(-k*x)", {"a": 60, "k": 0.3}, 1),
    "decay, counts": ("y = a*exp(-k*x)", {"a": 60, "k": 0.3}, "poisson"),
}


def named(x, y, formula, truth, noise):
    starts = {name: Parameter(value) for name, value in truth.items()}
    table = read_table(write_csv(["x", "y"], np.column_stack([x, y])))
    return set(solve_fit(FitProblem(table, formula, starts, noise), "map").outliers)


def main(count=200):
    rng, alarms = np.random.default_rng(0), []
    for kind, (formula, truth, noise) in KINDS.items():
        for length in LENGTHS:
            x = np.linspace(0, 10, length)
            curve = truth["a"] + truth["b"] * x if "b" in truth else truth["a"] * np.exp(-truth["k"] * x)
            false = found = 0
            for trial in range(count):
                y = (
                    rng.poisson(curve).astype(float)
                    if noise == "poisson"
                    else curve + rng.standard_normal(length)
                )
                false += bool(named(x, y, formula, truth, noise))
                if trial % 4 == 0:
                    row = rng.integers(length)
                    y[row] += np.ceil(MOVED * curve[row] ** 0.5) if noise == "poisson" else MOVED
                    found += row + 2 in named(x, y, formula, truth, noise)
            alarms.append(false / count)
            print(
                f"{kind}, {length} rows: {false} of {count} clean tables; a moved row {4 * found / count:.0%}",
                flush=True,
            )
    print(f"False alarms in all: {np.mean(alarms):.2%} of {count * len(alarms):,} tables (goal {GOAL:.0%})")
    return 0 if np.mean(alarms) <= GOAL else 1


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
