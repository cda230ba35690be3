"""Makes the reference answers that are stored with the Darcy and lynx-hare problems: MAPs, and long chains.

    python assets/make_references.py            # how far fresh values lie from the stored ones
    python assets/make_references.py --write    # and replace them

The chain is pCN about a Gauss-Newton fit, which is exact and shares no step with the multiscale method. Its
values agree with the stored ones to within sampling error, not digit for digit.
"""

import argparse
import json
from pathlib import Path

import numpy as np

import fastslow as fs

FOLDER = Path(fs.problems.__file__).parent
# The chain's steps, and its proposal: α widens the fit enough to cover the posterior's tails.
CHAINS = {
    "darcy": (500_000, {"alpha": 1.02, "beta": 0.7}),
    "lynx_hare": (1_500_000, {"alpha": 1.3, "beta": 0.9}),
}
BURN_IN = 0.02


def reference(name, steps=None, seed=0):
    """The entries of the problem's file that are computed. Its data, prior and truth are left alone."""
    problem, (usual, proposal) = getattr(fs.problems, name)(), CHAINS[name]
    fit, steps = fs.precondition(problem), steps or usual
    method = fs.PCN(preconditioner=fit, **proposal)
    chain = fs.Run(problem, method, fit.mean, seed, burn_in=int(BURN_IN * steps)).advance(steps).estimates
    mode = fit.mean.tolist()
    if name == "darcy":  # the chain is at mesh 20, but each usual mesh has its own MAP
        mode = {"20": mode, "10": fs.precondition(fs.problems.darcy(10)).mean.tolist()}
    return {
        "map": mode,
        "mean": chain.mean.tolist(),
        "sd": chain.sd.tolist(),
        "effective_samples": int(chain.ess.min()),
    }


def gaps(fresh, stored):
    """The largest gap of each kind, in posterior deviations."""

    def rows(entry):
        return np.array([entry[mesh] for mesh in sorted(entry)] if isinstance(entry, dict) else entry)

    return {
        key: float(np.abs((rows(fresh[key]) - rows(stored[key])) / stored["sd"]).max())
        for key in ("map", "mean", "sd")
    }


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--only", choices=CHAINS)
    parser.add_argument("--steps", type=int, help="of each chain, in place of the full length")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--write", action="store_true", help="replace the stored values")
    options = parser.parse_args()
    for name in [options.only] if options.only else CHAINS:
        file = FOLDER / f"{name}.json"
        stored, fresh = (
            json.loads(file.read_text(encoding="utf-8")),
            reference(name, options.steps, options.seed),
        )
        found = ", ".join(f"{key} {gap:.2g}" for key, gap in gaps(fresh, stored).items())
        print(
            f"{name}: {fresh['effective_samples']:,} effective samples; largest gaps in deviations: {found}"
        )
        if options.write:
            file.write_text(json.dumps(stored | fresh, indent=1) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
