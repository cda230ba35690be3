"""A field of rock behind a groundwater model, to be found from the heads in some wells."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import param

from fastslow.core.arrays import Array
from fastslow.core.errors import InputError
from fastslow.core.fields import Field
from fastslow.core.problem import Known, Problem
from fastslow.problems import groundwater
from fastslow.problems.base import BuiltIn, stored
from fastslow.problems.truth import FieldTruth

SIDE = 32  # of the grid on which the data were made


@dataclass(frozen=True, eq=False)
class Flow:
    """The model. It solves on `cells` × `cells`, if that is fewer than the field has."""

    wells: Array  # rows of coordinates
    recharge: float = 4.0
    cells: int | None = None

    def __call__(self, logk: Array) -> dict[str, Any]:
        side = len(logk)
        heads, flux = groundwater.flow(
            groundwater.coarsened(logk, self.cells) if self.cells else logk, self.recharge
        )
        wells = groundwater.heads_at(heads, self.wells)
        if len(heads) < side:
            heads = groundwater.heads_at(heads, groundwater.centres(side)).reshape(side, side)
        return {"wells": wells, "heads": heads, "flux": flux}

    def coarse(self, cells: int) -> "Flow":
        """A cheaper model of the same field."""
        return Flow(self.wells, self.recharge, cells)


class Aquifer(BuiltIn):
    key = "aquifer"
    title = "Aquifer"
    summary = "A field of log conductivity, from the heads in a few dozen wells."
    multiscale = {"sigma": 1e-3, "dt": 0.001}  # under a third of the stability limit in every case
    preconditioner = fit_source = "regression"

    case = param.Selector(
        default="a0",
        objects=["a0", "a1", "a2", "a3"],
        label="Case",
        doc="a0: 40 wells; a1: rough rock and 80 wells; a2: twice the contrast; a3: tight rock",
    )
    side = param.Integer(
        SIDE, bounds=(4, 256), label="Cells along a side", doc="The wells stay where they are"
    )

    def build(self) -> Problem:
        case = stored("aquifer")[self.case]
        model = Flow(groundwater.centres(SIDE)[case["cells"]], case["recharge"])
        prior = {"logk": Field((self.side, self.side), sd=case["sd"], length=case["length"])}
        problem = Problem(model, {"wells": np.array(case["data"])}, case["noise"], prior)
        if self.side == SIDE:
            problem.known = Known(closed_form=partial(_reference, self.case))
        return problem


def _reference(case: str, problem: Problem, nu: float) -> FieldTruth | None:
    mean, sd = (np.array(stored("aquifer")[case][f"posterior_{name}"]) for name in ("mean", "sd"))
    return FieldTruth(problem, mean, sd, "by Hamiltonian Monte Carlo with an adjoint") if nu == 1 else None


def aquifer(case: str = "a0", side: int = SIDE) -> Problem:
    """The field "logk" on side × side cells, from the data "wells". It forecasts the "heads" in every cell, and the
    "flux" into the river. `problem.forward.coarse(16)` is a cheaper model, on a grid whose side divides that one."""
    try:
        return Aquifer(case=case, side=side).problem()
    except ValueError as error:
        raise InputError(
            f"case must be a0, a1, a2 or a3, and side a whole number from 4 to 256 ({error})."
        ) from None
