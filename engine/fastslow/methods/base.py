"""What a method is: settings, a state, and two functions.

    ask(state, noise, points) -> n     writes the n points it needs into the first rows of `points`
    tell(state, noise, rows) -> code   reads their residuals (NaN where the model failed), updates the state

`noise` is the step's row of standard normals: a method's only randomness once it has started, which is why
chunks, workers and saving cannot change a path. `ask` must give the same points if it is called twice, since
a run can be interrupted between the two. If both are Numba kernels, whole chunks run compiled.

A state is a NamedTuple of arrays, plain scalars and perhaps the problem, updated in place.
Its field `particles`, of shape (L, d)
in the inner coordinates, is what the run records: their mean is the path and each one is a sample.
"""

import re
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import numpy as np
import param

from fastslow.core.arrays import Array
from fastslow.core.errors import InputError
from fastslow.core.problem import Problem
from fastslow.core.settings import settings_of

# What `tell` returns.
MOVED = 0  # the step is complete
AGAIN = 1  # the step needs another batch
AMENDED = 2  # the model failed at the newest position; `particles` replaces it, and the step starts over
DIVERGED = 3  # the newest position blew up; `particles` is back at the one before it
STUCK = 4  # the model keeps failing; `particles` is the last position where it did not

PATIENCE = 20  # tries in a row that may fail before a method gives up
TRIES_AT_START = 3  # there is nowhere to retreat to, so only a passing fault can clear


def new_counters(layout: np.dtype, **values: Any) -> Array:
    """One record, zero but for these. A kernel can update it in place, as it cannot a state's scalars."""
    return np.array([tuple(values.get(name, 0) for name in layout.names or ())], layout)


class Sizes(NamedTuple):
    points: int  # the largest batch
    noise: int  # normals a step


class Method(param.Parameterized):
    """Base of all methods. Settings are parameters; those with a negative precedence get no control."""

    key: ClassVar[str]  # its name in the registry, in flags, links and saved files
    title: ClassVar[str]
    State: ClassVar[Any]

    def functions(self) -> tuple[Callable[..., int], Callable[..., int]]:
        """`ask` and `tell`."""
        raise NotImplementedError

    def sizes(self, state: Any) -> Sizes:
        raise NotImplementedError

    def begin(self, problem: Problem, start: Array, rng: np.random.Generator) -> Any:
        """The state at step 0, from `start` in the inner coordinates. Refuses a problem it cannot work on."""
        raise NotImplementedError

    def retune(self, state: Any, problem: Problem, start: Array, rng: np.random.Generator) -> Any:
        """The state that goes on from `state` under these settings, after a change or a divergence."""
        raise NotImplementedError

    @property
    def temperature(self) -> float:
        """ν: the method targets exp(−Φ_R/ν²), and at 0 it seeks the MAP."""
        return 1.0

    @property
    def warmup(self) -> int:
        """Steps at the start of a run that are never samples."""
        return 0

    @property
    def length(self) -> int | None:
        """The steps after which a run is over, if it ever is."""
        return None

    def cloud(self, state: Any) -> Array:
        """The points to draw around the path, in the inner coordinates."""
        return state.particles

    def gaussian(self, state: Any) -> tuple[Array, Array] | None:
        """Inner mean and covariance, for a method whose answer is a Gaussian and not samples."""
        return None

    def statistics(self, state: Any) -> dict[str, float]:
        """Figures of its own, such as "acceptance"."""
        return {}

    def doubt(self, state: Any) -> str | None:
        """A reason to distrust the run so far, if there is one."""
        return None

    def explain_divergence(self, state: Any, evaluator: Any, start: Array) -> tuple[str, float | None]:
        """The cause and the fix, and a time step that would be stable if there is such a setting."""
        return "Take smaller steps, or start closer to the data.", None

    def __setattr__(self, name: str, value: Any) -> None:
        """A misspelt setting would otherwise become an attribute that changes nothing."""
        if not name.startswith("_") and not hasattr(type(self), name):
            known = ", ".join(settings_of(self))
            raise InputError(f"{type(self).__name__} has no setting {name!r}. It takes {known}.")
        try:
            super().__setattr__(name, value)
        except InputError:
            raise
        except ValueError as error:  # param's message starts with classes that a user never sees
            raise InputError(re.sub(r"^\w+ parameter '[\w.]+'", name, str(error))) from None

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={value!r}" for name, value in settings_of(self).items())
        return f"{type(self).__name__}({values})"

    __str__ = __repr__
