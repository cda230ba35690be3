"""What the convergence view's controls set, and its link."""

from typing import Any

import param

from fastslow.core.problem import Problem
from fastslow.core.settings import Scale
from fastslow.methods import Multiscale
from fastslow.problems.truth import has_truth
from fastslow.studies.axes import AXES
from fastslow.studies.convergence import refined
from fastslow_dashboard.components import Field, Heading, Note, Setting
from fastslow_dashboard.pages import links
from fastslow_dashboard.pages.catalogue import Catalogue, ProblemState

FINEST, STRIDE = 5.0, 0.5  # levels
SHRUNK = ["sigma", "delta", "dt"]
PAIRED = [*AXES, "seed"]
RATED = ["rates_nu", "replicas", "seed"]


def _between(name: str, low: float, high: float) -> Scale:
    return Scale(
        high,
        bounds=(low, high),
        inclusive_bounds=(True, True),
        softbounds=(low, high),
        label=AXES[name],
        doc=Multiscale.param[name].doc,
    )


class ConvergenceState(ProblemState):
    level = param.Number(
        0.0, bounds=(0, FINEST), step=0.25, label="All", doc="Each unit halves √Δ, δ and σ² together"
    )
    sigma = _between("sigma", 1e-3, 1)
    delta = Scale(
        0.0,
        allow_zero=True,
        bounds=(0, 1),
        inclusive_bounds=(True, True),
        softbounds=(1e-3, 1),
        label="δ",
        doc=Multiscale.param.delta.doc,
    )
    dt = _between("dt", 2e-5, 0.1)
    J = param.Integer(4, bounds=(1, 64), label="J", doc=Multiscale.param.J.doc)
    nu = param.Number(0.2, bounds=(0, 1), step=0.01, label="ν", doc="Noise, the same for both paths")
    seed = param.Integer(0, bounds=(0, 2**20), label="Seed")
    rates_nu = param.Selector(
        objects={"Without noise": 0, "With noise, ν = 1": 1}, label="Noise of the rates"
    )
    replicas = param.Integer(32, bounds=(4, 256), label="Replicas", doc="More give a surer slope")
    show = param.Selector(objects={"All plots": "all", "Paths": "paths", "Rates": "rates"}, label="Show")
    shrinking = param.Boolean(False)

    def __init__(self, catalogue: Catalogue) -> None:
        super().__init__(catalogue, "torus")
        self.choice.problem = self.choice.default = (
            "torus"  # even for a visitor who has a problem of their own
        )
        self.when(self, ["level"], lambda: self.go_to(self.level, shrinking=False))
        self.when(self, AXES, lambda: setattr(self, "shrinking", False))
        self.when(self, [*RATED, "show"])

    @property
    def plan(self) -> tuple[float, int, int]:
        """Of the rates."""
        return self.rates_nu, self.replicas, self.seed

    @property
    def paired(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in PAIRED} | {"problem": self.coupled}

    @property
    def coupled(self) -> Problem | None:
        """The problem of the two paths. None is the torus, which also stands in for one that is too slow or rough."""
        problem = self.choice.current
        quick = self.choice.own is None and problem.compiled is not None and not problem.known.period
        return problem if quick and has_truth(problem) and problem.known.reference is None else None

    @property
    def stand_in(self) -> str:
        """What to say if the paths are not on the problem that was chosen."""
        if self.coupled is not None or self.choice.problem == "torus":
            return ""
        return (
            f"These plots are of the torus, and not of “{self.choice.title}”: the paths need a smooth built-in "
            "model that is quick enough for a million calls. The Sweep view takes any problem."
        )

    def fields(self) -> list[Field]:
        return [
            *self.choice.fields()[:-1],  # there is no room for its summary
            Note(
                "The theorems say that, on a torus, the method tends to the dynamics with the exact gradient."
            ),
            Heading("The two paths"),
            Note(
                "Here the settings are in units of the posterior's width at the MAP, as with an ideal K.",
                hidden=lambda: self.coupled is None,
            ),
            Setting(self, "level", ends=("coarse", "fine")),
            *(Setting(self, name) for name in PAIRED),
            Heading("The four rates, on the torus"),
            Setting(self, "rates_nu", kind="tabs"),
            Setting(self, "replicas", kind="text"),
            Note(
                "Each varies one setting and keeps the others tiny, whatever the sliders say. Its gap is the "
                "largest root-mean-square distance between the paths up to time 1."
            ),
        ]

    def link(self) -> links.Query:
        return self.choice.link() | links.write(self, ["level", *AXES, *RATED, "show"])

    def apply(self, reader: links.Reader) -> None:
        self.choice.apply(reader)
        others = ["J", "nu", *RATED, "show"]
        self.restore(others)
        self.go_to(reader.value("level", self.param.level, 0.0), shrinking=False)
        reader.fill(self, [*SHRUNK, *others])

    def go_to(self, level: float, shrinking: bool) -> None:
        with self.quietly():
            self.level, self.shrinking = min(level, FINEST), shrinking and level < FINEST
            method = refined(self.level)
            self.param.update({name: float(f"{getattr(method, name):.2g}") for name in SHRUNK})

    def shrink_or_pause(self) -> None:
        self.shrinking = not self.shrinking
        if self.shrinking and self.level >= FINEST:
            self.go_to(0.0, shrinking=True)
