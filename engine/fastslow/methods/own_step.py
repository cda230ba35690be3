"""What lets one step in plain NumPy be a method: its state, its model, and the watch for divergence.

The step works on copies, with a generator seeded by the step's noise. So one that is interrupted leaves no trace,
and is taken again in just the same way.
"""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.errors import InputError
from fastslow.core.problem import Problem
from fastslow.methods.contract import (
    AMENDED,
    DIVERGED,
    MOVED,
    PATIENCE,
    STUCK,
    WIDEST,
    ceiling_above,
    new_counters,
)
from fastslow.methods.roots import coloured, state_root, whitened

SEED = 2  # normals that seed a step's generator
LONGEST_FAILURE = 200  # steps in a row without one answer from the model
COUNTERS = np.dtype(
    [
        ("steps", "i8"),
        ("ceiling", "f8"),  # Φ_R beyond which the run has diverged
        ("lowest", "f8"),  # the least Φ_R that the step from `best` saw
        ("retries", "i8"),
        ("unanswered", "i8"),
        ("diverged", "i8"),
    ]
)
Residuals = Callable[[Array], Array]


class Model:
    """The problem, as a step sees it. Points are rows, and each costs one model call."""

    def __init__(self, problem: Problem, residuals: Residuals, root: Array) -> None:
        self._problem, self._residuals, self._root = problem, residuals, root
        self.calls = self.failed = 0
        self.lowest = np.inf

    def residuals(self, points: Any) -> Array:
        """r(θ), with Φ_R = ½|r|². It is NaN where the model failed."""
        if self._problem.scalar:
            raise InputError(
                "This method asks for residuals, but the problem gives only a log density. Use model.potential in "
                "its step, or build the problem from a forward model and data."
            )
        rows = self._evaluate(points)[0]
        return rows[0] if np.ndim(points) == 1 else rows

    def potential(self, points: Any) -> Any:
        """Φ_R(θ), which is −log of the posterior density. It is inf where the model failed."""
        values = self._evaluate(points)[1]
        return values[0] if np.ndim(points) == 1 else values

    def _evaluate(self, given: Any) -> tuple[Array, Array]:
        points, problem = np.atleast_2d(np.asarray(given, dtype=float)), self._problem
        if points.ndim != 2 or points.shape[1] != problem.dim:
            raise InputError(
                f"A step gives the model one point of {problem.dim} numbers, or rows of them, not {np.shape(given)}."
            )
        if (finite := np.isfinite(points).all(axis=1)).all():
            rows = self._residuals(coloured(self._root, points))
        else:
            rows = np.full((len(points), problem.width), np.nan)
            rows[finite] = self._residuals(coloured(self._root, points[finite]))
        values = rows[:, 0].copy() if problem.scalar else np.einsum("nk,nk->n", rows, rows) / 2
        values[failed := np.isnan(values)] = np.inf
        self.calls, self.failed = self.calls + len(rows), self.failed + int(failed.sum())
        self.lowest = values.min(initial=self.lowest)
        return rows, values


class OwnState(NamedTuple):
    particles: Array  # (L, d), in the inner coordinates
    now: Array  # one record: the step's `state`, whose theta is in coordinates in which K is the identity
    before: Array  # the same, a step ago
    best: Array  # the theta with the lowest Φ_R so far
    root: Array
    counters: Array  # one record of COUNTERS
    problem: Problem


def generator(noise: Array) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(noise[:SEED].view(np.uint64)))


def as_record(kept: dict[str, Any], who: str) -> Array:
    values = {}
    for name, value in kept.items():
        if (array := np.asarray(value)).dtype.kind not in "biuf":
            raise InputError(f"{who} may keep only numbers and arrays, but state.{name} is {value!r:.60}.")
        values[name] = array
    layout = [(name, float, value.shape) for name, value in values.items()]
    return np.array([tuple(values.values())], layout)


def opened(record: Array) -> SimpleNamespace:
    fields = record.copy()[0]
    return SimpleNamespace(**{name: fields[name] for name in record.dtype.names or ()})


def closed(kept: dict[str, Any], like: Array, who: str) -> Array:
    """A record of the same layout, which is what lets it be saved and checked."""
    record, names = np.empty_like(like), like.dtype.names or ()
    for name in kept.keys() ^ set(names):
        raise InputError(
            f"{who} changes what it keeps along the way. Set state.{name} in its start(), and keep it."
        )
    for name in names:
        if np.shape(kept[name]) != (shape := like.dtype[name].shape):
            raise InputError(
                f"{who} must keep state.{name} in the shape {shape}, but made it {np.shape(kept[name])}."
            )
        record[name] = kept[name]
    return record


