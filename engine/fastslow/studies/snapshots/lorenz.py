"""A run on the Lorenz problem: its attractor, the rough potential, and the smoothed one that its explorers feel.

Averaged over their directions, explorers measure the slope of r̄, the mean of r over their reach. So the
potential that they follow is ½ |r̄|².
"""

import functools
import threading
from dataclasses import dataclass, replace

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.problem import Reference
from fastslow.evaluation import Evaluator
from fastslow.methods.multiscale import Multiscale
from fastslow.problems.base import SmoothedReference
from fastslow.problems.lorenz import is_compiled, lorenz, orbit
from fastslow.running.run import Run
from fastslow.studies.snapshots.estimate import Estimate, current_estimate
from fastslow.studies.snapshots.landscape import Window
from fastslow.studies.snapshots.paths import latest

# The grid, in the inner coordinates. It holds the start and the posterior, with room for the explorers.
CORNER, CELL, SIDE = np.array([-2.2, -0.7]), 0.03, 90
COARSE = 3  # cells, each way, that share one model call until the model has compiled
FINE = 500  # points of the section
SETTLED = 0.5  # posterior deviations from the reference, in the worse parameter
_EVALUATING = threading.Lock()  # a class that arrives together waits for one grid


@dataclass(frozen=True, eq=False)
class Surface:
    """A potential in the user's units."""

    window: Window
    values: Array  # on an even grid, with one row for each β
    section: Array  # (n, 2): ρ and the potential, at the β of the mode


@dataclass(frozen=True, eq=False)
class LorenzStudy:
    estimate: Estimate
    position: Array
    orbit: Array  # (n, 3), at the position
    averages: Array  # of z, x² and y² along it
    tail: Array  # the latest positions
    cloud: Array
    rough: Surface
    smoothed: Surface
    sigma: float | None  # None for a method that has no explorers
    trend: float  # how much the whitened outputs change from θ to a typical explorer, without the roughness
    roughness: float  # and how much by the roughness alone
    reference: Reference
    aim: Array  # the reference's mean, or its mode where ν is not 1
    gap: float  # from the estimate's mean to `aim`, in posterior deviations


def study(run: Run) -> LorenzStudy:
    method, reference, now = run.active, run.problem.known.reference, current_estimate(run)
    assert isinstance(reference, SmoothedReference)
    sigma, reach, sharp = None, np.zeros((2, 2)), False
    if isinstance(method, Multiscale):
        sigma, sharp = method.radius_at(run.steps), method.implicit or method.adjusted
        root = run.state.root if len(run.state.root) else np.eye(2)
        # Rounded, so that a radius that decays does not need a new picture for every frame.
        reach = float(f"{sigma:.2g}") ** 2 * (root @ root.T)
    stride = 1 if is_compiled() else COARSE
    with _EVALUATING:
        rough, smoothed = rough_potential(stride), smoothed_potential(tuple(reach.ravel()), sharp, stride)
    path = orbit(*run.position)
    x, y, z = path.T
    aim = reference.mean if now.nu == 1 else reference.map
    return LorenzStudy(
        estimate=now,
        position=run.position,
        orbit=path,
        averages=np.array([z.mean(), (x * x).mean(), (y * y).mean()]),
        tail=latest(run).positions,
        cloud=run.problem.prior.to_user(method.cloud(run.state)),
        rough=rough,
        smoothed=smoothed,
        sigma=sigma,
        trend=float(np.sqrt(np.trace(reference.hessian @ reach) / (2 if sharp else 1))),
        roughness=_roughness(stride),
        reference=reference,
        aim=aim,
        gap=float(np.abs((now.mean - aim) / reference.sd).max()),
    )


@functools.cache
def rough_potential(stride: int = 1) -> Surface:
    grid, section = _evaluated(stride)
    return replace(_surface(grid), section=section)


@functools.lru_cache(maxsize=32)
def smoothed_potential(reach: tuple[float, ...], sharp: bool, stride: int = 1) -> Surface:
    """`reach` is σ²K, flattened. Gaussian explorers average r under N(0, σ²K). Orthonormal ones, which are
    `sharp`, stand on the rim of that ellipse, and their slopes are those of the mean over its inside."""
    from scipy.fft import irfft2, rfft2  # scipy.signal would take as long to import as the rest to compute

    cov = np.reshape(reach, (2, 2))
    cells = np.sqrt(cov.diagonal().max()) / CELL
    if not cells >= 1:  # the grid cannot show an average over less than a cell
        return rough_potential(stride)
    half = int(min(np.ceil(cells * (1 if sharp else 3)), SIDE - 1))
    offsets = CELL * np.stack(np.meshgrid(*[np.arange(-half, half + 1)] * 2), axis=-1)
    squared = np.einsum("...i,ij,...j", offsets, np.linalg.pinv(cov), offsets)
    weights = 1.0 * (squared <= 1) if sharp else np.exp(-squared / 2)
    # An odd reflection carries the trend on past the edge.
    padded = np.pad(
        _evaluated(stride)[0], ((half, half), (half, half), (0, 0)), "reflect", reflect_type="odd"
    )
    size = padded.shape[:2]
    spectrum = rfft2(padded, axes=(0, 1)) * rfft2(weights / weights.sum(), size)[..., None]
    return _surface(irfft2(spectrum, size, axes=(0, 1))[2 * half :, 2 * half :])


def _axes() -> Array:
    return CORNER[:, None] + CELL * np.arange(SIDE)


@functools.cache
def _evaluated(stride: int) -> tuple[Array, Array]:
    """r on the grid, as (β, ρ, component), and Φ_R along the section. Uncompiled, one batch is quicker than two."""
    problem, (u, v) = lorenz(), _axes()
    line = np.column_stack([np.linspace(u[0], u[-1], FINE), np.full(FINE, v[_row_of_the_mode()])])
    nodes = np.stack(np.meshgrid(u[stride // 2 :: stride], v[stride // 2 :: stride]), axis=-1)
    rows = Evaluator(problem).residuals(np.vstack([line, nodes.reshape(-1, 2)]))
    section = np.column_stack([problem.prior.to_user(line)[:, 0], problem.potential_of(rows[:FINE])])
    grid = rows[FINE:].reshape(*nodes.shape[:2], -1)
    return grid.repeat(stride, axis=0).repeat(stride, axis=1), section


@functools.cache
def _row_of_the_mode() -> int:
    problem = lorenz()
    assert problem.known.reference is not None
    return int(np.abs(_axes()[1] - problem.prior.to_inner(problem.known.reference.map)[1]).argmin())


@functools.cache
def _roughness(stride: int) -> float:
    """A second difference removes the trend, and has three times the variance of a first."""
    second = np.diff(_evaluated(stride)[0][_row_of_the_mode(), ::stride], 2, axis=0)
    return float(np.sqrt(np.mean(np.sum(second**2, axis=1)) / 3))


def _surface(residuals: Array) -> Surface:
    values = np.sum(residuals**2, axis=-1) / 2
    rho, beta = lorenz().prior.to_user(_axes().T).T
    # The grid is even in log β. Whole rows are repeated, since interpolating would smooth them.
    rows = np.abs(np.linspace(beta[0], beta[-1], 2 * SIDE)[:, None] - beta).argmin(axis=1)
    window = (float(rho[0]), float(rho[-1])), (float(beta[0]), float(beta[-1]))
    return Surface(window, values[rows], np.column_stack([rho, values[_row_of_the_mode()]]))
