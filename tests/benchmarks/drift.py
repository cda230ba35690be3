"""How often 95% intervals cover the truth when the errors drift, and how the cost grows with the data.

Goal: 91 to 99% over 200 records. Give the number of records, and the routes: exact, emulate, independent, field.
"""

import sys
import time
from pathlib import Path

import numpy as np
from scipy import stats

import fastslow as fs

sys.path.insert(0, str(Path(__file__).parents[1]))
from drifting_problems import drift

PRIOR = {"height": stats.lognorm(0.3, scale=3), "rate": stats.lognorm(0.3), "base": stats.norm(0, 1)}
FIELD = fs.Field((24,), length=0.3)


def record(seed, route):
    """120 readings at uneven times, a tenth of them missing in a row, with a correlation from 0.3 to 0.9."""
    rng = np.random.default_rng([seed, 5])
    times, correlation = np.cumsum(rng.uniform(0.4, 1.6, 120)), rng.uniform(0.3, 0.9)
    noise = fs.noise.Normal() if route == "independent" else fs.noise.AR1(times=times)
    if route == "field":
        design = np.exp(-(((times[:, None] % 40) / 40 - FIELD.points.T) ** 2) / 0.01)
        model, prior, truth = lambda p: p @ design.T, {"k": FIELD}, FIELD.value(rng.standard_normal(24))
    else:
        model, prior = lambda p: p[:, :1] * np.exp(-p[:, 1:2] * times / 30) + p[:, 2:], PRIOR
        truth = np.array([law.rvs(random_state=rng) for law in PRIOR.values()])
    data = model(truth[None])[0] + drift(rng, times, 0.15, correlation)
    data[(first := rng.integers(10, 100)) : first + 12] = np.nan
    if route == "field":
        problem = fs.Problem(lambda k: design @ k, data, noise=noise, prior=prior)
    else:
        problem = fs.Problem(model, data, noise=noise, prior=prior, vectorized=True)
    options = {"emulate": True, "budget": 80} if route in ("emulate", "field") else {"ess": 500}
    result = fs.solve(problem, seed=seed, **options)
    truth = np.append(truth, [0.15, correlation])[: len(result.names)]
    inside = (result.interval[:, 0] < truth) & (truth < result.interval[:, 1])
    own = [inside[:24].mean(), *inside[24:]] if route == "field" else inside
    return [result.converged, *own], result.names[23:] if route == "field" else result.names


def seconds_a_point(count):
    rng = np.random.default_rng(0)
    noise = fs.noise.AR1(times=np.cumsum(rng.uniform(0.4, 1.6, count)))
    likelihood = fs.Problem(None, rng.normal(size=count), noise=noise, start=[0]).likelihood
    rows, began = rng.normal(size=(20, count)), time.process_time()
    likelihood.potential(rows)
    return (time.process_time() - began) / 20


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 200
    for route in sys.argv[2:] or ["exact", "emulate", "independent", "field"]:
        found = [record(seed, route) for seed in range(count)]
        shares = zip(["converged", *found[0][1]], np.mean([each for each, _ in found], axis=0), strict=True)
        print(f"{route}: " + ", ".join(f"{name} {share:.1%}" for name, share in shares), flush=True)
    for size in (1_000, 10_000, 100_000):
        print(
            f"{size:,} readings: {1e3 * seconds_a_point(size):.3g} ms for each evaluation of the likelihood"
        )
