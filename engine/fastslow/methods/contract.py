"""What a method is: settings, a state, and two functions.

    ask(state, noise, points) -> n     writes the n points it needs into the first rows of `points`
    tell(state, noise, rows) -> code   reads their residuals (NaN where the model failed), updates the state

`noise` is the step's row of standard normals: a method's only randomness once it has started, which is why
chunks, workers and saving cannot change a path. `ask` must give the same points if it is called twice, since
a run can be interrupted between the two. If both are Numba kernels, whole chunks run compiled.

A state is a NamedTuple of arrays, plain scalars and perhaps the problem, updated in place.
Its field `particles`, of shape (L, d)
in the inner coordinates, is what the run records: their mean is the path and each one is a sample.

A method of the user's own has a `step` in their place, which calls the model itself: see own_step.py.
"""

from typing import Any, NamedTuple

import numpy as np

from fastslow.core.arrays import Array

# What `tell` returns.
MOVED = 0  # the step is complete
AGAIN = 1  # the step needs another batch
AMENDED = 2  # the model failed at the newest position; `particles` replaces it, and the step starts over
DIVERGED = 3  # the newest position blew up; `particles` is back at the one before it
STUCK = 4  # the model keeps failing; `particles` is the last position where it did not

PATIENCE = 20  # tries in a row that may fail before a method gives up
TRIES_AT_START = 3  # there is nowhere to retreat to, so only a passing fault can clear
BLOW_UP = 1e6  # Φ_R this many times its scale at the start is divergence
WIDEST = 1e12  # a cloud this many times as wide as it began is not coming back


def ceiling_above(first_potential: float, dim: int) -> float:
    """The Φ_R beyond which a run has diverged."""
    return first_potential + BLOW_UP * (dim + abs(first_potential))


def new_counters(layout: np.dtype, **values: Any) -> Array:
    """One record, zero but for these. A kernel can update it in place, as it cannot a state's scalars."""
    return np.array([tuple(values.get(name, 0) for name in layout.names or ())], layout)


class Sizes(NamedTuple):
    points: int  # the largest batch
    noise: int  # normals a step
