"""One step of the multiscale method, taken apart.

The step is a real `Run`'s. Explorers and slopes are read from its state, and the noise from a copy of its
generator, so the pieces add up to the move only if they are the ones that the method used.
"""

import copy
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import contourpy
import numpy as np

from fastslow.core.arrays import Array, Progress, round_down
from fastslow.core.errors import InputError
from fastslow.core.normals import draw_normals
from fastslow.core.problem import Problem
from fastslow.core.settings import settings_of
from fastslow.evaluation import Evaluator
from fastslow.methods.implicit import CURVATURE, SLOPE, relaxed
from fastslow.methods.multiscale import Multiscale
from fastslow.optimise.curvature import curvatures, gradient
from fastslow.problems.truth import mode_hessian, truth
from fastslow.running.run import Run
from fastslow.studies.snapshots.landscape import slice_through
from fastslow.studies.snapshots.paths import ellipse

OTHER_DRAWS = 100
ROUTE = 60  # points along the implicit step's route


class Placement(NamedTuple):
    """An explorer's direction ξ, set by hand once so many steps are taken."""

    taken: int
    explorer: int
    x: float
    y: float


@dataclass(frozen=True, eq=False)
class ImplicitStep:
    """What the implicit scheme would do, without its noise, from the same θ and the first d of the explorers."""

    drift: Array
    route: Array  # where `drift` would end, as Δ goes from 0 to ∞
    potentials: tuple[float, float, float]  # Φ_R at θ, after the sum of the pulls, and after `drift`


@dataclass(frozen=True, eq=False)
class Step:
    """`after` = `before` + the sum of `pulls` + the sum of `kicks`. There is one row for each explorer."""

    method: Multiscale
    number: int  # the first step is 1
    before: Array
    after: Array
    directions: Array  # ξ_j
    next_directions: Array
    slopes: Array  # s_j, and 0 for an explorer whose model call failed
    pulls: Array  # −(Δ/J) s_j ξ_j
    kicks: Array  # ν √(2Δ/J) z_j ξ_j
    memory: float  # a
    exact: Array  # −Δ ∇Φ_R, which the method never sees
    others: Array  # the sums that other draws of J explorers give at the same θ
    implicit: ImplicitStep

    @property
    def drift(self) -> Array:
        return self.pulls.sum(axis=0)

    @property
    def noise(self) -> Array:
        return self.kicks.sum(axis=0)

    @property
    def angle(self) -> float:
        """Degrees between the sum of the pulls and the exact step; NaN where either is zero."""
        return float(_angles(self.drift[None], self.exact)[0])

    @property
    def typical_angle(self) -> float:
        """The median of that angle over the other draws."""
        return float(np.median(_angles(self.others, self.exact)))

    @property
    def length_ratio(self) -> float:
        exact = float(np.linalg.norm(self.exact))
        return float(np.linalg.norm(self.drift)) / exact if exact else math.nan

    def noise_outline(self) -> Array:
        """Two deviations of the noise that these explorers could give, about the origin."""
        method, xi = self.method, self.directions
        return ellipse(np.zeros(2), 2 * method.dt * method.nu**2 * (xi.T @ xi) / method.J)


def replay(
    problem: Problem,
    schedule: Sequence[tuple[int, Mapping[str, Any]]],
    start: Any,
    seed: int,
    steps: int,
    progress: Progress | None = None,
    placed: Sequence[Placement] = (),
) -> Run:
    """A run after `steps` steps. `schedule` pairs settings with the steps taken before they apply."""
    run = Run(problem, Multiscale(**schedule[0][1]), start, seed)
    changes = dict(schedule[1:])
    for taken in sorted({*changes, *(each.taken for each in placed)}):
        if run.advance(taken - run.steps, progress).status == "diverged":
            return run
        run.method.param.update(**changes.get(taken, {}))
        directions = run.advance(0).state.xi
        for each in placed:
            if each.taken == taken and each.explorer < len(directions):
                directions[each.explorer] = each.x, each.y
    return run.advance(steps - run.steps, progress)


def opening(problem: Problem) -> tuple[tuple[float, float], dict[str, Any]]:
    """A place and settings at which explorers, pulls and noise are of similar sizes, for any cheap problem."""
    known = truth(problem)
    assert known is not None
    stiffest = max(float(curvatures(mode_hessian(problem), None)[-1]), 1 / known.sd.min() ** 2)
    dt, aside = (
        round_down(0.15 / min(stiffest, 1e4 / known.sd.min() ** 2)),
        known.maps[0] + [1, -1] * known.sd,
    )
    x, y = (
        float(f"{value:.4g}")
        for value in (aside if np.isfinite(problem.potential(aside)[0]) else known.maps[0])
    )
    return (x, y), {"sigma": round_down(math.sqrt(dt)), "delta": round_down(2 * math.sqrt(dt)), "dt": dt}


