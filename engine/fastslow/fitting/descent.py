"""Least squares within bounds."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from fastslow.core.arrays import Progress
from fastslow.fitting.posterior import Posterior

_RELATIVE_STEP = 6e-6  # the cube root of the rounding error suits central differences


class _Difference(NamedTuple):
    slopes: np.ndarray
    change: float  # the largest first difference, in rounding errors
    bend: float  # and the largest second difference

    @property
    def blurred(self) -> bool:
        return self.change < 1e8

    @property
    def bent(self) -> bool:
        return self.bend > 1e-4 * self.change + 1e5

    @property
    def error(self) -> float:
        return (self.bend + 1) / self.change if self.change else np.inf


def jacobian(posterior: Posterior, point: np.ndarray, noise_sd: float) -> np.ndarray:
    """Of the residuals, by central differences; one-sided at a bound or where the formula ends."""
    data = posterior.observations
    centre = posterior.residuals(point[None], noise_sd)[0]
    rounding = 1e-16 * max(np.abs(data.response / data.sd).max() / noise_sd, np.abs(centre).max(), 1e-280)

    def difference(i: int, step: float) -> _Difference:
        ends = np.array([point, point])
        ends[:, i] = np.clip([point[i] - step, point[i] + step], *posterior.bounds[:, i])
        rows = posterior.residuals(ends, noise_sd)
        undefined = ~np.isfinite(rows).all(axis=1)
        ends[undefined], rows[undefined] = point, centre
        below, above = np.abs(ends[:, i] - point[i])
        width, change = below + above or np.inf, rows[1] - rows[0]
        bend = np.abs((rows[1] - centre) * below - (centre - rows[0]) * above).max() / width
        return _Difference(change / width, np.abs(change).max() / rounding, bend / rounding)

    # A value says little of its scale: an offset may lie near zero, and a peak's time far from it.
    def column(i: int) -> np.ndarray:
        step = _RELATIVE_STEP * abs(point[i]) or 1e-12
        tried = [difference(i, step)]
        while tried[-1].bent and len(tried) < 8:
            step /= 10
            tried.append(difference(i, step))
        while tried[0].blurred and tried[-1].blurred and not tried[-1].bent and len(tried) < 16:
            step *= 30 if tried[-1].change else 1e5
            tried.append(difference(i, step))
        best = min(tried, key=lambda attempt: attempt.error)
        return (best if best.error < 0.1 else tried[0]).slopes

    with np.errstate(all="ignore"):
        return np.clip(np.transpose([column(i) for i in range(len(point))]), -1e140, 1e140)


def descend(
    posterior: Posterior, start: np.ndarray, noise_sd: float, steps: int, progress: Progress
) -> tuple[np.ndarray, bool]:
    """The nearest minimum at a fixed noise, and whether it was reached within `steps`."""
    # SciPy's tolerances and its margin inside the bounds assume variables near 1.
    slopes = np.linalg.norm(jacobian(posterior, start, noise_sd), axis=0)
    scale = np.where(start != 0, np.abs(start), 1 / np.where(slopes > 0, slopes, 1))

    def residuals(scaled: np.ndarray) -> np.ndarray:
        progress(0, "Finding the best fit")
        return posterior.residuals(scaled[None] * scale, noise_sd)[0]

    with np.errstate(all="ignore"):
        try:
            found = least_squares(
                residuals,
                start / scale,
                lambda scaled: jacobian(posterior, scaled * scale, noise_sd) * scale,
                bounds=posterior.bounds / scale,
                x_scale="jac",
                ftol=1e-14,
                xtol=1e-14,
                gtol=None,
                max_nfev=steps,
            )
        except ValueError as error:
            if not any(
                words in str(error) for words in ("not finite", "infs or NaNs", "trust region", "zero")
            ):
                raise  # from `progress`
            return start, False
    point = np.clip(found.x * scale, *posterior.bounds)
    return (point, bool(found.status > 0)) if np.isfinite(point).all() else (start, False)


def polish(posterior: Posterior, point: np.ndarray, noise_sd: float) -> tuple[np.ndarray, float]:
    """One Gauss-Newton step, if it helps; and how many standard deviations remained to go before it.

    SciPy's tests for stopping are relative to the point's size, so they can pass far from the minimum.
    """
    residuals = posterior.residuals(point[None], noise_sd)[0]
    slopes = jacobian(posterior, point, noise_sd)
    lengths = np.linalg.norm(slopes, axis=0)
    low, high = posterior.bounds
    room = np.where(residuals @ slopes > 0, point - low, high - point)
    free = (lengths > 1e-150) & (np.minimum(room, 1e140) * lengths > 1e-6)
    step = np.zeros(len(point))
    step[free] = np.linalg.lstsq(slopes[:, free] / lengths[free], -residuals, rcond=1e-8)[0] / lengths[free]
    trials = np.clip(point + np.outer([0, 1, 0.5, 0.1, 0.01], step), low, high)
    return trials[posterior.potential(trials).argmin()], float(np.linalg.norm(slopes @ step))
