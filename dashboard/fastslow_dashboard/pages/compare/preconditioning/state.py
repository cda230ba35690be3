"""What the preconditioning view's controls set, and its link."""

import param

from fastslow.core.settings import Scale
from fastslow_dashboard.components import Field, Fold, Heading, Note, Row, Setting
from fastslow_dashboard.pages import links
from fastslow_dashboard.pages.catalogue import Catalogue, ProblemState
from fastslow_dashboard.pages.compare.preconditioning.work import Plan
from fastslow_dashboard.pages.recipes import PRECONDITIONERS

MOST_STEPS = 200_000
PLANNED = ["source", "steps_without", "steps_with", "nu", "J", "seed", "dt_without", "dt_with", "sigma"]
SHOWN = ["across", "up", "show", "morph"]


class PreconditioningState(ProblemState):
    source = param.Selector(
        objects={title: key for title, key in PRECONDITIONERS.items() if key != "none"}, label="K from"
    )
    steps_without = param.Integer(2000, bounds=(1, MOST_STEPS), label="Without K")
    steps_with = param.Integer(20, bounds=(1, MOST_STEPS), label="With K")
    nu = param.Number(0.0, bounds=(0, 1), step=0.01, label="ν", doc="Noise: 0 finds the MAP, 1 samples")
    J = param.Integer(8, bounds=(1, 64), label="J", doc="Explorers: a step costs J + 1 model calls")
    seed = param.Integer(0, bounds=(0, 2**32), label="Seed")
    dt_without = Scale(None, allow_None=True, softbounds=(1e-7, 10), label="Δ without K")
    dt_with = Scale(None, allow_None=True, softbounds=(1e-7, 10), label="Δ with K")
    sigma = Scale(None, allow_None=True, softbounds=(1e-8, 10), label="σ of both")
    show = param.Selector(objects={"All plots": "all", "Errors": "errors", "Paths": "paths"}, label="Show")
    morph = param.Boolean(True, label="As K sees it", doc="Stretch the picture until K is round")
    at = param.Number(0.0, bounds=(0, 1), doc="How far the runs are to have got, as a share of their lengths")
    playing = param.Boolean(False)

    def __init__(self, catalogue: Catalogue) -> None:
        super().__init__(catalogue, "linear")
        self.when(self, PLANNED, self._skip_to_end)
        self.when(self, SHOWN)

    @property
    def plan(self) -> Plan:
        dts, steps = (self.dt_without, self.dt_with), (self.steps_without, self.steps_with)
        return Plan(self.choice.current, self.source, self.seed, self.J, self.nu, self.sigma, dts, steps)

    def fields(self) -> list[Field]:
        return [
            *self.choice.fields(),
            Setting(self, "source"),
            *([Row(Setting(self, "across"), Setting(self, "up"))] if self.choice.current.dim > 2 else []),
            Heading("Steps"),
            Row(Setting(self, "steps_without"), Setting(self, "steps_with")),
            Heading("Both runs"),
            *(Setting(self, name) for name in ("nu", "J", "seed")),
            Note("The implicit scheme needs no K. Race has presets that set it against every source of K."),
            Fold(
                "Time steps and radius",
                Note("Left empty, each is chosen from the curvature at the MAP."),
                *(Setting(self, name, kind="text") for name in ("dt_without", "dt_with", "sigma")),
            ),
        ]

    def link(self) -> links.Query:
        return self.choice.link() | links.write(self, PLANNED + SHOWN)

    def apply(self, reader: links.Reader) -> None:
        self.choice.apply(reader)
        self.take_defaults()
        self.restore(["seed", "show", "morph"])
        reader.fill(self, PLANNED + SHOWN)
        at = reader.value("at", self.param.at)
        self.at, self.playing = at or 0.0, at is None

    def take_defaults(self) -> None:
        """The paper's experiment on the linear problem, and on any other something that suits it."""
        super().take_defaults()
        self.restore(name for name in PLANNED if name != "seed")
        self.at, self.playing = 0.0, True
        paper = self.choice.problem == "linear"
        self.source = "aldi" if paper else self.choice.fit_source
        if not paper:
            self.steps_without, self.steps_with = (200, 50) if self.choice.own else (2000, 300)
        self.offer_coordinates(up=self.choice.current.dim)

    def problem_changed(self) -> None:
        self._skip_to_end()
        super().problem_changed()

    def _skip_to_end(self) -> None:
        """So that dragging a slider shows its effect."""
        self.at, self.playing = 1.0, False
