"""The emulator against true posteriors. These are counts and gaps, so the machine's load does not matter.

    python tests/benchmarks/emulator.py gaps [seeds] [problem ...]    accuracy and the verdict, at budgets 10 to 200
    python tests/benchmarks/emulator.py lorenz [seeds]
    python tests/benchmarks/emulator.py coverage [data sets]

The design does not depend on the budget, so one solve is resumed through all the budgets.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))
import fastslow as fs
import slow_problems as slow
from fastslow.problems.truth import truth

PROBLEMS = slow.SIX | slow.OTHERS | slow.DEFEATING
BUDGETS = (10, 20, 30, 50, 70, 100, 200)
GOALS = {50: 0.06, 100: 0.04}
WRONG, GOOD = 0.1, 0.04


def kept_truth(name):
    path = Path(tempfile.gettempdir()) / f"fastslow-truth-{name}.npy"
    if not path.exists():
        np.save(path, slow.true_quantiles(PROBLEMS[name]()))
    return np.load(path)


def through_budgets(problem, quantiles, seed):
    """A row for each budget: the gap, whether it converged, the calls, and the processor's seconds so far."""
    rows, result, began = [], None, time.process_time()
    for budget in BUDGETS:
        if result is None or result.says("budget") or result.evaluations == result.budget:
            result = (
                fs.solve(problem, emulate=True, budget=budget, seed=seed)
                if result is None
                else result.resume(budget)
            )
        rows.append(
            [
                slow.gap(result.samples, quantiles),
                result.converged,
                result.evaluations,
                time.process_time() - began,
            ]
        )
    return rows


def gaps(seeds=10, *names):
    met, every = True, []
    print("problem: median gap (converged) at each budget", BUDGETS)
    for name in names or PROBLEMS:
        problem, quantiles = PROBLEMS[name](), kept_truth(name)
        gap, converged, calls, seconds = np.moveaxis(
            [through_budgets(problem, quantiles, seed) for seed in range(int(seeds))], 2, 0
        )
        medians = dict(zip(BUDGETS, np.median(gap, axis=0), strict=True))
        cells = "  ".join(
            f"{medians[budget]:.3f} ({count:.0f})"
            for budget, count in zip(BUDGETS, converged.sum(axis=0), strict=True)
        )
        print(
            f"{name:12} {cells}  stops at {np.median(calls[:, -1]):.0f}, worst passed {(gap * converged).max():.3f}, "
            f"{np.median(seconds[:, BUDGETS.index(100)]):.1f} s to 100",
            flush=True,
        )
        met &= name not in slow.SIX or all(medians[budget] <= goal for budget, goal in GOALS.items())
        every.append([gap, converged])
    gap, converged = np.moveaxis(every, 1, 0)
    wrong, good = int(np.sum((gap > WRONG) * converged)), gap <= GOOD
    print(f"{gap.size} results, {converged.sum():.0f} converged, {wrong} of those with a gap above {WRONG}.")
    doubted = "  ".join(
        f"{budget}: {np.sum(good[..., i] * (1 - converged[..., i])):.0f}/{good[..., i].sum()}"
        for i, budget in enumerate(BUDGETS)
    )
    print(
        f"Gap at most {GOOD} but unconverged: {np.sum(good * (1 - converged)):.0f}/{good.sum()}. At {doubted}"
    )
    return met and not wrong


def lorenz(seeds=10):
    problem, passed = fs.problems.lorenz(), 0
    true = truth(problem)
    for seed in range(int(seeds)):
        result = fs.solve(problem, emulate=True, budget=300, seed=seed)
        offsets, ratios = (result.mean - true.mean) / true.sd, result.sd / true.sd
        passed += np.abs(offsets).max() < 0.5 and np.abs(ratios - 1).max() < 0.3
        print(
            f"{result.evaluations} calls, {result.converged=}: {offsets.round(2)} sd off, sd × {ratios.round(2)}",
            flush=True,
        )
    print(f"{passed} of {seeds} within half a deviation and 30%.")
    return passed >= 0.9 * int(seeds)


def coverage(sets=200, budget=60):
    """Once for data with their noise alone, and once for data with the simulator's scatter on top."""
    met = True
    for in_data in (False, True):
        covered, converged = [], 0
        for seed in range(int(sets)):
            problem, true = slow.noisy_decay(seed, in_data=in_data)
            result = fs.solve(problem, emulate=True, budget=int(budget), seed=seed)
            covered.append((result.interval[:, 0] < true) & (true < result.interval[:, 1]))
            converged += result.converged
        shares = np.mean(covered, axis=0)
        print(
            f"Data {'with' if in_data else 'without'} the scatter: {shares} of {sets} covered, {converged} converged.",
            flush=True,
        )
        met &= bool(np.all((shares >= 0.9) & (shares <= 0.99)))
    return met


if __name__ == "__main__":
    study, *arguments = sys.argv[1:] or ["gaps"]
    sys.exit(not {"gaps": gaps, "lorenz": lorenz, "coverage": coverage}[study](*arguments))
