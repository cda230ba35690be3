"""The moments of a method's invariant law, from independent replicas with their sampling error taken out.

Whatever came before it, a step's random kick has mean zero, and so has its product with any function of θ. In a
steady run, so has the change in any function of θ over a stretch. Between them these sums account for nearly all
the luck in a stretch's moments, so they serve as control variates: no exact chain has to be run beside it.
"""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.errors import Cancelled
from fastslow.core.gaussian_fit import GaussianFit
from fastslow.core.interrupts import Interrupts
from fastslow.diagnostics.ess import effective_sizes
from fastslow.diagnostics.estimates import wrap
from fastslow.methods.contract import DIVERGED, MOVED
from fastslow.methods.slow_particle import SlowParticle
from fastslow.problems.truth import Truth
from fastslow.studies.tracing import Tracer

BATCHES = 64  # stretches of a replica
BURN_IN = 6  # more of them, which are discarded
DEGREES = {1: 3, 2: 3, 3: 2, 4: 1, 5: 1, 6: 1}  # of the polynomials that multiply the kicks, by the dimension
ROWS_FOR_A_CONTROL = 5


class Replica(NamedTuple):
    status: str  # "done", "diverged" or "failed"
    moments: Array  # (batches, 2d): the means of u and of u², for u = (θ − true mean) / true deviation
    controls: Array  # (batches, any), each with mean zero
    ess: float  # of the worst parameter
    calls: int
    doubt: str


def replica(tracer: Tracer, known: Truth, steps: int, seed: int) -> Replica:
    """`steps` are rounded up to whole batches, and the burn-in comes on top."""
    evaluator, method, driver = tracer.evaluator, tracer.method, tracer.rewound(seed)
    problem, before, interrupts = evaluator.problem, evaluator.calls, Interrupts()
    size, burn_in = plan(method, steps)
    count = 1 if method.length else BATCHES
    degree = DEGREES.get(problem.dim, 0)
    kicks = method.kicks(driver.state) if degree else None
    moments, products = np.zeros((count, 2 * problem.dim)), [0.0] * count
    edges, done, status = np.zeros((count + 1, problem.dim)), -burn_in, "done"
    while done < size * count:
        block = driver.advance(min(size * count - done, size * count if driver.compiled else 64), interrupts)
        if block.error is not None:
            raise block.error
        if evaluator.stop.is_set():
            raise Cancelled
        if block.verdict != MOVED:
            status = "diverged" if block.verdict == DIVERGED else "failed"
            break
        taken = len(block.noise)
        # One row a coordinate, so that NumPy's inner loops run along the path.
        u = np.ascontiguousarray(problem.prior.to_user(block.particles).T)
        u = (wrap(u, problem.known.period) - known.mean[:, None, None]) / known.sd[:, None, None]
        if kicks:
            pushed, powers = kicks(block.noise), _monomials(u[:, 0], degree)
        for batch in range(max(done, 0) // size, -(-(done + taken) // size)):
            first, end = max(batch * size - done, 0), min((batch + 1) * size - done, taken)
            part = u[..., first:end]
            moments[batch] += np.append(part.sum(axis=(1, 2)), np.square(part).sum(axis=(1, 2))) / u.shape[1]
            edges[batch + 1] = u[:, 0, end]
            if batch == 0 and done <= 0:
                edges[0] = u[:, 0, first]
            if kicks:
                products[batch] = products[batch] + (powers[:, first:end] @ pushed[first:end]).ravel()
        done += taken
    if status == "done" and isinstance(method, SlowParticle) and method.lost(driver.state):
        status = "diverged"
    moments /= size
    controls = np.empty((count, 0))
    if kicks and status == "done":
        controls = np.hstack([np.array(products), np.diff(_monomials(edges.T, degree + 1)[1:]).T])
    mean, square = np.split(moments.mean(axis=0), 2)
    ess = np.inf if method.length else effective_sizes(moments[:, : problem.dim].T, square - mean**2).min()
    if (gaussian := method.gaussian(driver.state)) is not None:
        fit, ess = GaussianFit.from_inner(problem, *gaussian, 0, ""), np.inf
        mean = (wrap(fit.mean, problem.known.period) - known.mean) / known.sd
        moments[:] = np.append(mean, mean**2 + np.diag(fit.cov) / known.sd**2)
    doubt = evaluator.failures.summary() if status == "failed" else method.doubt(driver.state) or ""
    return Replica(status, moments, controls, float(ess), evaluator.calls - before, doubt)


def plan(method: object, steps: int) -> tuple[int, int]:
    """The steps in a batch, and in the burn-in. A method that ends by itself has its answer in its last step."""
    length, warmup = getattr(method, "length", None), getattr(method, "warmup", 0)
    size = 1 if length else -(-steps // BATCHES)
    return size, length - 1 if length else warmup + BURN_IN * size


def controlled(replicas: list[Replica]) -> Array:
    """(replicas, 2d): each one's moments, less what its controls explain. Their weights come from the others alone,
    which leaves it unbiased."""
    moments, controls = (
        np.array([each.moments for each in replicas]),
        np.array([each.controls for each in replicas]),
    )
    plain = moments.mean(axis=1)
    if not 0 < ROWS_FOR_A_CONTROL * controls.shape[2] <= (len(replicas) - 1) * BATCHES:
        return plain
    controls /= np.sqrt(np.mean(controls**2, axis=(0, 1))) + 1e-300
    design = np.concatenate([controls, np.ones((*controls.shape[:2], 1))], axis=2)
    grams, crosses = design.transpose(0, 2, 1) @ design, design.transpose(0, 2, 1) @ moments
    ridge = 1e-9 * BATCHES * np.eye(design.shape[2])
    weights = np.linalg.solve(grams.sum(axis=0) - grams + ridge, crosses.sum(axis=0) - crosses)[:, :-1]
    better = plain - np.einsum("rc,rcm->rm", controls.mean(axis=1), weights)
    # Heavy tails can make polynomials worse than nothing.
    return better if better.var(axis=0).sum() < plain.var(axis=0).sum() else plain


def jackknife(estimate: Callable[[Array], Array], values: Array) -> tuple[Array, Array]:
    """A function of the mean over the first axis, and its standard error."""
    count, total = len(values), values.sum(axis=0)
    without = np.array([estimate((total - each) / (count - 1)) for each in values])
    return estimate(total / count), np.sqrt(count - 1) * without.std(axis=0)


def _monomials(u: Array, degree: int) -> Array:
    """Of the rows of u, from the constant up."""
    rows: dict[tuple[int, ...], Array] = {(): np.ones(u.shape[1])}
    for power in range(1, degree + 1):
        for factors in itertools.combinations_with_replacement(range(len(u)), power):
            rows[factors] = rows[factors[:-1]] * u[factors[-1]]
    return np.array(list(rows.values()))
