"""Noise that is a share of the curve's value. An exported problem file holds this same function."""

import numpy as np


def relative_misfits(curve: np.ndarray, y: np.ndarray, share: float) -> np.ndarray:
    """Each point's signed distance from the curve, in deviations of `share` times the curve.

    It is the root of the gamma deviance, whose least sum is the fit that is weighted by its own values. A point on the
    other side of zero adds 4, the squared relative distance between a value and its mirror image.
    """
    with np.errstate(all="ignore"):
        excess = np.abs(y / curve) - 1
        logs = np.where(excess > -0.5, np.log1p(excess), np.log(np.abs(y / curve)))
        deviance = 2 * np.maximum(excess - logs, 0) + np.where(np.sign(y) == np.sign(curve), 0, 4)
    return np.copysign(np.sqrt(deviance), curve - y) / share
