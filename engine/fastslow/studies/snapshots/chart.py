"""A problem in two parameters, interpolated between runs on a grid, so that it is as cheap as a built-in one."""

import functools
import threading
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from fastslow.core.arrays import Array, Progress
from fastslow.core.errors import InputError
from fastslow.core.problem import Known, Problem
from fastslow.evaluation import Evaluator
from fastslow.problems.base import BuiltIn
from fastslow.problems.editable import Numbers, check_widths
from fastslow.running.preconditioning import precondition

COARSE, FINE, ROUNDS = 13, 41, 4  # points along a side; and the most times that the box may grow
MOST_CALLS = ROUNDS * COARSE**2 + FINE**2  # besides those that find the best fit
REACH = 6  # deviations of the Gaussian at the best fit
NEGLIGIBLE = 9.0  # Φ_R above its minimum, from which an edge of the box cuts off nothing that matters
SLIGHT = 5.0  # and from which it cuts off too little to speak of
COMPONENTS = 8  # of the residual that are kept apart. The rest count in Φ_R, as one
MOST_READINGS = 24  # that are all kept apart, so that they can be moved


@dataclass(frozen=True)
class Chart:
    problem: Problem
    calls: int
    whole: bool  # the posterior has died away at every edge
    editor: "type[Readings] | None"  # if its readings can be moved


@dataclass(frozen=True, eq=False)
class Interpolant:
    spline: Any  # of the residual's components, the rest of Φ_R, and whether the model answered
    readings: int  # how many of the components are those of single readings: all, or none
    open_edges: Array  # of the box, laid out as it is: those that are not the prior's own

    def __call__(self, points: Array) -> Array:
        values = self.spline(points, extrapolate=False)
        values[:, -2] = np.sqrt(2 * np.maximum(values[:, -2], 0))
        return np.where(values[:, -1:] > 0.5, values[:, :-1], np.nan)


class Readings(BuiltIn):
    """Edits to a mapped problem's data. They are in deviations of its noise, as the map's outputs are."""

    mapped: ClassVar[Problem]

    readings = Numbers(
        label="Readings", precedence=7, doc="How far each is moved, in deviations of its noise"
    )
    noise = Numbers(label="Noise", precedence=8, doc="Of each reading, as a multiple of what was stated")

    def check(self, name: str, numbers: tuple[float, ...]) -> None:
        if len(numbers) != len(self.mapped.data) - 1:
            raise InputError(f"{name} needs {len(self.mapped.data) - 1} numbers, and has {len(numbers)}.")
        check_widths(name, numbers if name == "noise" else ())

    def with_readings(self, readings: list[float]) -> dict[str, Any]:
        return {"readings": tuple(readings)}

    def problem(self) -> Problem:
        usual = self.mapped
        if not (self.readings or self.noise):
            return usual
        data, noise = (
            (*self.readings, 0) if self.readings else usual.data,
            (*self.noise, 1) if self.noise else 1,
        )
        edited = Problem(usual.forward, data, noise, None, usual.start, True, names=usual.names)
        edited.known = usual.known
        return edited


def movable(problem: Problem) -> int:
    """How many of a problem's outputs are readings. A mapped one has one more, for its prior."""
    return problem.forward.readings if isinstance(problem.forward, Interpolant) else len(problem.data)


@functools.lru_cache(maxsize=8)
def leaves_the_map(problem: Problem) -> bool:
    """Whether a mapped problem's posterior is cut off at an edge, as other readings can make it."""
    if not isinstance(problem.forward, Interpolant):
        return False
    potentials = problem.potential(_grid(np.array(problem.known.box).T, FINE)).reshape(FINE, FINE)
    return bool((_cut_off(potentials, SLIGHT) & problem.forward.open_edges).any())


