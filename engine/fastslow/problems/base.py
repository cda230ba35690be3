"""What a built-in problem declares."""

from typing import Any, ClassVar

import numpy as np
import param

from fastslow.core.problem import Problem
from fastslow.core.settings import settings_of
from fastslow.core.whitening import Gaussian


class BuiltIn(param.Parameterized):
    """A problem's own settings are parameters; those with a negative precedence get no control."""

    key: ClassVar[str]  # the name of its function in `fastslow.problems`, which takes the same settings
    title: ClassVar[str]
    summary: ClassVar[str]
    multiscale: ClassVar[dict[str, Any]]  # settings of `Multiscale` that work on it
    preconditioner: ClassVar[str | None] = None  # the source of K that those settings assume
    live: ClassVar[
        dict[str, Any]
    ] = {}  # its own settings for interactive use, where they are not the defaults

    def build(self) -> Problem:
        raise NotImplementedError

    def problem(self) -> Problem:
        problem = self.build()
        problem.recipe = (self.key, settings_of(self))
        return problem


def centred_prior(dim: int, sd: float) -> Gaussian:
    return Gaussian(np.zeros(dim), np.full(dim, float(sd)))
