"""Starting values for the parameters that were given none."""

from dataclasses import replace
from itertools import repeat

import numpy as np

from fastslow.core.arrays import Progress
from fastslow.evaluation import Evaluator
from fastslow.fitting.model import FitModel
from fastslow.fitting.parameters import Parameter
from fastslow.optimise.asking import answer, confined, together
from fastslow.optimise.descent import begin, descend
from fastslow.optimise.objective import Objective
from fastslow.solving.search.modes import NEGLIGIBLE

_ROWS = 300  # of the table, which are enough to tell a good curve from a bad one
_CANDIDATES, _REFINED = 3000, 8
_ITERATIONS, _TOLERANCE = 25, 0.1  # a start need only be in the right valley
_CLEARLY = 0.1  # the fall in Φ by which one start beats another


def guess_starts(model: FitModel, progress: Progress) -> np.ndarray:
    """Try values of the sizes found in the table, and refine the best few. The guess is repeatable."""
    parameters = model.parameters
    start = np.array([_plain_start(parameter) for parameter in parameters.values()])
    free = [i for i, parameter in enumerate(parameters.values()) if parameter.start is None]
    if not free:
        return start[None]
    rng = np.random.default_rng(0)
    rows = rng.permutation(len(model.observations))[:_ROWS]
    small = replace(model, observations=model.observations.subset(rows))
    potential = small.problem(start).potential

    candidates = np.tile(start, (_CANDIDATES, 1))
    sizes = _sizes(small)
    for i in free:
        values = rng.choice(sizes, _CANDIDATES) * np.exp(
            rng.normal(0, 1, _CANDIDATES) * rng.random(_CANDIDATES)
        )
        values *= rng.choice([1, -1], _CANDIDATES, p=[0.8, 0.2])
        low, high = small.prior.bounds[:, i]
        inside = rng.uniform(low, high, _CANDIDATES) if np.isfinite(high - low) else start[i]
        candidates[1:, i] = np.where((low < values) & (values < high), values, inside)[1:]
    potentials = np.empty(_CANDIDATES)
    for first in range(0, _CANDIDATES, 200):
        progress(0.3 * first / _CANDIDATES, "Looking for starting values")
        potentials[first : first + 200] = potential(candidates[first : first + 200])

    # The plain start goes first, and keeps its place against equals such as a sine's aliases.
    chosen = [0, *np.argsort(potentials)[: _REFINED if len(free) <= 12 else 0]]
    points = _refined(small, candidates[[i for i in chosen if np.isfinite(potentials[i])]], free, progress)
    best = start
    for point in points:
        if potential(point) < potential(best) - _CLEARLY:
            best = point
    return np.vstack([_rounded(small, best, free), points[potential(points) < potential(best) + NEGLIGIBLE]])


def _plain_start(parameter: Parameter) -> float:
    if parameter.start is not None:
        return parameter.start
    low, high = parameter.bounds
    typical = parameter.prior.typical if parameter.prior else 1.0
    options = [typical, low / 2 + high / 2, low + (abs(low) or 1), high - (abs(high) or 1)]
    return next((value for value in options if low < value < high), low)


def _sizes(model: FitModel) -> np.ndarray:
    """Where a parameter is likely to lie: at a height, a position, a width, a rate or a slope."""
    response = model.observations.response
    heights = np.array([np.abs(response).max(), np.ptp(response), np.median(response)])
    sizes = [np.array([1, 1, 2, 0.5]), heights, heights]
    with np.errstate(all="ignore"):
        for name in model.expression.names("column"):
            x = model.observations.columns[name]
            widths = np.ptp(x) * np.array([1, 0.3, 0.1])
            positions = np.array([np.median(x), x[response.argmax()], x[response.argmin()]])
            sizes += [positions, widths, 1 / widths, heights[1:2] / widths[0]]
    every = np.concatenate(sizes)
    return every[(np.abs(every) < 1e100) & (every != 0)]


def _refined(model: FitModel, points: np.ndarray, free: list[int], progress: Progress) -> np.ndarray:
    """Short descents in the parameters that were given no start."""
    if not len(points):
        return points
    names = model.names
    given = {name: float(points[0, i]) for i, name in enumerate(names) if i not in free}
    rest = {names[i]: model.parameters[names[i]] for i in free}
    reduced = replace(model, expression=model.expression.with_values(given), parameters=rest)
    evaluator = Evaluator(reduced.problem(points[0, free]))
    objective = Objective.of(evaluator.problem)

    def residuals(batch: np.ndarray) -> np.ndarray:
        progress(1 - 0.7 / (1 + evaluator.calls / 500), "Looking for starting values")
        return evaluator.residuals(batch)

    starts = map(begin, repeat(objective), points[:, free], residuals(points[:, free]), repeat(0.0))
    eager = bool(model.noise_is_unknown and model.prior.width)
    work = together(
        [descend(objective, replace(each, data_first=eager), _TOLERANCE, _ITERATIONS) for each in starts]
    )
    points[:, free] = [
        end.point for end in answer(confined(work, objective.allows, objective.width), residuals)
    ]
    return points


def _rounded(model: FitModel, point: np.ndarray, free: list[int]) -> np.ndarray:
    """To as few digits as keep the curve where it is."""
    for digits in range(2, 10):
        short = point.copy()
        short[free] = [float(f"{value:.{digits}g}") for value in point[free]]
        rounded, exact = np.linalg.norm(model.misfits(np.array([short, point])), axis=1)
        if model.prior.allows(short[None])[0] and rounded <= 3 * exact:
            return short
    return point
