"""Least squares within bounds."""

import numpy as np
from scipy.optimize import least_squares

from fastslow.arrays import Progress
from fastslow.fitting.posterior import Posterior

_RELATIVE_STEP = 6e-6  # the cube root of the rounding error suits central differences


def jacobian(posterior: Posterior, point: np.ndarray, noise_sd: float) -> np.ndarray:
    """Of the residuals, by central differences; one-sided at a bound or where the formula ends."""
    centre = posterior.residuals(point[None], noise_sd)[0]
    rounding = 1e-16 * np.abs(posterior.observations.response / posterior.observations.sd).max() / noise_sd
    columns = []
    for i, value in enumerate(point):
        step = _RELATIVE_STEP * abs(value) or 1e-12
        # A value near zero says nothing of its scale: widen the step until it shows above rounding.
        for _ in range(12):
            ends = np.array([point, point])
            ends[:, i] = np.clip([value - step, value + step], *posterior.bounds[:, i])
            rows = posterior.residuals(ends, noise_sd)
            undefined = ~np.isfinite(rows).all(axis=1)
            ends[undefined], rows[undefined] = point, centre
            if np.abs(rows[1] - rows[0]).max() > 1e8 * rounding or step > 1e-3 * max(abs(value), 1):
                break
            step *= 30
        with np.errstate(all="ignore"):
            columns.append((rows[1] - rows[0]) / (ends[1, i] - ends[0, i] or np.inf))
    return np.clip(np.transpose(columns), -1e140, 1e140)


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
    return (point, found.status > 0) if np.isfinite(point).all() else (start, False)
