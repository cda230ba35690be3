"""A model's numerical noise: what is left of its output along a short line once a smooth curve is taken out.

The idea is that of Moré and Wild, "Estimating Computational Noise" (SIAM J. Scientific Computing, 2011).
"""

import math
from dataclasses import dataclass

import numpy as np

from fastslow.core.arrays import Array
from fastslow.evaluation import Evaluator
from fastslow.optimise.asking import Asking, answer
from fastslow.optimise.objective import Objective
from fastslow.optimise.tall import in_blocks

# Uneven, so as not to fall in with rounding.
OFFSETS = np.array([-3.71, -2.83, -1.62, -0.77, 1.13, 2.29, 3.57])
DEGREE = 3
SPACING = 1e-6  # of each parameter's size
LONGEST_SPACING = 0.03  # likewise: on a longer line a cubic no longer takes out the model's own shape
MOVING = 0.6  # share of neighbours between which the output must change, or the line is on one stair
AUDIBLE = 300  # times floating-point rounding, which long sums and special functions can reach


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
    objective, before = Objective.of(evaluator.problem), evaluator.calls
    row = evaluator.residuals(point)[0]
    if np.isnan(row[0]):
        return Noise(np.nan, np.nan, np.nan, False, evaluator.calls - before)
    measured = answer(measure_noise(objective, point, row), evaluator.residuals)
    level = max(measured, objective.rounding(row))
    relative = min(level / (objective.output_size(row) or 1.0), 1.0)
    potential = objective.potential_noise(row, measured, objective.weights(row))
    return Noise(level, relative, potential, not measured, evaluator.calls - before)


def measure_noise(
    objective: Objective, point: Array, row: Array, spacing: Array | None = None
) -> Asking[float]:
    """The noise level, or 0 for a model that is smooth to floating point."""
    sizes = np.where(point == 0, 1.0, np.abs(point))
    stride = first = (SPACING * sizes if spacing is None else spacing) * (
        1 + np.sin(np.arange(len(point))) / 2
    )
    for _ in range(8):
        level, moving = yield from _along(objective, point, row, stride)
        if moving > MOVING or np.all(stride > 0.02 * np.maximum(sizes, 1)):
            break
        # A rounded output is a staircase, whose steps show only on a line that crosses several.
        stride = np.minimum(stride * (10 if moving else 100), LONGEST_SPACING * np.maximum(sizes, 1))
    outputs = objective.outputs(row)
    if level > 0.02 * np.linalg.norm(outputs - outputs.mean() * (len(outputs) > 1)):
        # So much may be the model's own shape, in units where the line was not short after all.
        finer, moving = yield from _along(objective, point, row, first * np.where(point == 0, 1e-12, 1e-6))
        if moving > MOVING and finer < level / 100:
            level = finer
    return level if level > AUDIBLE * objective.rounding(row) else 0.0


def _along(objective: Objective, point: Array, row: Array, stride: Array) -> Asking[tuple[float, float]]:
    """The scatter about a cubic, and how often a typical output moved between neighbouring points."""
    offsets, stride = OFFSETS, np.where(np.isin(np.arange(len(point)), objective.known.stepped), 0, stride)
    rows = yield point + np.outer(offsets, stride)
    if np.isnan(rows[:, 0]).sum() > 1:  # beside a wall, perhaps: go on along the side that answers
        side = 1 if np.isnan(rows[offsets < 0, 0]).sum() >= np.isnan(rows[offsets > 0, 0]).sum() else -1
        offsets = np.concatenate([offsets, side * (OFFSETS + 8)])
        rows = np.concatenate([rows, (yield point + np.outer(offsets[len(OFFSETS) :], stride))])
    offsets, answered = (
        np.append(offsets, 0),
        np.append(np.isfinite(rows[:, : objective.observations]).all(axis=1), True),
    )
    order = [i for i in np.argsort(offsets) if answered[i]]
    if len(order) < DEGREE + 3:
        return 0.0, 1.0
    basis = np.linalg.qr(np.vander(offsets[order], DEGREE + 1))[0]
    scatters, moves = [], []
    for part in in_blocks(objective.observations):
        changes = np.vstack([rows[:, part], row[part]])[order] - row[part]
        scatters.append(np.linalg.norm(changes - basis @ (basis.T @ changes)))
        moves.append(np.count_nonzero(changes[1:] != changes[:-1], axis=0))
    scatter = math.hypot(*scatters) / np.sqrt(len(order) - DEGREE - 1)
    moved = np.concatenate(moves) / (len(order) - 1)
    return float(np.nan_to_num(scatter, posinf=0)), float(moved[moved > 0].mean()) if moved.any() else 0.0
