"""Starting values for the parameters that were given none."""

from dataclasses import replace

import numpy as np

from fastslow.core.arrays import Progress
from fastslow.fitting.descent import descend
from fastslow.fitting.parameters import Parameter
from fastslow.fitting.posterior import Posterior

_ROWS, _CANDIDATES, _REFINED, _STEPS = 300, 3000, 8, 25


def guess_start(posterior: Posterior, progress: Progress) -> np.ndarray:
    """Try values of the sizes found in the table, and refine the best few. The guess is repeatable."""
    parameters = posterior.parameters
    start = np.array([_plain_start(parameter) for parameter in parameters.values()])
    free = [i for i, parameter in enumerate(parameters.values()) if parameter.start is None]
    if not free:
        return start
    rng = np.random.default_rng(0)
    rows = rng.permutation(len(posterior.observations))[:_ROWS]
    small = replace(posterior, observations=posterior.observations.subset(rows))

    candidates = np.tile(start, (_CANDIDATES, 1))
    sizes = _sizes(small)
    for i in free:
        values = rng.choice(sizes, _CANDIDATES) * np.exp(
            rng.normal(0, 1, _CANDIDATES) * rng.random(_CANDIDATES)
        )
        values *= rng.choice([1, -1], _CANDIDATES, p=[0.8, 0.2])
        low, high = small.bounds[:, i]
        inside = rng.uniform(low, high, _CANDIDATES) if np.isfinite(high - low) else start[i]
        candidates[1:, i] = np.where((low < values) & (values < high), values, inside)[1:]
    potentials = np.empty(_CANDIDATES)
    for first in range(0, _CANDIDATES, 200):
        progress(0.3 * first / _CANDIDATES, "Looking for starting values")
        potentials[first : first + 200] = small.potential(candidates[first : first + 200])

    best, lowest = start, potentials[0]
    # The plain start goes first, and keeps its place against equals such as a sine's aliases.
    for done, index in enumerate([0, *np.argsort(potentials)[: _REFINED if len(free) <= 12 else 0]]):
        if not np.isfinite(potentials[index]):
            continue

        def report(fraction: float, message: str, done: int = done) -> None:
            progress(0.3 + 0.7 * done / (_REFINED + 1), "Looking for starting values")

        point = _refined(small, candidates[index], free, report)
        if (potential := small.potential(point[None])[0]) < lowest - 0.1:
            best, lowest = point, potential
    return _rounded(small, best, free)


def _plain_start(parameter: Parameter) -> float:
    if parameter.start is not None:
        return parameter.start
    low, high = parameter.bounds
    typical = parameter.prior.typical if parameter.prior else 1.0
    options = [typical, low / 2 + high / 2, low + (abs(low) or 1), high - (abs(high) or 1)]
    return next((value for value in options if low < value < high), low)


def _sizes(posterior: Posterior) -> np.ndarray:
    """Where a parameter is likely to lie: at a height, a position, a width, a rate or a slope."""
    response = posterior.observations.response
    heights = np.array([np.abs(response).max(), np.ptp(response), np.median(response)])
    sizes = [np.array([1, 1, 2, 0.5]), heights, heights]
    with np.errstate(all="ignore"):
        for name in posterior.expression.names("column"):
            x = posterior.observations.columns[name]
            widths = np.ptp(x) * np.array([1, 0.3, 0.1])
            positions = np.array([np.median(x), x[response.argmax()], x[response.argmin()]])
            sizes += [positions, widths, 1 / widths, heights[1:2] / widths[0]]
    every = np.concatenate(sizes)
    return every[(np.abs(every) < 1e100) & (every != 0)]


def _refined(posterior: Posterior, point: np.ndarray, free: list[int], progress: Progress) -> np.ndarray:
    names = posterior.names
    given = {
        name: float(value) for i, (name, value) in enumerate(zip(names, point, strict=True)) if i not in free
    }
    rest = {names[i]: posterior.parameters[names[i]] for i in free}
    reduced = replace(posterior, expression=posterior.expression.with_values(given), parameters=rest)
    # With unknown noise, the weight of the priors is set as if the fit will be good to a tenth.
    noise_sd = (np.std(posterior.observations.response) / 10 or 1.0) if posterior.noise_is_unknown else 1.0
    point = point.copy()
    point[free] = descend(reduced, point[free], float(noise_sd), _STEPS, progress)[0]
    return point


def _rounded(posterior: Posterior, point: np.ndarray, free: list[int]) -> np.ndarray:
    """To as few digits as keep the curve where it is."""
    for digits in range(2, 10):
        short = point.copy()
        short[free] = [float(f"{value:.{digits}g}") for value in point[free]]
        if posterior.allows(short[None])[0] and posterior.rss(short[None]) <= 10 * posterior.rss(point[None]):
            return short
    return point
