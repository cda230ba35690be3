"""What the bias view's controls set, and its link."""

import math
from typing import Any

import param

from fastslow.core.settings import Scale
from fastslow.methods import Multiscale
from fastslow_dashboard.components import Field, Fold, Heading, Row, Setting
from fastslow_dashboard.pages import links
from fastslow_dashboard.pages.catalogue import Catalogue
from fastslow_dashboard.pages.methods import takes_preconditioner
from fastslow_dashboard.pages.tune.grid import GridState

RUNS = ["duration", "replicas"]


class BiasState(GridState):
    duration = Scale(
        None,
        allow_None=True,
        label="Duration",
        doc="Simulated time of a replica, or its steps if there is no Δ. Left empty, it follows the posterior",
    )
    replicas = param.Integer(16, bounds=(4, 256), label="Replicas", doc="Their spread gives the errors")
    infinite = param.Boolean(True, label="Add J = ∞")

    def __init__(self, catalogue: Catalogue) -> None:
        super().__init__(catalogue)
        self.when(self, [*RUNS, "infinite"])

    @staticmethod
    def suits(kind: Any) -> bool:
        return GridState.suits(kind) and ("nu" in kind.param or kind().temperature > 0)

    @property
    def plan(self) -> Any:
        return self.choice.current, self.link()

    @property
    def axes(self) -> dict[str, list[float]]:
        axes = {name: self.values(side).tolist() for side, name in self.swept.items()}
        if self._has_limit and self.infinite:
            axes["J"].append(math.inf)
        return axes

    def usual_range(self, name: str) -> tuple[float, float]:
        """Only settings that are stable have a bias, and every small Δ is dear."""
        if name == "dt":
            return self.fixed.dt / 8, self.fixed.dt
        if not isinstance(self.fixed, Multiscale):
            return super().usual_range(name)
        root = math.sqrt(self.fixed.dt)
        ranges = {"sigma": (0.05, 0.5), "delta": (root / 3, root), "J": (4, 32), "nu": (0.3, 1.0)}
        return ranges.get(name) or super().usual_range(name)

    def take_defaults(self) -> None:
        super().take_defaults()
        self.restore([*RUNS, "infinite"])
        self.param.update(across_count=5, up_count=3)
        self.take_step()

    def link(self) -> links.Query:
        return self.grid_link() | links.write(self, [*RUNS, *["infinite"] * self._has_limit])

    def apply(self, reader: links.Reader) -> None:
        self.read_method(reader)
        reader.fill(self, [*RUNS, "infinite"])
        self.read_axes(reader)

    def fields(self) -> list[Field]:
        return [
            *self.choice.fields()[:-1],
            Setting(self, "method"),
            *self.scheme_fields(),
            Heading("Vary"),
            *self.span("across"),
            *self.span("up", "A curve for each"),
            Setting(self, "infinite", hidden=lambda: not self._has_limit),
            Heading("Held fixed"),
            *self.held_fields(),
            *self.other_fields(),
            Fold(
                "More",
                Setting(self, "duration"),
                Row(Setting(self, "replicas", kind="text"), Setting(self, "seed")),
                Setting(self, "preconditioner", hidden=not takes_preconditioner(self.fixed)),
            ),
        ]

    @property
    def _has_limit(self) -> bool:
        drawn = isinstance(self.fixed, Multiscale) and not self.fixed.overrides("explorer_law")
        return drawn and "J" in self.swept.values() and self.choice.current.dim <= 3
