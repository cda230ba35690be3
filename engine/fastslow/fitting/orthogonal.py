"""Errors in a predictor, by orthogonal distance regression. An exported problem file holds this same function."""

from collections.abc import Callable

import numpy as np


def orthogonal_misfits(
    curve: Callable, x: np.ndarray, x_sd: np.ndarray, y: np.ndarray, y_sd: np.ndarray
) -> np.ndarray:
    """Each point's signed distance from the curve, in deviations. A fixed number of steps keeps it smooth."""
    shift, misfits = np.zeros(len(x)), np.full(len(x), np.nan)
    with np.errstate(all="ignore"):
        for _ in range(4):
            at = x + shift
            below, above = at - x_sd / 100, at + x_sd / 100
            value, low, high = curve(at), curve(below), curve(above)
            slope = (high - low) / (above - below)
            slope = np.where(np.isfinite(slope), slope, (high - value) / (above - at))  # at the domain's edge
            slope = np.where(np.isfinite(slope), slope, 0.0)
            sd = np.hypot(y_sd, slope * x_sd)
            to_tangent = (value - slope * shift - y) / sd
            misfits = np.where(np.isfinite(to_tangent), to_tangent, misfits)
            shift = -misfits * slope * x_sd**2 / sd
    return misfits
