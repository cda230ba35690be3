"""What each special mechanism of `solve` earns: fresh problems that it is meant for, solved with it and without.

python tests/benchmarks/ablation.py [--seeds 4] [--first-seed 0] [--jobs 2] [MECHANISM ...]
"""

import argparse
import re
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from functools import cache, partial
from itertools import product
from unittest.mock import patch

import pandas as pd
from fresh import GROUPS, solved, summary

import fastslow as fs
from fastslow.optimise import stairs
from fastslow.sampling import learning, stage
from fastslow.search import hills, hops, images, rays, rounds

BUDGET = 60_000  # without its mechanism, a solve might otherwise take many minutes to give up


def answering(answer):
    """In place of a piece of work, one that calls no model."""

    def work(*arguments):
        yield from ()
        return answer(*arguments)

    return work


NOTHING = answering(lambda *_: [])
SHAPES = "ordinary: (growth|reactions|response|lagged)$|two moons|four modes|random (valleys|hier)"
HILLS = "random.*hills"
# The families that each is meant for, and the patches that take it away.
MECHANISMS = {
    "polynomial maps": (SHAPES, [(learning, "MOST_CURVED", 0)]),
    "tubes": (SHAPES, [(stage, "MOST_FOR_SLICES", 0)]),
    "rays": (HILLS, [(rays, "odd_points", answering(lambda _, modes, probes, values: (probes[:0], False)))]),
    "surprises": (HILLS, [(hills, "surprises", answering(lambda *_: None))]),
    "unusual probes": (HILLS, [(rounds, "_unusual", lambda on, _, *how: hops.prior_draws(on, *how))]),
    "lines to known modes": ("kinked", [(rays, "leads_down", answering(lambda *_: False))]),
    "hops": ("random freq|phase at|signed", [(hops, "starts", NOTHING)]),
    "copies": ("phase at|signed", [(hops, "copies", NOTHING)]),
    "images": ("random labellings", [(images, "starts", NOTHING)]),
    "stairs": ("random (change|needle|lags$)", [(stairs, "find", NOTHING)]),
}


def without(name, task):
    with ExitStack() as patches:
        patches.enter_context(patch.object(fs, "solve", partial(fs.solve, budget=BUDGET)))
        for change in MECHANISMS[name][1] if name else []:
            patches.enter_context(patch.object(*change))
        return solved(task)


@cache
def measured(name, pattern, seeds, jobs):
    families = [(group, each) for group in GROUPS for each in GROUPS[group]]
    families = [each for each in families if re.search(pattern, ": ".join(each))]
    with ProcessPoolExecutor(jobs) as pool:
        return pd.DataFrame(pool.map(partial(without, name), product(families, seeds)))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(MECHANISMS))
    parser.add_argument("--seeds", type=int, default=4)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=2)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    for name in options.names:
        pattern = MECHANISMS[name][0]
        runs = [measured(None, pattern, seeds, options.jobs).assign(solve=f"with {name}")]
        runs.append(measured(name, pattern, seeds, options.jobs).assign(solve="without"))
        print(summary(pd.concat(runs), "solve").to_string(), flush=True)


if __name__ == "__main__":
    main()
