"""The base of all methods. The built-in ones keep to contract.py, and the user's own need only a `step`."""

import copy
import re
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import param

from fastslow.core.arrays import Array
from fastslow.core.errors import InputError
from fastslow.core.problem import Problem
from fastslow.core.settings import Covariance, setting, settings_of
from fastslow.methods import own_step
from fastslow.methods.contract import Sizes

_BUILT_IN_KEYS: set[str] = set()
if TYPE_CHECKING:
    _Parameterized = type
else:
    _Parameterized = type(param.Parameterized)


class _Declared(_Parameterized):
    """Gives a class of the user's own its title and its key, and makes settings of its plain numbers."""

    def __new__(cls, name: str, bases: tuple[Any, ...], body: dict[str, Any]) -> Any:
        body["own"] = not body.get("__module__", "").startswith("fastslow.")
        if not body["own"]:
            _BUILT_IN_KEYS.add(body.get("key", ""))
            return super().__new__(cls, name, bases, body)
        key = body.get("key") or re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "-", name).lower()
        body |= {
            "key": f"my-{key}" if key in _BUILT_IN_KEYS else key,
            "title": body.get("title", name),
            "file": None,
        }
        parent = next(base for base in bases if issubclass(base, Method))
        for each, value in list(body.items()):
            if each in parent.param and each != "name" and not isinstance(value, param.Parameter):
                body[each] = copy.copy(parent.param[each])
                body[each].default = getattr(parent(**{each: value}), each)
            elif isinstance(value, int | float) and not each.startswith("_") and not hasattr(parent, each):
                body[each] = setting(value)
        if parent.functions is Method.functions and "functions" not in body:
            body.setdefault(
                "preconditioner", Covariance(doc="K: the step works in coordinates in which it is I")
            )
        return super().__new__(cls, name, bases, body)


class Method(param.Parameterized, metaclass=_Declared):
    """The base of all methods. One of your own is its settings and a `step`:

        class RandomWalk(fs.Method):
            size = 0.5

            def step(self, state, model, rng):
                proposal = state.theta + self.size * rng.standard_normal(len(state.theta))
                here, there = model.potential([state.theta, proposal])
                if np.log(rng.random()) < here - there:
                    state.theta = proposal

    A plain number in the class is a setting, and `fs.setting` gives one a range and a label. An optimiser says
    `temperature = 0`, or has a setting `nu`.
    """

    key: ClassVar[str]  # its name in the registry, in flags, links and saved files
    title: ClassVar[str]
    own: ClassVar[bool]  # whether it is the user's
    file: ClassVar[Path | None] = None  # that it was loaded from
    State: ClassVar[Any]

    def start(self, state: Any, rng: np.random.Generator) -> None:
        """Set on `state` any numbers or arrays to keep between steps. Rows in `state.theta` make an ensemble."""

    def step(self, state: Any, model: own_step.Model, rng: np.random.Generator) -> None:
        """Set the next `state.theta`, from `model.residuals(points)` or `model.potential(points)`, and `rng`."""
        raise NotImplementedError

    @classmethod
    def overrides(cls, name: str) -> bool:
        """Whether the user has written this part."""
        owner = next((kind for kind in cls.__mro__ if name in vars(kind)), Method)
        return bool(getattr(owner, "own", True))

    @classmethod
    def is_complete(cls) -> bool:
        return cls.functions is not Method.functions or cls.overrides("step")

    def functions(self) -> tuple[Callable[..., int], Callable[..., int]] | None:
        """`ask` and `tell`, unless it has a `step`."""
        return None

    def sizes(self, state: Any) -> Sizes:
        return Sizes(points=0, noise=own_step.SEED)

    def begin(self, problem: Problem, start: Array, rng: np.random.Generator) -> Any:
        """The state at step 0, from `start` in the inner coordinates. Refuses a problem it cannot work on."""
        if not self.is_complete():
            raise InputError(
                f"{type(self).__name__} has no step. Give it one: def step(self, state, model, rng)."
            )
        return own_step.begin(self, problem, start, start, rng)

    def retune(self, state: Any, problem: Problem, start: Array, rng: np.random.Generator) -> Any:
        """The state that goes on from `state` under these settings, after a change or a divergence."""
        return own_step.retune(self, state, problem, start, rng)

    @property
    def temperature(self) -> float:
        """ν: the method targets exp(−Φ_R/ν²), and at 0 it seeks the MAP."""
        return float(getattr(self, "nu", 1.0))

    def kicks(self, state: Any) -> Callable[[Array], Array] | None:
        """From the noise of each next block of steps to about the random part of each move, if that is known.

        Whatever came before a step, its kick must have mean zero.
        """
        return None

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
        if "dt" in self.param:
            return f"Try a smaller dt than {settings_of(self)['dt']:g}, or start closer to the data.", None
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
