"""Further regressors beside a Gaussian process, with the ridge that each output's evidence favours."""

from typing import NamedTuple

import numpy as np

from fastslow.core.arrays import Array

STRENGTHS = np.append(
    0, np.geomspace(0.03, 3e5, 15)
)  # of the regressors together, beside the process's errors


class Ridge(NamedTuple):
    """Each has a last axis for the outputs."""

    evidence: Array  # the logarithm of the Bayes factor, with the scale of the output profiled out
    slopes: Array
    shrinkage: Array  # along each of the `axes`: the slopes' posterior variance
    axes: Array


def ridge(regressors: Array, pulled: Array, values: Array, squares: Array) -> Ridge:
    """With P the process's precision, `pulled` is P times the regressors, and `squares` is vᵀP v for each output."""
    sizes, axes = np.linalg.eigh(regressors.T @ pulled)
    sizes, along, count = np.maximum(sizes, 0), (pulled @ axes).T @ values, len(values)
    variances = STRENGTHS[:, None] * count / (sizes.sum() + 1e-100)
    shrinkage = variances / (1 + variances * sizes)
    left = np.maximum(1 - shrinkage @ along**2 / (np.abs(squares) + 1e-100), 1e-12)
    evidence = -(np.log1p(variances * sizes).sum(axis=1, keepdims=True) + (count - 1) * np.log(left)) / 2
    best = shrinkage[evidence.argmax(axis=0)].T
    return Ridge(evidence.max(axis=0), axes @ (best * along), best, axes)