def carried_over(old: Array, new: Array) -> Array:
    """What new settings leave in the same shape goes on as it was."""
    for name in set(new.dtype.names or ()) & set(old.dtype.names or ()):
        if new.dtype[name] == old.dtype[name]:
            new[name] = old[name]
    return new


def begin(method: Any, problem: Problem, start: Array, theta: Array, rng: np.random.Generator) -> OwnState:
    root = state_root(method.preconditioner, problem, start)
    kept = SimpleNamespace(theta=whitened(root, theta))
    method.start(kept, rng)
    now = as_record(vars(kept), method.title)
    if np.shape(kept.theta)[-1:] != (problem.dim,) or np.ndim(kept.theta) > 2:
        raise InputError(
            f"state.theta must be {problem.dim} numbers, or rows of them, but has the shape {np.shape(kept.theta)}."
        )
    counters = new_counters(COUNTERS, ceiling=np.inf, lowest=np.inf)
    particles = coloured(root, np.atleast_2d(now["theta"][0]))
    return OwnState(particles, now, now.copy(), particles.copy(), root, counters, problem)


def retune(method: Any, old: OwnState, problem: Problem, start: Array, rng: np.random.Generator) -> OwnState:
    """After a divergence it starts afresh from its best point, since all that it kept has blown up too."""
    diverged = old.counters["diverged"][0]
    new = begin(method, problem, start, (old.best if diverged else old.particles).mean(axis=0), rng)
    if not diverged:
        carried_over(old.now, new.now)
        if old.particles.shape == new.particles.shape:
            new.particles[:] = new.best[:] = old.particles
            new.now["theta"] = whitened(new.root, old.particles).reshape(new.now["theta"].shape)
        new.before[:] = new.now
    new.counters["steps"], new.counters["ceiling"] = old.counters["steps"], old.counters["ceiling"]
    return new


def take(method: Any, state: OwnState, noise: Array, residuals: Residuals) -> int:
    """One step, as `tell` would report it."""
    counters, model, kept = state.counters[0], Model(state.problem, residuals, state.root), opened(state.now)
    if method.step(kept, model, generator(noise + counters["retries"])) is not None:
        raise InputError(f"{method.title}.step must set state.theta, and return nothing.")
    after = closed(vars(kept), state.now, method.title)
    theta = np.atleast_2d(after["theta"][0])
    if model.calls and model.failed == model.calls:
        counters["unanswered"] += 1
    else:
        counters["unanswered"] = 0
    if _has_blown_up(state, model):
        return _go_back(state, DIVERGED)
    if not np.isfinite(theta).all():
        counters["retries"] += 1
        if not model.failed:
            return _go_back(state, DIVERGED)
        return _go_back(state, AMENDED if counters["retries"] < PATIENCE else STUCK)
    if counters["unanswered"] >= LONGEST_FAILURE:
        return _go_back(state, STUCK)
    if np.abs(theta).max() > WIDEST * WIDEST * (1 + np.abs(state.best).max()):  # Φ_R may level off far out
        return _go_back(state, DIVERGED)
    if np.isinf(counters["ceiling"]):
        counters["ceiling"] = ceiling_above(model.lowest, theta.shape[1])
    if model.lowest < counters["lowest"]:
        counters["lowest"], state.best[:] = model.lowest, state.particles
    state.before[:], state.now[:] = state.now, after
    state.particles[:] = coloured(state.root, theta)
    counters["steps"], counters["retries"] = counters["steps"] + 1, 0
    return MOVED


def calls_per_step(method: Any, state: OwnState) -> int:
    """Of the dearest of a few steps on a model that costs nothing. A step that searches may take more."""
    width, most = state.problem.width, 1

    def flat(points: Array) -> Array:
        return np.tile(points, width // points.shape[1] + 1)[:, :width].copy()

    for seed in range(3):
        model = Model(state.problem, flat, state.root)
        with np.errstate(all="ignore"):
            method.step(opened(state.now), model, np.random.default_rng(seed))
        most = max(most, model.calls)
    return most


def _has_blown_up(state: OwnState, model: Model) -> bool:
    """A step may have looked only at a wild proposal, so the position itself is tried before it is blamed."""
    ceiling = state.counters[0]["ceiling"]
    if not ceiling < model.lowest < np.inf:
        return False
    return bool(np.min(model.potential(state.now["theta"][0])) > ceiling)


def _go_back(state: OwnState, verdict: int) -> int:
    state.now[:] = state.before
    state.particles[:] = coloured(state.root, np.atleast_2d(state.now["theta"][0]))
    if verdict != AMENDED:
        state.counters["retries"] = state.counters["unanswered"] = 0
        state.counters["diverged"] = verdict == DIVERGED
    return verdict
