"""Model calls that suggested settings need, against the best cell of sweeps over σ, Δ and J.

For the MAP: the median calls to come within 1% of the posterior's radius, or half of it on the rugged
problem, whose ripples no fixed σ both escapes and resolves. For the posterior: the calls after which means
and deviations are within 0.1 of a true deviation, in root mean square.
 A sweep's winners are lucky, so its best few cells are measured again on fresh seeds, like the
suggestion. A cell counts only if none of those runs diverges.
"""

import math
import sys

import numpy as np

import fastslow as fs
from fastslow.diagnostics.ess import effective_sizes
from fastslow.diagnostics.estimates import wrap
from fastslow.evaluation import Evaluator
from fastslow.problems.truth import truth
from fastslow.studies import Sweep, suggest
from fastslow.studies.measures import moment_error
from fastslow.studies.tracing import Tracer, varied

PROBLEMS = ("elliptic", "bimodal", "linear", "banana", "rugged", "torus")
# σ, Δ as a multiple of the suggested one, J, and seeds. A posterior's cells cost far more, so it has fewer.
GRIDS = {
    "map": ((0.003, 0.1, 0.3, 1, 2), 2 ** np.linspace(-1.5, 2.5, 9), (1, 2, 4, 8), 9),
    "posterior": ((0.01, 0.3), 2 ** np.linspace(-0.75, 2.25, 5), (1, 3, 8), 2),
}
ERROR, FINALISTS, GOAL = 0.1, 3, 2


def calls_to_map(problem, method, tolerance):
    for budget in 100 * 4 ** np.arange(5):
        sweep = Sweep(
            problem, {"J": [method.J]}, method, budget=budget, seeds=41, seed=100, tolerance=tolerance
        )
        if sweep.run().statuses[0] != "done":
            break
        if math.isfinite(calls := sweep.band("calls").median[0]):
            return calls
    return math.inf


def calls_to_posterior(problem, method, length):
    """The squared error after n calls is bias² + scatter/n. One long run measures both."""
    answer = truth(problem)
    run = Tracer(Evaluator(problem), method).trace(int(length) // (method.J + 1), seed=100)
    if run.status != "done":
        return math.inf
    samples = wrap(run.path[len(run.path) // 20 :].T.copy(), problem.known.period)
    x = (samples - answer.mean[:, None]) / answer.sd[:, None]
    scatter = np.mean(sum(series.var(axis=1) / effective_sizes(series) for series in (x, x**2 / 2)))
    room = ERROR**2 - max(moment_error(samples, answer.mean, answer.sd) ** 2 - scatter, 0)
    return 0.95 * run.spent * scatter / room if room > 0 else math.inf


def calls_needed(problem, method, goal, tolerance, guess):
    if goal == "map":
        return calls_to_map(problem, method, tolerance)
    return calls_to_posterior(problem, method, max(2e6, 10 * guess))


def contenders(problem, method, goal, tolerance, budget):
    measure, ranked = "calls" if goal == "map" else "bias", []
    sigmas, factors, explorers, seeds = GRIDS[goal]
    for J in explorers:
        axes = {"sigma": sigmas, "dt": method.dt * factors}
        sweep = Sweep(
            problem, axes, varied(method, J=J), budget=budget, seeds=seeds, tolerance=tolerance
        ).run()
        medians = sweep.band(measure).median
        ranked += [
            (medians[i], sweep.method_at(i)) for i, cell in sweep.cells.items() if cell.status == "done"
        ]
    return [method for _, method in sorted(ranked, key=lambda pair: pair[0])]


def main(names):
    print(f"{'problem':10}{'goal':11}{'suggested':>10}{'best cell':>11}{'ratio':>7}  (goal: at most {GOAL})")
    for name in names or PROBLEMS:
        problem = getattr(fs.problems, name)()
        tolerance = (0.5 if name == "rugged" else 0.01) * math.sqrt(np.trace(truth(problem).cov))
        for goal in "map", "posterior":
            ours = suggest(problem, goal).method
            needed = calls_needed(problem, ours, goal, tolerance, 0)
            if 2e5 < needed < math.inf:  # that run was too short to tell
                needed = calls_needed(problem, ours, goal, tolerance, needed)
            if math.isinf(needed):
                print(f"{name:10}{goal:11} unstable, or never there: {describe(ours)}")
                continue
            budget, finalists = max(int(needed if goal == "map" else needed / 2), 40), []
            for rival in contenders(problem, ours, goal, tolerance, budget)[: 2 * FINALISTS]:
                calls = calls_needed(problem, rival, goal, tolerance, needed)
                finalists += [(calls, rival)] * math.isfinite(calls)
                if len(finalists) == FINALISTS:
                    break
            best, winner = min(finalists or [(math.inf, ours)], key=lambda pair: pair[0])
            figures = f"{needed:10,.0f}{best:11,.0f}{needed / best:7.2f}"
            print(f"{name:10}{goal:11}{figures}  {describe(ours)} against {describe(winner)}", flush=True)


def describe(method):
    return f"σ={method.sigma:.2g} Δ={method.dt:.2g} J={method.J}"


if __name__ == "__main__":
    main(sys.argv[1:])
