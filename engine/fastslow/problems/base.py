"""What a built-in problem declares."""

import functools
import json
from dataclasses import dataclass
from importlib.resources import files
from typing import Any, ClassVar

import numpy as np
import param

from fastslow.core.arrays import Array
from fastslow.core.model import CompiledModel
from fastslow.core.problem import Known, Problem, Reference
from fastslow.core.settings import settings_of
from fastslow.core.whitening import Gaussian


@dataclass(frozen=True)
class SmoothedReference(Reference):
    """For a potential too rough to differentiate. `map` and `hessian` are those of its smooth part."""

    cov: Array
    hessian: Array  # in the inner coordinates


class BuiltIn(param.Parameterized):
    """A problem's own settings are parameters; those with a negative precedence get no control."""

    key: ClassVar[str]  # the name of its function in `fastslow.problems`, which takes the same settings
    title: ClassVar[str]
    summary: ClassVar[str]
    multiscale: ClassVar[dict[str, Any]]  # settings of `Multiscale` that work on it
    preconditioner: ClassVar[str | None] = None  # the source of K that those settings assume
    fit_source: ClassVar[str] = "gauss-newton"  # where a Gaussian fit comes from, if one is needed
    live: ClassVar[dict[str, Any]] = {}  # its own settings for interactive use, if not the defaults
    hottest: ClassVar[float] = 1.0  # the largest ν that is worth offering

    def build(self) -> Problem:
        raise NotImplementedError

    def problem(self) -> Problem:
        problem = self.build()
        problem.recipe = (self.key, settings_of(self))
        return problem


def compiled_problem(
    model: Any,
    known: Known,
    data: Any,
    start: Any,
    noise_sd: float = 1,
    prior_sd: float | None = None,
    constants: Any = (),
) -> Problem:
    """`model` is a kernel as `CompiledModel` takes it. The prior is centred, or flat if `prior_sd` is None."""
    forward = CompiledModel(model, np.array(constants, dtype=float), len(data))
    prior = None if prior_sd is None else centred_prior(len(start), prior_sd)
    problem = Problem(forward, data, noise_sd, prior, start, vectorized=True)
    problem.known = known
    return problem


@functools.cache
def stored(key: str) -> dict[str, Any]:
    """A problem's data and reference answers."""
    return json.loads(files(__package__).joinpath(f"{key}.json").read_text(encoding="utf-8"))


def centred_prior(dim: int, sd: float) -> Gaussian:
    return Gaussian(np.zeros(dim), np.full(dim, float(sd)))
