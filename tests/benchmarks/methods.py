"""The methods' tables in docs/performance.md. All are in model calls, so they do not depend on the machine.

python tests/benchmarks/methods.py [small | large | fits]
"""

import sys

import numpy as np
from scipy.linalg import eigh

import fastslow as fs
from fastslow.problems.truth import truth
from fastslow.running.preconditioning import PAPER_DARCY, SOURCES
from fastslow.studies.entrants import method_for
from fastslow.studies.race import ENTRANTS, race, standings

SAMPLERS = [
    "multiscale",
    "preconditioned",
    "adjusted",
    "implicit",
    "implicit-adjusted",
    "pcn",
    "aldi",
    "eks",
    "cbs",
    "uki",
    "uks",
]


def show(heading, columns):
    """`columns` maps each column's title to its cells, by row."""
    rows = dict.fromkeys(row for cells in columns.values() for row in cells)
    print(f"\n{heading}\n\n| | {' | '.join(columns)} |\n|{'---|' * (len(columns) + 1)}")
    for row in rows:
        print(f"| {row} | {' | '.join(cells.get(row, '') for cells in columns.values())} |")


def posterior(problem, entrants, budget, seeds):
    rows = standings(race(problem, entrants, budget, seeds, checkpoints=1))
    cells = {}
    for row in rows:
        rate = "" if np.isnan(row.ess_per_call) else f" ({float(f'{1000 * row.ess_per_call:.2g}'):g})"
        cells[row.entrant.title] = f"{row.distance[1, -1]:.2f}{rate}"
    return cells, {row.entrant.key: row for row in rows}


def calls_to_the_map(problem, budget=20_000):
    """Until the error stays below a hundredth of the posterior's radius, √(trace of its covariance)."""
    known, fit = truth(problem), fs.precondition(problem, "gauss-newton")
    goal = 0.01 * np.linalg.norm(known.sd)
    cells = {"Gauss-Newton": f"{fit.evaluations:,}" if known.error(fit.mean)[0] < goal else "no"}
    for entrant in (ENTRANTS[key] for key in ("uki", "eki", "descent", "implicit-descent")):
        run = fs.Run(problem, method_for(problem, entrant, None)).advance(1)
        run.advance(min(budget // run.evaluations - 1, 200 if entrant.key == "uki" else budget))
        first = np.flatnonzero(known.error(run.path) >= goal)[-1] + 1
        cells[entrant.title] = f"{run.path_evaluations[first]:,}" if first <= run.steps else "no"
    return cells


def small():
    columns, rows = {}, {}
    for name in ("elliptic", "banana", "bimodal"):
        columns[name], rows[name] = posterior(getattr(fs.problems, name)(), SAMPLERS, 100_000, 3)
    for name in ("banana", "bimodal"):
        cells = posterior(getattr(fs.problems, name)(), ["aldi-1000"], 200_000, 3)[0]
        columns[name] |= {f"{title}, twice the calls": cell for title, cell in cells.items()}
    show("Distance (effective samples per 1,000 calls): 100,000 calls, median of three seeds", columns)
    print("\nGoal: on the banana and bimodal problems, gfALDI is twice as far off as the adjusted method.")
    return all(
        rows[name]["aldi"].distance[1, -1] > 2 * rows[name]["adjusted"].distance[1, -1]
        for name in ("banana", "bimodal")
    )


def large():
    entrants = ["preconditioned", "adjusted", "implicit-adjusted", "pcn", "aldi", "uki"]
    columns = {"lynx-hare": posterior(fs.problems.lynx_hare(), entrants, 40_000, 1)[0]}
    columns["Darcy"], rows = posterior(fs.problems.darcy(10), entrants, 40_000, 1)
    show("Distance (effective samples per 1,000 calls): 40,000 calls, one seed", columns)
    print(f"\nGoal: {ENTRANTS['pcn'].title} has the most effective samples on Darcy.")
    return rows["pcn"].ess_per_call == np.nanmax([row.ess_per_call for row in rows.values()])


def fits():
    def cell(problem, source, **settings):
        fit = fs.precondition(problem, source, **settings)
        ratios = eigh(fit.cov, truth(problem).cov, eigvals_only=True)
        return f"{fit.evaluations:,} ({max(ratios[-1], 1 / ratios[0]):.2f})"

    columns = {
        name: {title: cell(getattr(fs.problems, name)(), source) for source, title in SOURCES.items()}
        for name in ("linear", "elliptic", "banana")
    }
    darcy = fs.problems.darcy(10)
    columns["Darcy"] = {
        SOURCES[source]: cell(darcy, source) for source in ("gauss-newton", "aldi", "uki", "uks", "implicit")
    }
    columns["Darcy"]["gfALDI as in the paper"] = cell(darcy, "aldi", **PAPER_DARCY)
    show("Calls for K (the largest factor by which it is wrong in any direction)", columns)
    names = ("elliptic", "linear", "rugged", "lynx_hare")
    columns = {name: calls_to_the_map(getattr(fs.problems, name)()) for name in names}
    show("Calls to the MAP, out of 20,000", columns | {"Darcy": calls_to_the_map(darcy)})
    calls = fs.precondition(fs.problems.darcy(), "gauss-newton").evaluations
    print(f"\nGauss-Newton takes {calls:,} solves on Darcy at mesh 20. Goal: at most 1,500.")
    return calls <= 1500


if __name__ == "__main__":
    parts = {part.__name__: part for part in (small, large, fits)}
    if (chosen := (sys.argv[1:] or ["small"])[0]) not in parts:
        sys.exit(__doc__)
    sys.exit(0 if parts[chosen]() else 1)
