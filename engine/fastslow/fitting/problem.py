"""A table, a formula, the noise and the parameters' settings: everything that defines a fit."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from difflib import get_close_matches

import numpy as np

from fastslow.core.arrays import Progress
from fastslow.core.errors import InputError
from fastslow.core.wording import counted, listed, on_lines, quoted, silent
from fastslow.fitting.curves import Curve, curve_at
from fastslow.fitting.model import FitModel
from fastslow.fitting.observations import select
from fastslow.fitting.parameters import Parameter
from fastslow.fitting.starts.guess import guess_starts
from fastslow.fitting.starts.structure import family
from fastslow.formula import limits
from fastslow.formula.formula import parse_formula
from fastslow.formula.quantities import parse_quantities
from fastslow.tables.table import Table


class FitProblem:
    """`noise` is a standard deviation, a column of them, or None for unknown; any of these as typed; or a share
    such as 5%, or poisson, robust, lognormal or ar1. `x_noise` is that of the predictor.

    `where` is a condition on the rows, `leave_out` has lines of the file, and `derive` defines quantities. What
    `parameters` says of `a` holds for every `a[sample]`. `lenient` passes over parameters that the formula lacks.
    """

    def __init__(
        self,
        table: Table,
        formula: str,
        parameters: Mapping[str, Parameter] | None = None,
        noise: float | str | None = None,
        progress: Progress | None = None,
        *,
        x_noise: float | str | None = None,
        where: str = "",
        leave_out: Collection[int] = (),
        derive: str = "",
        lenient: bool = False,
    ) -> None:
        given = dict(parameters or {})
        self.table, self.leave_out = table, sorted(leave_out)
        self.formula = parse_formula(formula, table.names, given, table.has_header)
        self.observations = data = select(table, self.formula, noise, x_noise, where, leave_out)
        self.expression = self.formula.right.by_group(data.labels)  # with its fixed parameters still named
        groups = {name: (column, data.labels[column]) for name, column in self.formula.right.grouped.items()}
        every = self.expression.names("parameter")
        self.known_names = list(dict.fromkeys([*every, *groups]))
        for name, parameter in given.items():
            if not lenient:
                check_is_parameter(name, self.known_names, table)
            parameter.check(name)
        settings = {name: _settings(name, given) for name in every}
        self.fixed = {name: each.fixed for name, each in settings.items() if each.fixed is not None}
        self.parameters = {name: each for name, each in settings.items() if each.fixed is None}
        self.names = list(self.parameters)
        _check_count(len(self.names))
        self.quantities = parse_quantities(derive, every, groups, lenient)
        self.model = FitModel(self.expression.with_values(self.fixed), data, self.parameters)
        self.guess = guess_starts(self.model, progress or silent)
        self.starts = self.guess.starts
        self.start = dict(zip(self.names, self.starts[0].tolist(), strict=True))
        self.problem = self.model.problem(self.starts[0])
        self.guessed = [name for name in self.names if self.parameters[name].start is None]
        self.notes = [*table.notes, *self.formula.notes, *data.notes, *self.guess.notes]
        if data.noise.kind == "ar1" and self.model.drifts_along is None:
            self.notes.append(
                "No single predictor gives each row a time of its own, so the errors are taken to drift "
                "from line to line."
            )
        self.doubts = [*table.doubts, *data.doubts]  # each has choices for reading the table otherwise

    def curve(self, values: Mapping[str, float] | None = None) -> Curve:
        """The data and the formula's curve, at the start except where `values` says otherwise."""
        values = self.start | dict(values or {})
        return curve_at(self.model, self.formula.response, np.array([values[name] for name in self.names]))

    def check(self) -> None:
        """Raise what stands in the way of solving. The curve can be drawn regardless."""
        rows, count = len(self.observations), len(self.names)
        if self.model.noise_is_unknown and rows <= count:
            raise InputError(
                f"{counted(rows, 'row')} cannot give {counted(count, 'parameter')} and the noise as well. "
                "Give the noise, add rows, or use fewer parameters."
            )
        misfits = self.model.misfits(np.array([list(self.start.values())]))[0]
        start = listed([f"{name} = {value:g}" for name, value in self.start.items()])
        if (undefined := ~(np.abs(misfits) < 1e140)).any():
            raise InputError(
                f"At the start ({start}) the formula is undefined or too large on "
                f"{on_lines(self.observations.lines[undefined].tolist())}. Choose other starting values, and "
                "look for a division by zero, or the logarithm or root of a negative number."
            )
        if (negative := ~np.isfinite(self.model.errors(self.starts[:1])[0])).any():
            noise = self.observations.noise
            raise InputError(
                f"With {noise.as_given} noise the formula must be {'other than' if noise.is_normal else 'above'} zero, "
                f"but at the start ({start}) it is not on {on_lines(self.observations.lines[negative].tolist())}. "
                "Choose other starting values, or leave those rows out."
            )


def check_is_parameter(name: str, known: list[str], table: Table) -> None:
    if name in known:
        return
    if name in table.names:
        raise InputError(f"{quoted(name)} is a column, so it cannot be a parameter too. Rename one of them.")
    near = get_close_matches(name.lower(), known, 1)
    raise InputError(
        f"The formula has no parameter {quoted(name)}. Its parameters are {listed(known)}."
        + (f" Did you mean {near[0]}?" if near else "")
    )


def _settings(name: str, given: Mapping[str, Parameter]) -> Parameter:
    """What is said of a[first] goes before what is said of a."""
    shared, own = given.get(family(name), Parameter()), given.get(name, Parameter())
    said = {key: value for key, value in vars(own).items() if value != getattr(Parameter(), key)}
    (merged := replace(shared, **said)).check(name)
    return merged


def _check_count(count: int) -> None:
    if not count:
        raise InputError("Every parameter is fixed, so there is nothing to fit. Free at least one.")
    if count > limits.MAX_PARAMETERS:
        raise InputError(
            f"With one for each group the formula has {count:,} parameters, past the limit of {limits.MAX_PARAMETERS}."
        )
