"""Makes the answers that are stored with the Lorenz problem, by quadrature.

    python assets/make_lorenz_reference.py            # fresh values beside the stored ones
    python assets/make_lorenz_reference.py --write    # and replace them

The density is rough at every small scale, so the midpoint rule converges like a random sample, and a finer or
shifted grid agrees to about 1/√points of a deviation, not digit for digit. The lowest point of a rough potential
is an accident, so the stored MAP and Hessian are those of its smooth part: a quadratic fitted to the residuals.
"""

import argparse
import json
from pathlib import Path

import numpy as np
from scipy import optimize, stats

import fastslow as fs

FILE = Path(fs.problems.__file__).with_name("lorenz.json")
PRIOR_BOX = np.array([[-5.0, -5.0], [5.0, 5.0]])  # in the inner coordinates, where the prior is N(0, I)
HALF_WIDTH = 7  # deviations either side of the mean that the fine grid covers


def weigh(problem, box, side):
    """A grid over the box: its inner points, the residuals there, and each cell's share of the mass."""
    centres = box[0] + (np.arange(side)[:, None] + 0.5) / side * (box[1] - box[0])
    inner = np.stack(np.meshgrid(*centres.T, indexing="ij"), axis=-1).reshape(-1, 2)
    rows = np.empty((len(inner), problem.width))
    rows[:, : len(problem.data)] = problem.evaluate(problem.prior.to_user(inner))
    problem.whiten(inner, len(inner), rows)
    potential = problem.potential_of(rows)
    weights = np.exp(potential.min() - potential)
    return inner, rows, weights / weights.sum()


def smooth_mode(inner, rows, centre):
    """The minimum and the Gauss-Newton Hessian of Φ_R, once a quadratic has replaced each residual."""

    def terms(points):
        u, v = (points - centre).T
        return np.stack([np.ones_like(u), u, v, u * u, u * v, v * v], axis=-1)

    coefficients = np.linalg.lstsq(terms(inner), rows)[0]
    found = optimize.least_squares(lambda point: terms(point) @ coefficients, centre)
    return found.x, found.jac.T @ found.jac


def reference(side=600):
    problem = fs.problems.lorenz()
    # A coarse look at the whole prior finds the mass, and shows that there is none elsewhere.
    inner, _, weights = weigh(problem, PRIOR_BOX, side // 2)
    centre = weights @ inner
    reach = HALF_WIDTH * max(np.sqrt(weights @ (inner - centre) ** 2).max(), 0.05)
    outside = weights[(np.abs(inner - centre) > reach).any(axis=1)].sum()
    inner, rows, weights = weigh(problem, np.array([centre - reach, centre + reach]), side)
    points = problem.prior.to_user(inner)
    mean, cov = weights @ points, np.cov(points.T, aweights=weights, ddof=0)
    mode, hessian = smooth_mode(inner, rows, centre)
    # How far each marginal's distribution function is from that of the Gaussian which is drawn for it.
    grid, places = weights.reshape(side, side), (points[::side, 0], points[:side, 1])
    gaps = [
        np.abs(np.cumsum(mass) - mass / 2 - stats.norm.cdf(x, mean[i], np.sqrt(cov[i, i]))).max()
        for i, (x, mass) in enumerate(zip(places, (grid.sum(axis=1), grid.sum(axis=0)), strict=True))
    ]
    return {
        "points": len(points),
        "mean": mean.tolist(),
        "cov": cov.tolist(),
        "map": problem.prior.to_user(mode).tolist(),
        "hessian": hessian.tolist(),
        "mass_outside": float(outside),
        "gap_from_gaussian": float(max(gaps)),
    }


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--side", type=int, default=600, help="points along each side of the fine grid")
    parser.add_argument("--write", action="store_true", help="replace the stored values")
    options = parser.parse_args()
    stored, fresh = json.loads(FILE.read_text(encoding="utf-8")), reference(options.side)
    for key, value in fresh.items():
        print(f"{key}\n  fresh  {value}\n  stored {stored.get(key)}")
    if options.write:
        lines = ",\n".join(f" {json.dumps(key)}: {json.dumps(value)}" for key, value in fresh.items())
        FILE.write_text(f"{{\n{lines}\n}}\n", encoding="utf-8")


if __name__ == "__main__":
    main()
