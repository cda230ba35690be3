"""Noise that is a share of the curve's value. An exported problem file holds these same functions."""

import numpy as np


def lift_off_zero(y: np.ndarray) -> np.ndarray:
    """What brings each value up to a hundredth of the lower quartile of their sizes, if they are of both signs.

    A row that happens to lie where the curve crosses zero would otherwise have no noise, and outweigh all the rest.
    """
    floor = np.nanquantile(np.abs(y), 0.25) / 100 if (y < 0).any() and (y > 0).any() else 0.0
    return np.sign(y) * np.maximum(floor - np.abs(y), 0)


def relative_misfits(curve: np.ndarray, y: np.ndarray, share: float) -> np.ndarray:
    """Each point's signed distance from the curve, in deviations of `share` times the curve.

    It is the root of the gamma deviance, whose least sum is the fit that is weighted by its own values. A point on the
    other side of zero adds 4, the squared relative distance between a value and its mirror image.
    """
    lift = lift_off_zero(y)
    curve, y = curve + lift, y + lift
    with np.errstate(all="ignore"):
        excess = np.abs(y / curve) - 1
        logs = np.where(excess > -0.5, np.log1p(excess), np.log(np.abs(y / curve)))
        deviance = 2 * np.maximum(excess - logs, 0) + np.where(np.sign(y) == np.sign(curve), 0, 4)
    return np.copysign(np.sqrt(deviance), curve - y) / share
