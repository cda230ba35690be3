"""What a few hundred model calls can tell about a problem: its mode, curvature, ripples and numerical noise.

Lengths are in the units of σ, in which an explorer is a standard normal vector.
"""

import copy
import math
from dataclasses import dataclass, replace

import numpy as np

from fastslow.core.arrays import Array, Progress
from fastslow.core.errors import InputError
from fastslow.evaluation import Evaluator
from fastslow.optimise import Noise, estimate_noise, gauss_newton
from fastslow.running import explorer_curvature
from fastslow.running.run import Run

PROBED = 3  # principal directions that are looked along
REACHES = 2.0 ** np.arange(-2, 6)  # in posterior deviations
DEEPER = 0.5  # the fall in Φ_R that marks another basin
MOST_HOPS = 6
LINE = 64  # points between the start and the mode, at which ripples are looked for


@dataclass(frozen=True)
class Geometry:
    mode: Array  # in the inner coordinates
    root: Array  # R, with R Rᵀ = K
    curvatures: Array  # the eigenvalues of KH at the mode, rising
    axes: Array  # their directions in the inner coordinates, one a row, of length 1 in the units of σ
    noise: Noise
    lowest: bool = True  # False if the search was still finding lower points when it gave up
    dips: int = 0  # local minima of Φ_R on the way from the start to the mode, if it is rippled
    ripple: float = 0.0  # the distance between them

    @property
    def widths(self) -> Array:
        """The posterior's deviations along `axes`."""
        return self.curvatures**-0.5

    @property
    def probed(self) -> Array:
        """A few of the axes, from the softest to the stiffest."""
        return np.unique(np.linspace(0, len(self.axes) - 1, PROBED).astype(int))


def measure_geometry(evaluator: Evaluator, start: Array, root: Array, progress: Progress) -> Geometry:
    """Descends from the inner point `start`, and again whenever a look further out finds a lower point."""
    problem, point = evaluator.problem, start
    for _ in range(MOST_HOPS):
        evaluator.problem = copy.copy(problem)
        evaluator.problem.start = problem.prior.to_user(point)
        try:
            mode, spread = gauss_newton(evaluator, progress).inner(problem)
        finally:
            evaluator.problem = problem
        directions, widths, _ = np.linalg.svd(np.linalg.solve(root, spread))
        noise = estimate_noise(evaluator, mode)
        geometry = Geometry(mode, root, widths**-2.0, (root @ directions).T, noise)
        if (lower := _lower_point(evaluator, geometry)) is None:
            break
        point = lower
    return _with_ripples(evaluator, replace(geometry, lowest=lower is None), start)


def smooth_part(evaluator: Evaluator, geometry: Geometry, sigma: float) -> Geometry:
    """The mode and curvature that explorers at this radius feel in a rough model, if they feel any."""
    problem, root = evaluator.problem, geometry.root
    method = explorer_curvature.descending(problem.dim, sigma * float(np.linalg.norm(root, axis=1).mean()))
    run = Run(problem, method, problem.prior.to_user(geometry.mode))
    run.evaluator = evaluator
    try:
        mode, cov, _ = explorer_curvature.measure(run, lambda _: run.advance(1), None)
    except InputError:
        return geometry
    directions, widths, _ = np.linalg.svd(np.linalg.solve(root, np.linalg.cholesky(cov)))
    return Geometry(mode, root, widths**-2.0, (root @ directions).T, geometry.noise)


def _with_ripples(evaluator: Evaluator, geometry: Geometry, start: Array) -> Geometry:
    """A dip counts if it is clear of the noise. One or two may be other modes, so it takes three."""
    values = evaluator.potentials(np.linspace(start, geometry.mode, LINE))
    with np.errstate(invalid="ignore"):
        rises = np.diff(values)
        scatter = 10 * geometry.noise.level * (1 if evaluator.problem.scalar else np.sqrt(2 * values[1:]) + 1)
        signs = np.sign(rises[np.isfinite(rises) & (np.abs(rises) > DEEPER + scatter)])
    if (dips := int(np.count_nonzero(np.diff(signs) > 0))) < 3:
        return geometry
    length = np.linalg.norm(np.linalg.solve(geometry.root, start - geometry.mode))
    return replace(geometry, dips=dips, ripple=float(length / dips))


def _lower_point(evaluator: Evaluator, geometry: Geometry) -> Array | None:
    """The lowest of some points along the axes, if it is clearly below the mode."""
    lengths = np.outer(geometry.widths[geometry.probed], np.concatenate([REACHES, -REACHES]))
    points = (geometry.mode + lengths[:, :, None] * geometry.axes[geometry.probed, None]).reshape(
        lengths.size, -1
    )
    values = evaluator.potentials(np.vstack([geometry.mode, points]))
    lower = values[1:].min() < values[0] - DEEPER - 10 * geometry.noise.potential
    return points[values[1:].argmin()] if lower else None


def straight_reach(evaluator: Evaluator, geometry: Geometry) -> float:
    """The radius at which a slope would be all error, from the bending of the model within one deviation."""
    if _sees_only_potential(evaluator):  # a difference of Φ_R is bent by the curvature itself
        return float(geometry.widths[-1])
    widths = geometry.widths[geometry.probed]
    moves = widths[:, None] * geometry.axes[geometry.probed]
    rows = evaluator.residuals(geometry.mode + np.vstack([0 * moves[0], moves, -moves]))
    ahead, behind = np.split(rows[1:] - rows[0], 2)
    with np.errstate(all="ignore"):
        reaches = widths * np.linalg.norm(ahead - behind, axis=1) / np.linalg.norm(ahead + behind, axis=1)
    return float(np.where(np.isnan(reaches), widths, reaches).min())


def curvatures_at(evaluator: Evaluator, geometry: Geometry, point: Array, sigma: float) -> Array | None:
    """The eigenvalues of K JᵀJ as explorers of this radius see it. None if the model does not tell."""
    if _sees_only_potential(evaluator):
        return None
    rows = evaluator.residuals(np.vstack([point, point + sigma * geometry.axes]))
    slopes = (rows[1:] - rows[0]) / sigma
    if not math.isfinite(np.sum(slopes**2)):
        return None
    return np.maximum(np.linalg.eigvalsh(slopes @ slopes.T), 0)


def _sees_only_potential(evaluator: Evaluator) -> bool:
    """Where a noise level is estimated, the residuals are not in its units, and a method is told only Φ_R."""
    return evaluator.problem.scalar or bool(evaluator.problem.likelihood.levels)
