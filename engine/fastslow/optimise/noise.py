"""A model's numerical noise: what is left of its output along a short line once a smooth curve is taken out.

The idea is that of Moré and Wild, "Estimating Computational Noise" (SIAM J. Scientific Computing, 2011).
"""

from dataclasses import dataclass

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.problem import Problem
from fastslow.evaluation import Evaluator
from fastslow.optimise.asking import Asking, answer

EPSILON = float(np.finfo(float).eps)
OFFSETS = np.array(
    [-3.71, -2.83, -1.62, -0.77, 1.13, 2.29, 3.57]
)  # uneven, so as not to fall in with rounding
DEGREE = 3
SPACING = 1e-6  # of each parameter's size


@dataclass(frozen=True)
class Noise:
    """Sizes are lengths of the whitened residual: 1 is one standard deviation of the data's own noise."""

    level: float  # the typical error of one call, never below floating-point rounding
    relative: float  # `level` over the length of the output: 1e-16 for a smooth model, 1e-3 for three digits
    potential: float  # the error that it puts into Φ_R
    smooth: bool  # nothing was seen but floating-point rounding
    evaluations: int


def estimate_noise(evaluator: Evaluator, point: Array) -> Noise:
    """The noise near an inner point, for 8 calls, or up to about 40 on a rounded model.

    Every size is NaN if the model fails at the point.
    """
    problem, before = evaluator.problem, evaluator.calls
    row = evaluator.residuals(point)[0]
    if np.isnan(row[0]):
        return Noise(np.nan, np.nan, np.nan, False, evaluator.calls - before)
    measured = answer(measure_noise(problem, point, row), evaluator.residuals)
    level = max(measured, rounding(problem, row))
    relative = min(level / (output_size(problem, row) or 1.0), 1.0)
    return Noise(
        level, relative, potential_noise(problem, row, measured), not measured, evaluator.calls - before
    )


def output_size(problem: Problem, row: Array) -> float:
    return float(np.linalg.norm(_outputs(problem, row)))


def rounding(problem: Problem, row: Array) -> float:
    """The error in a residual that floating point alone accounts for."""
    return EPSILON * (output_size(problem, row) + float(np.linalg.norm(row[: len(problem.data)]))) + 1e-300


def potential_noise(problem: Problem, row: Array, noise: float) -> float:
    level = max(noise, rounding(problem, row))
    if problem.scalar:
        return level
    misfit = float(np.linalg.norm(row[: len(problem.data)]))
    return level * (misfit + level) / len(problem.data) ** 0.5 + EPSILON * float(row @ row)


def measure_noise(problem: Problem, point: Array, row: Array, spacing: Array | None = None) -> Asking[float]:
    """The noise level, or 0 for a model that is smooth to floating point."""
    sizes = np.where(point == 0, 1.0, np.abs(point))
    stride = first = (SPACING * sizes if spacing is None else spacing) * (
        1 + np.sin(np.arange(len(point))) / 2
    )
    for _ in range(8):
        level, moving = yield from _along(problem, point, row, stride)
        if moving > 0.6 or np.all(stride > 0.02 * np.maximum(sizes, 1)):
            break
        # A rounded output is a staircase, whose steps show only on a line that crosses several.
        stride = np.minimum(stride * (10 if moving else 100), 0.03 * np.maximum(sizes, 1))
    outputs = _outputs(problem, row)
    if level > 0.02 * np.linalg.norm(outputs - outputs.mean() * (len(outputs) > 1)):
        # So much may be the model's own shape, in units where the line was not short after all.
        finer, moving = yield from _along(problem, point, row, first * np.where(point == 0, 1e-12, 1e-6))
        if moving > 0.6 and finer < level / 100:
            level = finer
    return level if level > 300 * rounding(problem, row) else 0.0


def _along(problem: Problem, point: Array, row: Array, stride: Array) -> Asking[tuple[float, float]]:
    """The scatter about a cubic, and how often a typical output moved between neighbouring points."""
    offsets = OFFSETS
    rows = yield point + np.outer(offsets, stride)
    if np.isnan(rows[:, 0]).sum() > 1:  # beside a wall, perhaps: go on along the side that answers
        side = 1 if np.isnan(rows[offsets < 0, 0]).sum() >= np.isnan(rows[offsets > 0, 0]).sum() else -1
        offsets = np.concatenate([offsets, side * (OFFSETS + 8)])
        rows = np.concatenate([rows, (yield point + np.outer(offsets[len(OFFSETS) :], stride))])
    offsets, changes = np.append(offsets, 0), (np.vstack([rows, row]) - row)[:, : len(problem.data)]
    order = [i for i in np.argsort(offsets) if np.isfinite(changes[i]).all()]
    if len(order) < DEGREE + 3:
        return 0.0, 1.0
    offsets, changes = offsets[order], changes[order]
    basis = np.linalg.qr(np.vander(offsets, DEGREE + 1))[0]
    scatter = np.linalg.norm(changes - basis @ (basis.T @ changes)) / np.sqrt(len(order) - DEGREE - 1)
    moved = (np.diff(changes, axis=0) != 0).mean(axis=0)
    return float(np.nan_to_num(scatter, posinf=0)), float(moved[moved > 0].mean()) if moved.any() else 0.0


def _outputs(problem: Problem, row: Array) -> Array:
    """G(θ), in standard deviations of the noise."""
    root = problem.noise.root
    return row[: len(problem.data)] + problem.data / (root if root.ndim == 1 else np.diag(root))
