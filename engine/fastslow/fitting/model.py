"""A formula, its observations and its parameters' settings, as an ordinary `Problem`."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.laws import Law
from fastslow.core.noise import AR1, Noise
from fastslow.core.priors import NamedPriors, Prior
from fastslow.core.problem import Known, Problem
from fastslow.fitting.editing import prior_entry
from fastslow.fitting.observations import Observations
from fastslow.fitting.orthogonal import orthogonal_misfits
from fastslow.fitting.parameters import Parameter
from fastslow.fitting.relative import lift_off_zero, relative_misfits
from fastslow.formula.expression import Expression
from fastslow.formula.slopes import Slopes, with_slopes
from fastslow.optimise.tall import MANY_ROWS, in_blocks


class ParameterPriors(Prior):
    """Bounds and densities in the parameters' own units, so that with flat ones the MAP is the least-squares fit."""

    def __init__(self, parameters: list[Parameter]) -> None:
        super().__init__()
        self.bounds = np.transpose([parameter.bounds for parameter in parameters])
        self.densities = {i: each.smooth_prior for i, each in enumerate(parameters) if each.smooth_prior}
        self.width, self._parameters = len(self.densities), parameters

    def marginal(self, index: int, name: str) -> Law | None:
        parameter = self._parameters[index]
        if not parameter.is_proper:
            return None
        law = prior_entry(parameter).value
        return NamedPriors({name: law}).marginal(0, name)

    def residuals(self, inner: Array) -> Array:
        columns = [density.residual(inner[:, i]) for i, density in self.densities.items()]
        return np.reshape(columns, (self.width, len(inner))).T


@dataclass(frozen=True, eq=False)
class FitModel:
    expression: Expression
    observations: Observations
    parameters: Mapping[str, Parameter]

    @property
    def names(self) -> list[str]:
        return list(self.parameters)

    @property
    def noise_is_unknown(self) -> bool:
        return self.observations.noise.is_estimated

    @cached_property
    def prior(self) -> ParameterPriors:
        return ParameterPriors(list(self.parameters.values()))

    @property
    def is_least_squares(self) -> bool:
        """Whether `misfits` are all that the likelihood depends on."""
        data = self.observations
        return data.noise.is_normal and data.noise.kind != "relative" and data.uncertain is None

    @cached_property
    def noise(self) -> Noise:
        data = self.observations
        estimable = self.noise_is_unknown and len(data) > len(self.parameters)  # too few are refused later
        if data.noise.kind == "ar1" and estimable:
            times = data.lines if self.drifts_along is None else data.columns[self.drifts_along]
            return AR1(times=times, groups=data.records)
        return data.noise.model(None if estimable else data.sd)

    @cached_property
    def drifts_along(self) -> str | None:
        """The predictor that gives each row of a group a time of its own. Without one, the lines of the file do."""
        data, predictors = self.observations, self.expression.names("column")
        if len(predictors) != 1:
            return None
        places = np.column_stack([data.records, data.columns[predictors[0]]])
        return predictors[0] if len(np.unique(places, axis=0)) == len(data) else None

    def problem(self, start: Array) -> Problem:
        problem = Problem(
            self.outputs,
            self.observations.response,
            None,
            self.prior,
            start,
            True,
            names=self.names,
            noise=self.noise,
        )
        stepped = tuple(sorted(map(self.names.index, set(self.names) - self._slopes(start, slice(1)).keys())))
        long = len(self.observations) > MANY_ROWS
        # Under robust noise too a residual is an error in a fixed unit.
        slopes = (
            self.slopes
            if self.is_least_squares or (long and self.observations.noise.kind == "robust")
            else None
        )
        problem.known = Known(slopes=slopes, stepped=stepped, long=long, symmetric=True, order=self.order)
        return problem

    def outputs(self, points: Array) -> Array:
        """What the likelihood compares with the response. With noise in x, or noise that is a share of the curve,
        each is as many of `observations.sd` from the response as the curve's nearest point is deviations."""
        data = self.observations
        if data.uncertain is None or (x_sd := data.x_sd) is None:
            return self._weighed(self.predict(points))
        name = data.uncertain.name

        def curve(x: Array) -> Array:
            return self._weighed(self.predict(points, data.columns | {name: x}))

        return data.response + data.sd * orthogonal_misfits(
            curve, data.columns[name], x_sd, data.response, data.sd
        )

    def _weighed(self, curves: Array) -> Array:
        data = self.observations
        if data.noise.kind != "relative":
            return curves
        return data.response + data.sd * relative_misfits(curves, data.response, data.noise.size)

    def errors(self, points: Array) -> Array:
        """As the noise model measures them: in deviations, up to a factor if the noise is estimated."""
        data = self.observations
        with np.errstate(all="ignore"):
            if data.noise.kind == "relative" and data.uncertain is None:
                curves = self.predict(points)
                return (curves - data.response) / data.noise.sd(
                    curves + lift_off_zero(data.response), data.columns
                )
            return self.noise.errors(self.outputs(points), data.response) / (
                data.sd if data.noise.is_normal else 1
            )

    def predict(self, points: Array, columns: Mapping[str, Array] | None = None) -> Array:
        """The right side, (m, d) -> (m, n), at the observations or at other values of the columns."""
        columns = self.observations.columns if columns is None else columns
        values = dict(zip(self.parameters, np.asarray(points).T[:, :, None], strict=True))
        rows = np.shape(next(iter(columns.values())))[-1]
        if rows <= MANY_ROWS:
            return np.broadcast_to(self.expression.evaluate(columns, values), (len(points), rows))
        curves = np.empty((len(points), rows))
        for block in in_blocks(rows):
            curves[:, block] = self.expression.evaluate(_within(columns, block), values)
        return curves

    def slopes(self, point: Array) -> Array:
        """Of `predict`, (d, n)."""
        slopes = np.empty((len(point), len(self.observations)))
        for block in in_blocks(len(self.observations)):
            found = self._slopes(point, block)
            for row, name in zip(slopes, self.names, strict=True):
                row[block] = found.get(name, 0.0)
        return slopes if np.isfinite(slopes).all() else np.nan_to_num(slopes, posinf=0, neginf=0)

    def _slopes(self, point: Array, rows: slice) -> Slopes:
        values = dict(zip(self.names, point, strict=True))
        return with_slopes(self.expression, _within(self.observations.columns, rows), values, values)[1]

    def misfits(self, points: Array) -> Array:
        with np.errstate(all="ignore"):
            return (self.predict(points) - self.observations.response) / self.observations.sd

    @property
    def order(self) -> Array:
        """Along the predictor, a group at a time."""
        return self.observations.order(self.expression.names("column"), self.expression.names("choice"))


def _within(columns: Mapping[str, Array], rows: slice) -> dict[str, Array]:
    return {name: values[..., rows] for name, values in columns.items()}
