"""PyVBMC on the emulator's six problems, scored in the same way. It takes a minute or so for each.

    pip install pyvbmc
    python tests/benchmarks/emulator_peer.py [calls] [seeds] [problem ...]

It works in the coordinates in which the prior is normal, from the problem's start, with its default settings and
a plausible box of one prior deviation.
"""

import sys
import time

import numpy as np
from emulator import PROBLEMS, kept_truth, slow
from pyvbmc import VBMC


def peer_gap(problem, quantiles, calls, seed):
    prior = problem.prior
    centre, widths = prior.gaussian.mean, prior.gaussian.root

    def log_density(scores):
        return -min(problem.potential(prior.to_user(centre + widths * np.atleast_2d(scores)))[0], 1e12)

    np.random.seed(seed)
    start, ones = (prior.to_inner(problem.start) - centre)[None] / widths, np.ones((1, problem.dim))
    box = np.minimum(-ones, start - 0.1), np.maximum(ones, start + 0.1)
    options = {"max_fun_evals": calls, "display": "off"}
    try:
        fit, facts = VBMC(log_density, start, -np.inf * ones, np.inf * ones, *box, options).optimize()
    except np.linalg.LinAlgError:  # no answer scores as the emulator's does
        return 1.0, calls
    return slow.gap(prior.to_user(centre + widths * fit.sample(8000)[0]), quantiles), facts["func_count"]


def main(calls=100, seeds=1, *names):
    for name in names or slow.SIX:
        began = time.process_time()
        gap, used = np.median(
            [peer_gap(PROBLEMS[name](), kept_truth(name), int(calls), seed) for seed in range(int(seeds))],
            axis=0,
        )
        print(
            f"{name}: gap {gap:.3f} after {used:.0f} calls, {(time.process_time() - began) / int(seeds):.0f} s each",
            flush=True,
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
