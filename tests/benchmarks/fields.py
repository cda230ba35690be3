"""Fields from few runs. Errors are root mean squares over the cells: of the mean in true deviations, and in brackets of
the logarithm of the deviations' ratio.

    python tests/benchmarks/fields.py PART [--seeds 10] [--first-seed 100]

aquifers  beside iterative_ensemble_smoother, from the extra `peers`, at whichever of its settings turn out best
verdict   problems drawn afresh: how often `converged` is wrong, and how often a good answer is denied it
surveys   the same on aquifers drawn afresh, with and without a coarse model
gains     the same on fields that are seen through unknown gains
coarse    48 fine runs beside a coarse model
exact     exact samples, as the grid is refined
worth     the place that `worth` likes best, against the gains that Hamiltonian Monte Carlo shows
scale     its own processor time and memory

Seeds below 100 were used in development.
"""

import argparse
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import ndimage
from scipy.spatial.distance import cdist
from threadpoolctl import threadpool_limits

import fastslow as fs
from fastslow.problems.aquifer import Flow

sys.path.insert(0, str(Path(__file__).parents[1]))
import aquifer_hmc

from field_problems import DEFEATING, ORDINARY, aquifer_reference, drawn, errors, matern
from gain_problems import KINDS, amplified

CASES = ("a0", "a1", "a2", "a3")
ITERATIONS, RADII = (4, 8), (0.25, 0.4, 0.7, 1.2, np.inf)  # of ES-MDA; its taper is nil at twice the radius
WRONG, GOOD = (0.35, 0.2), (0.25, 0.12)
UNMIXED = (
    0.06  # error of a reference's means, in deviations, from which its chains are too narrow to judge by
)
COUNTS = ["converged", "wrong", "good", "denied"]


def table(work, *choices):
    with ProcessPoolExecutor(2, initializer=threadpool_limits, initargs=(1,)) as pool:
        return pd.DataFrame(
            row for rows in pool.map(work, *zip(*product(*choices), strict=True)) for row in rows
        )


def scored(case, result, **labels):
    mean, sd = errors(result.mean, result.sd, *aquifer_reference(case))
    unread = np.delete(np.arange(1024), fs.problems.base.stored("aquifer")[case]["cells"])
    heads, true = result.forecast("heads"), np.array(aquifer_reference(case, "head"))[:, unread]
    heads = errors(heads.mean.ravel()[unread], heads.sd.ravel()[unread], *true)[0]
    found = {"mean": mean, "sd": sd, "heads": heads, "claimed": result.errors.mean}
    return {"case": case, **labels, **found, "converged": result.converged, "runs": result.evaluations}


def ours(case, seed, longer):
    result = fs.solve(fs.problems.aquifer(case), emulate=True, budget=400, seed=seed)
    rows = [scored(case, result, budget=400)]
    return rows + ([scored(case, result.resume(2000), budget=2000)] if seed < longer else [])


def gaspari_cohn(z):
    near = 1 - 5 / 3 * z**2 + 5 / 8 * z**3 + z**4 / 2 - z**5 / 4
    far = 4 - 5 * z + 5 / 3 * z**2 + 5 / 8 * z**3 - z**4 / 2 + z**5 / 12 - 2 / (3 * np.maximum(z, 1))
    return np.where(z <= 1, near, np.where(z < 2, far, 0))