def dissect(run: Run) -> Step | None:
    """Advance the run by one step and return its pieces, or None if the run has diverged."""
    method = run.advance(0).active  # settings changed since the last step now take effect
    plain = (
        isinstance(method, Multiscale)
        and not (method.adjusted or method.implicit)
        and method.preconditioner is None
    )
    if not (plain and isinstance(method, Multiscale) and method.variant != "additive"):
        raise InputError(
            "Only the plain multiscale step, explicit and with no preconditioner, can be taken apart."
        )
    normals = draw_normals(copy.deepcopy(run.rng), (method.sizes(run.state).noise,))
    if run.advance(1).status == "diverged":
        return None
    state, J = run.state, method.J
    answered = np.isfinite(state.slopes)
    z = np.where(answered, normals[state.xi.size :][:J], 0)
    return Step(
        method=method,
        number=run.steps,
        before=state.previous.copy(),
        after=state.particles[0].copy(),
        directions=state.explorers.copy(),
        next_directions=state.xi.copy(),
        slopes=np.where(answered, state.slopes, 0),
        pulls=_pulls(run, J),
        kicks=method.nu * math.sqrt(2 * method.dt / J) * z[:, None] * state.explorers,
        memory=state.memory,
        exact=-method.dt * gradient(Evaluator(run.problem), state.previous),
        others=_other_sums(run),
        implicit=_implicit_step(run),
    )


def level_lines(problem: Problem, centre: Array, reach: float, count: int = 26) -> list[Array]:
    """Contours of Φ_R within `reach` of `centre`, about it and in units of `reach`."""
    axis = np.linspace(-1, 1, 101)
    with np.errstate(all="ignore"):
        values = slice_through(problem.potential, centre, (0, 1))(*(centre[:, None] + reach * axis))
    values = np.ma.masked_invalid(values)
    if not values.count() or values.ptp() <= 1e-11 * abs(values.max()):  # only rounding is left
        return []
    # Levels at quantiles cover the view evenly, however much steeper one corner is.
    levels = np.unique(np.quantile(values.compressed(), ((np.arange(count) + 0.5) / count) ** 1.3))
    generator = contourpy.contour_generator(axis, axis, values, line_type="Separate")
    return [np.asarray(line) for level in levels for line in generator.lines(level)]


def _pulls(run: Run, J: int) -> Array:
    slopes = np.where(np.isfinite(run.state.slopes), run.state.slopes, 0)
    return -run.state.dt / J * slopes[:, None] * run.state.explorers


def _other_sums(run: Run) -> Array:
    """One step of a crowd of explorers from the same θ, summed J at a time."""
    J, state = len(run.state.xi), run.state
    settings = settings_of(run.active) | {"J": J * OTHER_DRAWS}
    start = run.problem.prior.to_user(state.previous)
    crowd = Run(run.problem, Multiscale(**settings), start, run.seed + run.steps).advance(1)
    return _pulls(crowd, J).reshape(OTHER_DRAWS, J, -1).sum(axis=1)


def _implicit_step(run: Run) -> ImplicitStep:
    before, problem = run.state.previous, run.problem
    settings = settings_of(run.active) | {"scheme": "implicit", "variant": "standard", "nu": 0}
    twin = Run(problem, Multiscale(**settings), problem.prior.to_user(before))
    twin.state.xi[:] = run.state.explorers
    state = twin.advance(1).state
    drift, bends = state.particles[0] - before, state.spectrum[CURVATURE]
    felt = bends[bends > 0] if (bends > 0).any() else np.ones(1)
    with np.errstate(all="ignore"):
        times = [0, *np.geomspace(0.02 / felt.max(), 8 / felt.min(), ROUTE - 1)]
        shares = np.array([[relaxed.interpreted(curvature, h) for curvature in bends] for h in times])
        ends = before + np.array([0 * drift, _pulls(run, len(run.state.xi)).sum(axis=0), drift])
        here, explicit, implicit = Evaluator(problem).potentials(ends).tolist()
        route = np.nan_to_num(-(shares * state.spectrum[SLOPE]) @ state.axes)
    return ImplicitStep(drift, route, (here, explicit, implicit))


def _angles(vectors: Array, reference: Array) -> Array:
    with np.errstate(all="ignore"):
        cosines = vectors @ reference / np.linalg.norm(vectors, axis=1) / np.linalg.norm(reference)
    return np.degrees(np.arccos(np.clip(cosines, -1, 1)))
