"""A subclass of `Multiscale` with a law or a move of its own. The usual kernels still take the step."""

from collections import namedtuple
from collections.abc import Callable
from typing import Any

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.errors import InputError
from fastslow.methods import implicit
from fastslow.methods.contract import DIVERGED, MOVED
from fastslow.methods.explorers import State
from fastslow.methods.own_step import as_record, carried_over, closed, generator, opened

# With one record more, of what its `start` keeps. Kernels get the rest, so they need no compiling again.
VariantState = namedtuple("VariantState", [*State._fields, "kept"])  # type: ignore[misc]
SHOWN = ("theta", "slopes", "explorers")  # to `move`, which cannot change them


def widened(method: Any, state: State, old: Any, rng: np.random.Generator) -> Any:
    kept = opened(as_record({"theta": state.particles[0]}, method.title))
    method.start(kept, rng)
    for name in set(SHOWN[1:]) & vars(kept).keys():
        raise InputError(f"state.{name} is the multiscale method's own. Keep yours under another name.")
    record = as_record(vars(kept), method.title)
    goes_on = old is not None and not old.counters["diverged"][0]
    return VariantState._make([*state, carried_over(old.kept, record) if goes_on else record])


def drawn(method: Any, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
    if (values := np.asarray(method.explorer_law(shape, rng), dtype=float)).shape != shape:
        raise InputError(f"{method.title}.explorer_law must give the shape {shape}, but gave {values.shape}.")
    return values


def wrapped(method: Any, ask: Any, tell: Any) -> tuple[Callable[..., int], Callable[..., int]]:
    own_law, own_move = method.overrides("explorer_law"), method.overrides("move")

    def own_ask(state: Any, noise: Array, points: Array) -> int:
        return int(ask(State(*state[:-1]), noise, points))

    def own_tell(state: Any, noise: Array, rows: Array) -> int:
        if own_law:
            increments = drawn(method, state.xi.shape, generator(noise))
            noise = np.append(increments, noise[increments.size :])
        verdict = int(tell(State(*state[:-1]), noise, rows))
        return _move(method, state) if own_move and verdict == MOVED else verdict

    return own_ask, own_tell


def _move(method: Any, state: Any) -> int:
    """Takes the step apart into its drift and its kick, and puts the variant's move in its place."""
    counters, theta = state.counters[0], state.previous
    slopes = np.where(np.isfinite(state.slopes), state.slopes, 0.0)
    if method.implicit:
        curvatures, along = state.spectrum[implicit.CURVATURE], state.spectrum[implicit.SLOPE]
        with np.errstate(all="ignore"):
            drift = (
                -np.array([implicit.relaxed.python(each, counters["h"]) for each in curvatures])
                * along
                @ state.axes
            )
        # The linear model promised nothing of this move, so it is halved only if Φ_R rises beyond chance.
        counters["h"] = counters["promised"] = 0.0
    else:
        drift = (
            -state.dt
            * (state.weights * slopes if len(state.weights) else slopes / len(slopes))
            @ state.explorers
        )
    kick, state.particles[0] = state.particles[0] - theta - drift, theta
    kept, count = opened(state.kept), len(state.axes) or len(slopes)
    kept.theta, kept.slopes, kept.explorers = theta.copy(), slopes[:count], state.explorers[:count].copy()
    if np.shape(move := method.move(drift, kick, kept)) != theta.shape:
        raise InputError(f"{method.title}.move must return the change in θ, but gave {move!r:.60}.")
    del kept.slopes, kept.explorers
    state.kept[:] = closed(vars(kept), state.kept, method.title)
    if not np.isfinite(move).all():
        counters["diverged"] = 1
        return DIVERGED
    state.particles[0] += move
    return MOVED
