"""A solved fit as a problem for the other methods, which need known noise and cannot keep to bounds."""

import math

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.noise import AR1, Noise, Normal
from fastslow.core.problem import Problem
from fastslow.fitting.model import FitModel
from fastslow.results.result import Result

OFFSET = (
    3  # deviations from the best fit at which they start: from the best fit, optimisers have nothing to do
)
REACH = 6  # deviations within which a method will meet a bound


def box_round(model: FitModel, result: Result) -> Array | None:
    """(2, d): the bounds, with far ones drawn in to well beyond the posterior. None if it is of no use."""
    if (root := _root(result)) is None:
        return None
    best, bounds = result.map[: len(root)], model.prior.bounds
    furthest = np.abs(result.samples[..., : len(root)] - best).max(axis=(0, 1), initial=0)
    reach = np.maximum(REACH * np.linalg.norm(root, axis=1), furthest)
    if (np.abs(bounds - best) > reach).all() or (reach <= 1e-12 * np.abs(best)).any():
        return None
    return np.clip(bounds, best - 2 * reach, best + 2 * reach)


def least_squares_problem(model: FitModel, result: Result, box: Array | None) -> Problem:
    """Unknown noise is held at its estimate, each prior is an observation, and a box is a uniform prior."""
    data, prior, flat = model.observations, model.prior, None
    if box is not None:
        from scipy.stats import uniform

        flat = {name: uniform(low, high - low) for name, low, high in zip(model.names, *box, strict=True)}

    level = result.map[len(model.names)] if model.noise_is_unknown else 1

    def forward(points: Array) -> Array:
        with np.errstate(all="ignore"):
            own = (
                model.outputs(points)
                if data.noise.is_normal
                else model.noise.residuals(model.errors(points) / level)
            )
        outputs = np.hstack([own, prior.residuals(np.asarray(points))])
        return np.where(prior.allows(points)[:, None], outputs, np.nan)

    observed, sd = (
        (data.response, data.sd * level)
        if data.noise.is_normal
        else (np.zeros(len(data)), np.ones(len(data)))
    )
    observed, sd = np.append(observed, np.zeros(prior.width)), np.append(sd, np.ones(prior.width))
    noise: Noise = Normal(sd)
    if isinstance(drift := model.noise, AR1):  # each prior is a record of its own
        times, groups = (
            np.append(drift.times, np.zeros(prior.width)),
            np.append(drift.groups, -1 - np.arange(prior.width)),
        )
        noise = AR1(sd, result.map[-1], times, groups)
    return Problem(
        forward, observed, None, flat, _nearby_start(result, box), True, names=model.names, noise=noise
    )


def _root(result: Result) -> Array | None:
    mode = result.best_mode
    return None if mode is None or mode.unbounded.any() or result.says("exact-fit") else mode.root


def _nearby_start(result: Result, box: Array | None) -> Array:
    best = result.map[: result.problem.dim]
    if (root := _root(result)) is None:
        return best
    step = OFFSET * root.sum(axis=1) / math.sqrt(len(best))
    points = np.array([best, best + step, best - step])
    if box is not None:  # its walls are infinitely far away in the methods' coordinates
        inset = 0.01 * np.ptp(box, axis=0)
        points = np.clip(points, box[0] + inset, box[1] - inset)
    rise = result.problem.potential(points) - result.problem.potential(best)
    return points[np.argmax(np.where(rise < REACH**2, rise, -np.inf))]
