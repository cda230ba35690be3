"""Errors in a predictor, by orthogonal distance regression. An exported problem file holds these same functions."""

from collections.abc import Callable

import numpy as np


def orthogonal_misfits(
    curve: Callable, x: np.ndarray, x_sd: np.ndarray, y: np.ndarray, y_sd: np.ndarray
) -> np.ndarray:
    """Each point's signed distance from the curve, in deviations. Gauss-Newton steps find most of them."""
    shift, misfits = np.zeros(len(x)), np.full(len(x), np.nan)
    slopes = []
    with np.errstate(all="ignore"):
        for _ in range(6):
            at = x + shift
            below, above = at - x_sd / 100, at + x_sd / 100
            value, low, high = curve(at), curve(below), curve(above)
            slope = (high - low) / (above - below)
            slope = np.where(np.isfinite(slope), slope, (high - value) / (above - at))  # at the domain's edge
            slope = np.where(np.isfinite(slope), slope, 0.0)
            sd = np.hypot(y_sd, slope * x_sd)
            to_tangent = (value - slope * shift - y) / sd
            misfits = np.where(np.isfinite(to_tangent), to_tangent, misfits)
            before, shift = shift, -misfits * slope * x_sd**2 / sd
            slopes.append(slope)
            strayed = ~np.isfinite(value) | (
                np.ptp(np.sign(slopes), axis=0) > 1
            )  # off its end, or over a peak
            unsettled = np.isfinite(misfits) & (strayed | (abs(shift - before) > x_sd / 1000))
            if not unsettled.any():
                return misfits
        searched = distances_by_search(lambda across: (curve(x + across * x_sd) - y) / y_sd)
    return np.where(unsettled & np.isfinite(searched), searched, misfits)


def distances_by_search(height: Callable) -> np.ndarray:
    """From the origin to ever finer chords of a curve that bends too sharply for its tangents to be followed."""
    centre = height(0.0)
    nearest, step, count = np.zeros_like(centre), np.minimum(abs(centre), 8) / 8 + 1e-9, 8
    for _ in range(6):
        across = np.array([nearest + step * place for place in range(-count, count + 1)])
        heights = np.array([height(each) for each in across])
        rise = np.diff(heights, axis=0)
        share = np.clip(-(across[:-1] * step + heights[:-1] * rise) / (step**2 + rise**2), 0, 1)
        feet = across[:-1] + share * step
        distances = np.nan_to_num(np.hypot(feet, heights[:-1] + share * rise), nan=np.inf, posinf=np.inf)
        nearest = np.take_along_axis(feet, distances.argmin(axis=0)[None], axis=0)[0]
        step, count = step / 4, 4
    return np.copysign(distances.min(axis=0), centre)
