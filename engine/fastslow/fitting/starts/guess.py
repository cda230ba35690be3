"""Starting values for the parameters that were given none. The guess is repeatable."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastslow.core.arrays import Array, Progress
from fastslow.fitting.model import FitModel
from fastslow.fitting.parameters import Parameter
from fastslow.fitting.starts.candidates import unknowns_of
from fastslow.fitting.starts.conventions import Conventions
from fastslow.fitting.starts.projection import Projection
from fastslow.fitting.starts.scan import SAME, Scan
from fastslow.fitting.starts.structure import family
from fastslow.optimise.damped import Trial
from fastslow.optimise.tall import clear_axes
from fastslow.search.modes import NEGLIGIBLE

MOST_STARTS = 6
MOST_VALUES = 120_000  # rows times the fits that are refined on all of them
STEPS = 60
ROUNDING = 0.05  # the rise in Φ_R that a start may pay for being short
WILD = 4  # deviations from its neighbours, beyond which robust noise would all but ignore a row


class Guess(NamedTuple):
    starts: Array  # as rows, the best first
    rivals: Array  # those of the others that are at the bottom of a valley of their own
    notes: tuple[str, ...] = ()
    confirmed: bool = True  # the search came to the best more than once


def guess_starts(model: FitModel, progress: Progress) -> Guess:
    start = np.array([_plain_start(parameter) for parameter in model.parameters.values()])
    given = {name: each.start for name, each in model.parameters.items() if each.start is not None}
    free = [i for i, name in enumerate(model.names) if name not in given]
    if not free:
        return Guess(start[None], start[None][:0])
    rest = {name: each for name, each in model.parameters.items() if name not in given}
    reduced = FitModel(model.expression.with_values(given), model.observations, rest)
    with np.errstate(all="ignore"):
        reduced, notes = _without_aliases(reduced, start[free])
        scans = [
            Scan(each, np.clip(start[free], *reduced.prior.bounds), progress) for each in _views(reduced)
        ]
        found, settled = map(np.concatenate, zip(*map(_best_fits, scans), strict=True))
        points = np.tile(start, (len(found), 1))
        points[:, free] = found
        potential = model.problem(start).potential
        values = potential(points)
        if not np.isfinite(values).any():
            points[:, free] = _lifted(reduced, scans[0].linear, found)
            values = potential(points)
        if not np.isfinite(values).any():
            return Guess(start[None], start[None][:0])
        order = [
            i
            for i in np.argsort(np.round(values - values.min(), 3), kind="stable")
            if values[i] < values.min() + NEGLIGIBLE
        ]
        # With another noise, or some starts given, they are not yet at the bottom.
        rivals = [i for i in order[1:] if settled[i] and not given]
        stairs = [free[i] for each in scans[0].unknowns if each.is_stepped for i in each.indices]
        starts = np.vstack(
            [_rounded(potential, points[order[0]], [i for i in free if i not in stairs]), points[order[1:]]]
        )
        return Guess(starts, points[rivals], notes, any(scan.confirmed for scan in scans))


def _plain_start(parameter: Parameter) -> float:
    if parameter.start is not None:
        return parameter.start
    low, high = parameter.bounds
    typical = parameter.prior.typical if parameter.prior else 1.0
    options = [typical, low / 2 + high / 2, low + (abs(low) or 1), high - (abs(high) or 1)]
    return next((value for value in options if low < value < high), low)


def _views(model: FitModel) -> list[FitModel]:
    """The search is by least squares, so under robust noise it also looks at the data without their wild rows."""
    data, order = model.observations, model.order
    if data.noise.kind == "poisson":  # a count's own root would give chance zeros most of the weight
        return [
            replace(
                model, observations=replace(data, sd=np.sqrt(data.response + data.response.mean() / 3 + 0.5))
            )
        ]
    if data.noise.kind != "robust":
        return [model]
    from scipy.ndimage import median_filter

    apart = np.abs(data.response[order] - median_filter(data.response[order], 5, mode="mirror"))
    tame = order[apart <= WILD * np.quantile(apart, 0.75)]
    return [
        model,
        *[replace(model, observations=data.subset(tame))] * (len(model.names) < len(tame) < len(data)),
    ]


def _best_fits(scan: Scan) -> tuple[Array, Array]:
    """Distinct fits to every row, and whether each has come to rest."""
    projection, conventions = Projection(scan.whole, scan.linear), Conventions(scan)
    count = int(np.clip(MOST_VALUES // len(scan.whole.observations), 2, 2 * MOST_STARTS))
    points = np.array([conventions.wrapped(each) for each in _distinct(scan.run(), count, np.inf).points])
    if scan.thinned is not scan.whole and not any(each.is_stepped for each in scan.unknowns):
        thinned = Projection(scan.thinned, scan.linear)
        points, is_clear = _contenders(scan, thinned, points)
        if is_clear:  # the solver takes the last steps
            return thinned.at(conventions.applied(points[0])[None]).points, np.array([True])
    trial = projection.at(points)
    trial = _distinct(trial.ranked(), count, 50 * NEGLIGIBLE if scan.sample is scan.whole else np.inf)
    trial = _distinct(projection.refined(trial, scan.others, STEPS)[0].ranked(), MOST_STARTS, 3 * NEGLIGIBLE)
    if any(
        each.is_stepped for each in scan.unknowns
    ):  # every stair is a valley, and the chains will visit them
        trial = scan.on_best_stairs(projection, trial.take([0]))
    trial, settled = projection.refined(trial, scan.others, 2)
    return projection.at(np.array([conventions.applied(point) for point in trial.points])).points, settled


def _contenders(scan: Scan, thinned: Projection, points: Array) -> tuple[Array, bool]:
    """Refined on part of a long table, without those that are far behind both there and on the whole of it.

    And whether that leaves one fit, at rest, with every parameter well determined.
    """
    trial, settled = thinned.refined(thinned.at(points), scan.others, STEPS)
    is_settled, trial = settled[trial.scores.argmin()], _distinct(trial.ranked(), len(points), np.inf)
    points, behind = trial.points, trial.scores > trial.scores[0] + 3 * NEGLIGIBLE
    if behind.any():
        squares = np.array([np.sum(scan.whole.misfits(point[None]) ** 2) for point in points])
        rises = len(scan.whole.observations) / 2 * np.log(squares / squares[0])
        points = points[~(behind & (rises > 50 * NEGLIGIBLE))]
    alone = len(points) == 1 and is_settled and np.isfinite(trial.scores[0])
    return points, bool(alone and clear_axes(scan.thinned.slopes(points[0]).T))


def _distinct(ranked: Trial, count: int, within: float) -> Trial:
    chosen = [0]
    for i in np.flatnonzero(ranked.scores < ranked.scores[0] + within):
        if len(chosen) < count and ranked.scores[i] > ranked.scores[chosen[-1]] + SAME:
            chosen.append(int(i))
    return ranked.take(chosen)


def _lifted(model: FitModel, linear: list[int], points: Array) -> Array:
    """A curve for counts or for logarithms must be above zero, so it is fitted to data that are raised until it is."""
    data = model.observations
    for share in (0.03, 0.1, 0.3, 1, 3, 10):
        raised = replace(data, response=data.response + share * np.abs(data.response).mean())
        lifted = Projection(replace(model, observations=raised), linear).at(points).points
        if np.isfinite(model.errors(lifted)).all(axis=1).any():
            return lifted
    return points


def _rounded(potential: Callable[[Array], Array], point: Array, free: list[int]) -> Array:
    """To as few digits as keep the curve where it is."""
    limit = potential(point)[0] + ROUNDING
    for digits in range(2, 15):
        short = point.copy()
        short[free] = [float(f"{value:.{digits}g}") for value in point[free]]
        if potential(short)[0] <= limit:
            return short
    return point


def _without_aliases(model: FitModel, point: Array) -> tuple[FitModel, tuple[str, ...]]:
    """With each frequency kept to what evenly spaced rows can tell, unless its own bounds ask for more."""
    parameters, notes = dict(model.parameters), {}
    for unknown in unknowns_of(model, model.expression.linear_parameters()):
        if (found := unknown.nyquist(point)) is None:
            continue
        limit, is_rate = found[0], found[1] > 0
        for name in unknown.names:
            own = parameters[name]
            low, high = (-limit, limit) if is_rate else (limit, np.inf)
            if own.prior is None and max(low, own.lower) < min(high, own.upper):
                parameters[name] = replace(own, lower=max(low, own.lower), upper=min(high, own.upper))
                if own.upper > high if is_rate else own.lower < low:
                    notes[family(name)] = f"{family(name)} {'above' if is_rate else 'below'} {limit:.4g}"
    note = (
        "The rows are evenly spaced, so faster oscillations (aliases) fit as well as the slowest, which is given. For "
        f"one with {' or '.join(notes.values())}, give bounds or a start."
    )
    return replace(model, parameters=parameters), (note,) * bool(notes)
