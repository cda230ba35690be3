"""Covariance matrices, judged as correlations so that their units do not matter."""

from typing import Any

import numpy as np

from fastslow.core.arrays import Array, finite_array
from fastslow.core.errors import InputError

ROUNDING = 1e-14  # of a correlation that was computed in double precision
SINGLE_ROUNDING = 1e-7  # and in single
PRINTED_DIGITS = range(5, 13)  # to which a file may have rounded it; a number with fewer is meant as it is
NEGATIVE = 1e-4  # an eigenvalue further below zero is no accident of rounding
MORE_SAMPLES = (
    "A covariance of samples needs many more of them than it has rows. Use more, or keep only its diagonal, "
    "or shrink it towards that: 0.9 * cov + 0.1 * np.diag(np.diag(cov))."
)


def covariance_root(value: Any, name: str, size: int | None = None, advice: str = MORE_SAMPLES) -> Array:
    """The lower Cholesky factor of a covariance whose inverse is more than rounding error."""
    from scipy.linalg.lapack import dpocon

    matrix = symmetric(value, name, size)
    for i in np.flatnonzero(np.diag(matrix) <= 0)[:1]:
        raise InputError(
            f"{name} is not positive definite: variance {i} is {matrix[i, i]:g}. Each must be above zero."
        )
    sd = np.sqrt(np.diag(matrix))
    if (root := cholesky(matrix)) is None:
        _spectrum(matrix, sd, name)
    # LAPACK estimates one over the norm of the inverse, which is about the least eigenvalue.
    elif dpocon((root / sd[:, None]).T, 1.0)[0] > _rounding(matrix) * len(sd) ** 0.5:
        return root
    raise InputError(
        f"{name} is singular, or not positive definite, to within its rounding: it leaves some combination "
        f"with no variance. {advice}"
    )


def prior_root(mean: Array, value: Any, name: str) -> Array:
    """As `covariance_root`, but a direction with no variance gets the least that rounding could have hidden.

    So a singular prior has a density like any other, and keeps to its subspace to seven digits.
    """
    matrix = symmetric(value, name, len(mean))
    if (root := cholesky(matrix)) is not None:
        return root
    sd = np.sqrt(np.abs(np.diag(matrix)))
    if not sd.any():
        raise InputError(f"{name} is zero, which fixes every parameter. Give at least one a variance.")
    sd = np.where(sd > 0, sd, np.where(mean == 0, sd[sd > 0].min(), np.abs(mean)))
    variances, directions = _spectrum(matrix, sd, name)
    upper = np.asarray(np.linalg.qr((directions * np.sqrt(np.maximum(variances, ROUNDING))).T, mode="r"))
    return np.ascontiguousarray(sd[:, None] * upper.T * np.sign(np.diag(upper)))


def symmetric(value: Any, name: str, size: int | None) -> Array:
    array = finite_array(value, name)
    if array.ndim == 1 < array.size:
        raise InputError(f"{name} must be a matrix, but is a vector. For variances, give np.diag(variances).")
    matrix = np.atleast_2d(array)
    size = len(matrix) if size is None else size
    if matrix.shape != (size, size):
        raise InputError(f"{name} must be a matrix of shape ({size}, {size}), but has shape {matrix.shape}.")
    scale = np.sqrt(np.abs(np.diag(matrix)))
    if np.any(np.abs(matrix - matrix.T) > 1e-6 * np.outer(scale, scale)):
        raise InputError(f"{name} is not symmetric. A covariance must be symmetric and positive definite.")
    return (matrix + matrix.T) / 2


def cholesky(matrix: Array) -> Array | None:
    try:
        return np.ascontiguousarray(np.linalg.cholesky(matrix))
    except np.linalg.LinAlgError:
        return None


def _spectrum(matrix: Array, sd: Array, name: str) -> tuple[Array, Array]:
    """Of the correlations, if they are a covariance's to within rounding."""
    variances, directions = np.linalg.eigh(matrix / np.outer(sd, sd))
    if variances[0] < -NEGATIVE:
        raise InputError(
            f"{name} is not positive definite: its correlations contradict each other, and have the "
            f"eigenvalue {variances[0]:.3g}. Check its entries."
        )
    return variances, directions


def _rounding(matrix: Array) -> float:
    """The relative error in its entries: more than usual if they were once in single precision, or printed."""
    entries = np.unique(matrix[:20, :20])
    if len(entries) <= 2 * min(len(matrix), 20):  # so few are a formula's, and not estimates
        return ROUNDING
    for digits in range(1, PRINTED_DIGITS.stop):
        if all(float(f"{entry:.{digits}g}") == entry for entry in entries):
            return 10.0**-digits if digits in PRINTED_DIGITS else ROUNDING
    return SINGLE_ROUNDING if np.all(np.frexp(entries)[0] * 2**24 % 1 == 0) else ROUNDING
