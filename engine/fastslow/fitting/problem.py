"""A table, a formula, the noise and the parameters' settings: everything that defines a fit."""

from collections.abc import Mapping
from difflib import get_close_matches

import numpy as np

from fastslow.core.arrays import Progress
from fastslow.core.errors import InputError
from fastslow.core.wording import counted, listed, on_lines, quoted, silent
from fastslow.fitting.curves import Curve, curve_at
from fastslow.fitting.model import FitModel
from fastslow.fitting.observations import select
from fastslow.fitting.parameters import Parameter
from fastslow.fitting.starts import guess_starts
from fastslow.formula.formula import parse_formula
from fastslow.tables.table import Table


class FitProblem:
    """`noise` is a standard deviation, a column of them, or None for unknown; or any of these as typed."""

    def __init__(
        self,
        table: Table,
        formula: str,
        parameters: Mapping[str, Parameter] | None = None,
        noise: float | str | None = None,
        progress: Progress | None = None,
    ) -> None:
        given = dict(parameters or {})
        self.table = table
        self.formula = parse_formula(formula, table.names, given, table.has_header)
        self.names = self.formula.parameters
        for name, parameter in given.items():
            self._check_is_parameter(name)
            parameter.check(name)
        self.parameters = {name: given.get(name, Parameter()) for name in self.names}
        self.observations = select(table, self.formula, noise)
        self.model = FitModel(self.formula.right, self.observations, self.parameters)
        self.starts = guess_starts(self.model, progress or silent)  # as rows, the best first
        self.start = dict(zip(self.names, self.starts[0].tolist(), strict=True))
        self.problem = self.model.problem(self.starts[0])
        self.guessed = [name for name in self.names if self.parameters[name].start is None]
        self.notes = [*table.notes, *self.formula.notes, *self.observations.notes]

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
        if (undefined := ~(np.abs(misfits) < 1e140)).any():
            start = listed([f"{name} = {value:g}" for name, value in self.start.items()])
            raise InputError(
                f"At the start ({start}) the formula is undefined or too large on "
                f"{on_lines(self.observations.lines[undefined].tolist())}. Choose other starting values, and "
                "look for a division by zero, or the logarithm or root of a negative number."
            )

    def _check_is_parameter(self, name: str) -> None:
        if name in self.names:
            return
        if name in self.table.names:
            raise InputError(
                f"{quoted(name)} is a column, so it cannot be a parameter too. Rename one of them."
            )
        near = get_close_matches(name.lower(), self.names, 1)
        raise InputError(
            f"The formula has no parameter {quoted(name)}. Its parameters are {listed(self.names)}."
            + (f" Did you mean {near[0]}?" if near else "")
        )
