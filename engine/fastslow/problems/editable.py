"""Built-in problems in two parameters whose readings, noise and prior can be replaced."""

import dataclasses
from typing import Any

import numpy as np
import param

from fastslow.core.arrays import Array
from fastslow.core.errors import InputError
from fastslow.core.problem import Problem
from fastslow.core.whitening import Gaussian
from fastslow.problems.base import BuiltIn

LARGEST, NARROWEST = 1e4, 1e-3  # beyond them, quadrature's first grid could miss the posterior
PRIOR_REACH = 6  # deviations, within which quadrature looks for the posterior


class Numbers(param.Parameter):
    """None, or a tuple of floats, which may be given as text between commas. Its owner's `check` can refuse it."""

    def __set__(self, owner: Any, value: Any) -> None:
        entries = value.replace("−", "-").replace(",", " ").split() if isinstance(value, str) else value
        try:
            numbers = () if entries is None else tuple(float(entry) for entry in np.ravel(entries))
        except (TypeError, ValueError):
            raise InputError(f"{self.name} must be numbers between commas.") from None
        if not all(abs(number) <= LARGEST for number in numbers):
            raise InputError(f"{self.name} must lie within ±{LARGEST:,.0f}.")
        if numbers:
            owner.check(self.name, numbers)
        super().__set__(owner, numbers or self.default)


class Editable(BuiltIn):
    """Whatever is left as None stays as `build` gives it."""

    readings = Numbers(label="Readings", precedence=7, doc="The data, one for each output")
    noise = Numbers(label="Noise", precedence=8, doc="The deviation of each reading")
    prior = Numbers(label="Prior", precedence=9, doc="The two means, then the two deviations")

    def check(self, name: str, numbers: tuple[float, ...]) -> None:
        wanted = 4 if name == "prior" else self.outputs
        if wanted and len(numbers) != wanted:
            raise InputError(f"{name} needs {wanted} number{'s' * (wanted > 1)}, and has {len(numbers)}.")
        check_widths(name, {"noise": numbers, "prior": numbers[2:]}.get(name, ()))

    @property
    def outputs(self) -> int | None:
        """None if another setting decides it."""
        return len(self.build().data)

    def with_readings(self, readings: list[float]) -> dict[str, Any]:
        """The settings that give it these data."""
        return {"readings": tuple(readings)}

    def problem(self) -> Problem:
        problem = self.build()
        if self.readings or self.noise or self.prior:
            problem = self._edited(problem)
        settings = {name: value for name, value in self.param.values().items() if value is not None}
        problem.recipe = self.key, {name: value for name, value in settings.items() if name != "name"}
        return problem

    def _edited(self, usual: Problem) -> Problem:
        prior = Gaussian(*np.reshape(self.prior, (2, 2))) if self.prior else usual.prior.gaussian
        assert prior is not None
        data, noise = _overlaid(usual.data, self.readings), _overlaid(noise_sd(usual), self.noise)
        problem = Problem(usual.forward, data, noise, prior, usual.start, vectorized=True)
        reach = prior.mean + PRIOR_REACH * np.outer([-1, 1], prior.sds)
        corners = np.vstack([np.array(usual.known.box).T, reach])
        (x0, y0), (x1, y1) = corners.min(axis=0), corners.max(axis=0)
        problem.known = dataclasses.replace(usual.known, box=((x0, x1), (y0, y1)))
        return problem


def check_widths(name: str, widths: tuple[float, ...]) -> None:
    if min(widths, default=1) < NARROWEST:
        raise InputError(f"Each deviation in {name} must be at least {NARROWEST:g}.")


def noise_sd(problem: Problem) -> Array:
    return np.broadcast_to(problem.likelihood.blocks[0].sd, problem.data.shape)


def _overlaid(usual: Array, given: tuple[float, ...] | None) -> Array:
    return np.array([*(given or ()), *usual[len(given or ()) :]])[: len(usual)]