def chart(problem: Problem, progress: Progress, stop: threading.Event) -> Chart:
    """It covers the posterior round the best fit that Gauss-Newton finds, and has no value elsewhere."""
    if problem.dim != 2:
        raise InputError(f"Only a problem in two parameters can be mapped, and this one has {problem.dim}.")
    fit, evaluator = precondition(problem, "gauss-newton", progress=progress, stop=stop), Evaluator(problem)
    evaluator.stop = stop
    limits = problem.prior.to_user(np.array([[-REACH] * 2, [REACH] * 2], float))
    limits = np.where([i in problem.prior.laws for i in (0, 1)], limits, [[-np.inf], [np.inf]])
    reach = REACH * np.sqrt(np.diag(fit.cov))
    box = np.clip([fit.mean - reach, fit.mean + reach], *limits)
    for _ in range(ROUNDS):
        cut_off = _cut_off(_tabulate(evaluator, box, COARSE, progress)[1]) & (box != limits)
        if not cut_off.any():
            break
        box = np.clip(box + cut_off * np.outer([-0.6, 0.6], box[1] - box[0]), *limits)
    rows, potentials = _tabulate(evaluator, box, FINE, progress)
    apart = (
        not problem.scalar and problem.likelihood.plain_sd is not None and len(problem.data) <= MOST_READINGS
    )
    model = Interpolant(_spline(box, rows, potentials, apart), len(problem.data) * apart, box != limits)
    start = problem.start if np.isfinite(model(problem.start[None])).all() else fit.mean
    cheap = Problem(model, np.zeros(model(start[None]).size), 1.0, None, start, True, names=problem.names)
    (x0, y0), (x1, y1) = box.tolist()
    cheap.known = Known(box=((x0, x1), (y0, y1)))
    editor = type("Readings", (Readings,), {"mapped": cheap}) if apart else None
    whole = not (_cut_off(potentials, SLIGHT) & model.open_edges).any()
    return Chart(cheap, fit.evaluations + evaluator.calls, whole, editor)


def _grid(box: Array, size: int) -> Array:
    return np.stack(np.meshgrid(*np.linspace(box[0], box[1], size).T, indexing="ij"), axis=-1).reshape(-1, 2)


def _tabulate(evaluator: Evaluator, box: Array, size: int, progress: Progress) -> tuple[Array, Array]:
    """The data's residuals, and minus the log density in the user's units, with one row for each x."""
    problem = evaluator.problem
    rows = np.zeros((size * size, 0 if problem.scalar else len(problem.data)))
    potentials = np.full(size * size, np.inf)
    inner = problem.prior.to_inner(_grid(box, size))
    for i in np.flatnonzero(np.isfinite(inner).all(axis=1) & problem.prior.allows(inner)):
        progress(evaluator.calls / MOST_CALLS, f"Mapping: {evaluator.calls:,} model calls")
        row = evaluator.residuals(inner[i])
        potentials[i] = problem.potential_of(row)[0] + np.log(problem.prior.stretch(inner[i])).sum()
        rows[i] = row[0, : rows.shape[1]]
    return rows.reshape(size, size, -1), potentials.reshape(size, size)


def _cut_off(potentials: Array, height: float = NEGLIGIBLE) -> Array:
    """For each edge of the box, laid out as the box is, whether the posterior goes on beyond it."""
    edges = [[potentials[end].min(), potentials[:, end].min()] for end in (0, -1)]
    return np.array(edges) < potentials.min() + height


def _spline(box: Array, rows: Array, potentials: Array, apart: bool) -> Any:
    from scipy.interpolate import NdBSpline, make_interp_spline
    from scipy.ndimage import distance_transform_edt

    answered = np.isfinite(potentials)
    if not answered.any():
        raise InputError("The model gave no finite answer on the grid, so there is nothing to map.")
    nearest = tuple(distance_transform_edt(~answered, return_distances=False, return_indices=True))
    rows, potentials = rows[nearest], potentials[nearest]
    if rows.shape[2] > COMPONENTS and not apart:
        rows = rows @ np.linalg.svd(rows[answered], full_matrices=False)[2][:COMPONENTS].T
    rest = potentials - (rows**2).sum(axis=2) / 2
    values = np.dstack([rows, rest - rest.min() + 1, answered])
    x, y = np.linspace(box[0], box[1], len(values)).T
    across = make_interp_spline(x, values)
    both = make_interp_spline(y, across.c, axis=1)
    return NdBSpline((across.t, both.t), both.c.swapaxes(0, 1), 3)
