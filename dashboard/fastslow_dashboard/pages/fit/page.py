"""The Fit page's layout, and the wiring between its inputs, its work and what it shows."""

from collections.abc import Callable
from functools import partial
from typing import Any

from fastslow.core.errors import InputError
from fastslow.core.wording import FormulaError, Question
from fastslow.figures.axes import shortened
from fastslow.fitting.report import report_html
from fastslow.fitting.result import FitResult
from fastslow_dashboard.components import Action, Controls, Field, Note, Setting
from fastslow_dashboard.components.layout import Grid, filling
from fastslow_dashboard.pages import links
from fastslow_dashboard.pages.fit import words
from fastslow_dashboard.pages.fit.board import key, plots
from fastslow_dashboard.pages.fit.layout import templates
from fastslow_dashboard.pages.fit.pipeline import Pipeline
from fastslow_dashboard.pages.fit.sidebar import Sidebar
from fastslow_dashboard.pages.fit.state import EXAMPLE, FitState
from fastslow_dashboard.pages.fit.work import Solution
from fastslow_dashboard.pages.page import Page
from fastslow_dashboard.pages.results.board import WIDE_GAPS, ResultBoard, scrolling, status_line
from fastslow_dashboard.pages.results.downloads import download
from fastslow_dashboard.pages.session import Session

KEY = "fit"  # of the problem, in the catalogue
MOST_CHOICES = 12  # further sheets are in the sidebar's menu
WRITERS: dict[str, Callable[[FitResult], str]] = {
    "Report": report_html,
    "Samples": FitResult.samples_csv,
    "Python file": FitResult.python,
}

WIDE_FORMULA = """
.field.text { flex: 1 1 26em; }
.field.text input { font-family: ui-monospace, monospace; font-size: 1.08em; min-height: 2.05em; }
"""


class FitPage(Page):
    def __init__(self, session: Session) -> None:
        state = FitState()
        super().__init__(session, state)
        self.pipeline = Pipeline(session, state)
        self.controls = Sidebar(state, self.pipeline, self._load_example)
        self.board, self._showing_start = ResultBoard(), False

        self.toolbar = Controls(*self._formula_fields(), layout="bar", stylesheets=[WIDE_FORMULA])
        self.answers = Controls(layout="bar", visible=False)
        self.onward = Controls(*self._onward_fields(), layout="bar")
        self.status, self.preview = status_line(), scrolling()
        cells = self.board.cells | {"table": self.preview}
        self._grid = Grid(cells, *templates(len(state.parameters), False, False), css=WIDE_GAPS)
        self.sidebar = self.controls.view
        self.main = filling(self.toolbar, self.status, self.answers, self._grid, self.onward)
        self.keys = {"play": lambda: self.pipeline.stop() if self.pipeline.solving else self.pipeline.solve()}

    def apply(self, reader: links.Reader) -> None:
        super().apply(reader)
        self.pipeline.forget()
        if reader.value("solve", links.FLAG):
            self.pipeline.solve()

    def link(self) -> links.Query:
        solved = self.state.source is EXAMPLE and (self.pipeline.solution or self.pipeline.solving)
        return self.state.link() | ({"solve": "1"} if solved else {})

    def follow_state(self) -> None:
        """The pipeline and the sidebar follow it at the next `draw`."""

    def draw(self) -> None:
        pipeline, presenting = self.pipeline, self.session.presenting
        pipeline.advance()
        solution, draft = pipeline.solution, pipeline.draft
        table = pipeline.reading.table if pipeline.reading else None
        if solution and self.board.is_new("offered", solution):
            self.session.catalogue.add(KEY, words.offer(solution))
        self._arrange()
        if self.board.is_new("table", table):
            self.preview.html = words.reading(table)
        if self.board.is_new("obstacle", pipeline.obstacle):
            answers = self._answers(pipeline.obstacle)
            self.answers.show(answers)
            self.answers.visible = bool(answers)
        # A starting curve stays up for the moment that the next takes, but results go at once.
        waiting = table and pipeline.busy and draft is None and self._showing_start
        if (solution or not waiting) and self.board.is_new("fit", solution or draft, presenting):
            self._showing_start = solution is None
            self._draw_fit(solution)
        if self.board.is_new("pairs", solution, note := words.no_samples(pipeline)):
            self.board.pairs.show(solution.pairs if solution else None, note)
        self.status.html = words.status(pipeline)
        for controls in (self.controls, self.toolbar, self.onward):
            controls.refresh()

    def _arrange(self) -> None:
        pipeline, presenting = self.pipeline, self.session.presenting
        stuck = pipeline.obstacle is not None and not (pipeline.draft and pipeline.draft.picture)
        self._grid.arrange(*templates(len(self.state.parameters), presenting, stuck))
        self.onward.visible = not presenting

    def _draw_fit(self, solution: Solution | None) -> None:
        draft = self.pipeline.draft
        picture = solution.picture if solution else draft.picture if draft else None
        self.board.show_fit(plots(picture, solution is not None), self.session.presenting)
        self.board.key.html = key(picture, solution is not None)
        self.board.estimates.html = (
            words.estimates(solution) if solution else words.starts(draft.fit if draft else None)
        )

    def _formula_fields(self) -> list[Field]:
        pipeline = self.pipeline
        return [
            Setting(self.state, "formula"),
            # Never disabled by a mistake: the click that leaves a mended box arrives just after its text.
            Action("Solve", pipeline.solve, "play", True, hint="Space"),
            Action("Stop", pipeline.stop, "stop", disabled=lambda: pipeline.busy is None),
        ]

    def _onward_fields(self) -> list[Field]:
        def unsolved() -> bool:
            return self.pipeline.solution is None

        pages = [
            Action(
                f"Open in {title}",
                partial(self.session.open, title.lower(), {"problem": KEY}),
                disabled=unsolved,
            )
            for title in ("Explore", "Compare", "Tune")
        ]
        return [*map(self._download, WRITERS), *pages]

    def _download(self, label: str) -> Action:
        def result() -> FitResult | None:
            solution = self.pipeline.solution
            return solution.result if solution and (solution.pairs or label != "Samples") else None

        return download(self.session, label, result, WRITERS[label], lambda found: found.fit.table.name)

    def _answers(self, obstacle: InputError | None) -> list[Field]:
        def setting(label: str, name: str, value: Any) -> Action:
            return Action(shortened(label, 90), partial(setattr, self.state, name, value))

        if isinstance(obstacle, Question):
            choices = obstacle.choices[:MOST_CHOICES]
            return [setting(choice.label, obstacle.option, choice.value) for choice in choices]
        if isinstance(obstacle, FormulaError) and obstacle.suggestion is not None:
            return [Note("Did you mean"), setting(obstacle.suggestion, "formula", obstacle.suggestion)]
        return []

    def _load_example(self) -> None:
        self.state.load_example()
        self.pipeline.forget()