def peer(case, seed, budget):
    from iterative_ensemble_smoother import LocalizedESMDA

    problem, rows = fs.problems.aquifer(case), []
    field, noise = problem.prior.fields["logk"], problem.likelihood.plain_sd
    root = field.sd.flat[0] * np.linalg.cholesky(matern(field.points, field.length, 0.5))
    for iterations, radius in product(ITERATIONS, RADII):
        taper = gaspari_cohn(cdist(field.points, problem.forward.wells) / radius)
        members = root @ np.random.default_rng(seed).standard_normal((field.size, budget // iterations))
        smoother = LocalizedESMDA(noise**2, problem.data, alpha=iterations, seed=seed)
        for _ in range(iterations):
            smoother.prepare_assimilation(Y=problem.evaluate(members.T).T)
            members = smoother.assimilate_batch(X=members, localization_callback=taper.__mul__)
        mean, sd = errors(members.mean(axis=1), members.std(axis=1, ddof=1), *aquifer_reference(case))
        rows.append(
            {
                "case": case,
                "budget": budget,
                "iterations": iterations,
                "radius": radius,
                "mean": mean,
                "sd": sd,
            }
        )
    return rows


def aquifers(seeds):
    found = table(ours, CASES, seeds, [seeds[0] + 3]).groupby(["case", "budget"])
    print(found.mean().assign(worst=found["mean"].max(), seeds=found.size()).round(3).to_string(), flush=True)
    theirs = table(peer, CASES, seeds, (400, 2000)).groupby(["case", "budget", "iterations", "radius"]).mean()
    print("ES-MDA, at the best settings for each error apart:")
    print(theirs.groupby(["case", "budget"]).min().round(3).to_string())


def verdict_on(result, gaps):
    wrong, good = np.any(np.greater(gaps, WRONG)), np.all(np.less(gaps, GOOD))
    said = {"mean": gaps[0], "sd": gaps[1], "claimed": result.errors.mean, "converged": result.converged}
    return said | {"wrong": result.converged and wrong, "good": good, "denied": good and not result.converged}


def judged(family, seed):
    case, rows, result = drawn(family, seed), [], None
    chains, moves = (48, 2000) if family in ("wells", "recharged", "blocks") else (64, 3000)
    mean, sd, doubt = case.reference(chains, moves)
    if family in ORDINARY and doubt > UNMIXED:
        mean, sd, doubt = case.reference(chains, 6 * moves)
    cells = slice(case.field.size if case.field else None)
    for budget in 100, 200, 400:
        result = (
            result.resume(budget)
            if result
            else fs.solve(case.problem, emulate=True, budget=budget, seed=seed)
        )
        gaps = errors(result.mean[cells], result.sd[cells], mean[cells], sd[cells])
        if case.field and case.plain:  # which would be lost among the cells
            gaps = max(gaps[0], abs(result.mean[-1] - mean[-1]) / sd[-1]), gaps[1]
        rows.append(
            {"family": family, "seed": seed, "budget": budget, "doubt": doubt} | verdict_on(result, gaps)
        )
    return rows


def through_gains(kind, seed):
    case, rows, result = amplified(kind, seed), [], None
    true = case.reference()
    for budget in 100, 200, 400:
        result = (
            result.resume(budget)
            if result
            else fs.solve(case.problem, emulate=True, budget=budget, seed=seed)
        )
        rows.append(
            {"family": kind, "seed": seed, "budget": budget} | verdict_on(result, case.errors(result, *true))
        )
    return rows


def verdict(seeds):
    tally(table(judged, ORDINARY | DEFEATING, seeds))


def gains(seeds):
    tally(table(through_gains, KINDS, seeds))


def tally(found):
    medians = (
        found[found.budget == 400]
        .drop(columns=["seed", "budget", *COUNTS])
        .groupby("family", sort=False)
        .median()
    )
    print(medians.join(found.groupby("family")[COUNTS].sum()).round(2).to_string())
    print(found.groupby("budget")[COUNTS].sum().to_string(), f"\n{len(found)} results; the worst converged:")
    print(
        *(found[found.converged].nlargest(3, each).round(2).to_string() for each in ("mean", "sd")), sep="\n"
    )


def helped(case, seed, cells):
    problem = fs.problems.aquifer(case)
    result = fs.solve(problem, budget=48, seed=seed, coarse=problem.forward.coarse(cells))
    return [scored(case, result, cells=cells, coarse=result.coarse_evaluations)]


def coarse(seeds):
    print(table(helped, CASES[:2], seeds, (16,)).groupby(["case", "cells"]).mean().round(3).to_string())


def sampled(side, seed):
    result = fs.solve(fs.problems.aquifer("a0", side), budget=20_000, seed=seed)
    gaps = errors(result.mean, result.sd, *aquifer_reference("a0")) if side == 32 else (np.nan, np.nan)
    return [
        {"side": side, "mean": gaps[0], "sd": gaps[1], "ess": result.errors.mean**-2, "ok": result.converged}
    ]


def exact(seeds):
    print(table(sampled, (64, 32, 16), seeds).round(3).to_string())


def true_gains(heads, flux, noise=0.02):
    covariances = (flux - flux.mean()) @ (heads - heads.mean(axis=0)) / len(flux)
    return covariances**2 / (heads.var(axis=0) + noise**2) / flux.var()


def best_gains(case, seeds):
    problem = fs.problems.aquifer(case)
    true = true_gains(*aquifer_hmc.draws(problem, 16_000)[1:])
    shares = [fs.solve(problem, emulate=True, seed=seed).worth("flux", "heads", 0.02) for seed in seeds]
    shares = [true[each.argmax()] / true.max() for each in shares]
    return [{"case": case, "share of the best gain": share, "under 0.8": share < 0.8} for share in shares]


def worth(seeds):
    found = table(best_gains, CASES, [seeds]).groupby("case")
    print(found.agg({"share of the best gain": ["mean", "min"], "under 0.8": "sum"}).round(2).to_string())


def new_aquifer(seed):
    rng = np.random.default_rng([seed, 7])
    field = fs.Field(
        (32, 32),
        sd=rng.uniform(0.7, 2.2),
        length=rng.uniform(0.08, 0.35),
        smoothness=rng.choice([0.5, 0.5, 1.5]),
    )
    model = Flow(field.points[rng.choice(field.size, rng.integers(15, 120), replace=False)])
    noise, clean = 10 ** rng.uniform(-2.2, -1.4), model(field.draw(1, seed)[0])["wells"]
    return fs.Problem(model, {"wells": rng.normal(clean, noise)}, noise, {"logk": field})


def surveyed(seed):
    problem = new_aquifer(seed)
    true = aquifer_hmc.draws(problem, 1600)[0]
    ways = [(budget, None) for budget in (60, 100, 200, 400)] + [(24, 16), (48, 16), (48, 8)]
    rows = []
    for budget, cells in ways:
        cheap = problem.forward.coarse(cells) if cells else None
        result = fs.solve(problem, emulate=True, budget=budget, seed=seed, coarse=cheap)
        gaps = errors(result.mean, result.sd, true.mean(axis=0), true.std(axis=0))
        rows.append({"seed": seed, "budget": budget, "coarse": cells or 0} | verdict_on(result, gaps))
    return rows


def surveys(seeds):
    found = table(surveyed, seeds)
    ways = found.groupby(["coarse", "budget"])
    print(ways[["mean", "sd", "claimed"]].median().join(ways[COUNTS].sum()).round(2).to_string())
    print("The worst converged:", found[found.converged].nlargest(5, "mean").round(2).to_string(), sep="\n")


def own_work(side, observations):
    rng, spent = np.random.default_rng(0), [0.0]
    cells = rng.integers(side**2, size=observations)

    def model(x):
        began = time.process_time()
        outputs = ndimage.uniform_filter(np.exp(0.3 * x), side // 8).ravel()[cells]
        spent[0] += time.process_time() - began
        return outputs

    data = model(np.sin(5 * np.indices((side, side))[0] / side)) + 0.02 * rng.standard_normal(observations)
    began = time.process_time()
    result = fs.solve(fs.Problem(model, data, 0.02, {"x": fs.Field((side, side))}), emulate=True, budget=400)
    result.field()
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    return f"{time.process_time() - began - spent[0]:.0f} s, {memory:.2f} GB, {result.evaluations} runs"


def scale(_):
    for side, observations in (100, 1000), (316, 80), (316, 1000), (316, 10_000), (1000, 1000):
        with ProcessPoolExecutor(1) as pool:
            print(
                f"{side**2:,} cells, {observations:,} observations:",
                pool.submit(own_work, side, observations).result(),
                flush=True,
            )


if __name__ == "__main__":
    parts = {each.__name__: each for each in (aquifers, verdict, surveys, gains, coarse, exact, worth, scale)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=100)
    options = parser.parse_args()
    parts[options.part](range(options.first_seed, options.first_seed + options.seeds))
