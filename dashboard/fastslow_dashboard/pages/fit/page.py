"""The Fit page's layout, and the wiring between its inputs, its work and what it shows."""

import contextlib
import unicodedata
from collections.abc import Callable
from functools import partial
from typing import Any

from bokeh.events import Tap

from fastslow.core.errors import InputError
from fastslow.core.wording import FormulaError, Question, on_lines
from fastslow.figures.axes import shortened
from fastslow.figures.backends import as_image
from fastslow.fitting.report import report_html
from fastslow_dashboard.components import Action, Controls, Field, Note, Setting
from fastslow_dashboard.components.layout import Grid, filling
from fastslow_dashboard.pages import links
from fastslow_dashboard.pages.fit import words
from fastslow_dashboard.pages.fit.board import figure, key, line_at, plots
from fastslow_dashboard.pages.fit.layout import templates
from fastslow_dashboard.pages.fit.pipeline import Pipeline
from fastslow_dashboard.pages.fit.sidebar import Common, Sidebar
from fastslow_dashboard.pages.fit.state import AXES, EXAMPLE, FitState
from fastslow_dashboard.pages.fit.work import Picture, Solution
from fastslow_dashboard.pages.page import Page
from fastslow_dashboard.pages.results.board import WIDE_GAPS, ResultBoard, scrolling, status_line
from fastslow_dashboard.pages.results.downloads import download
from fastslow_dashboard.pages.session import Session

KEY = "fit"  # of the problem, in the catalogue
MOST_CHOICES = 12  # further sheets are in the sidebar's menu
MOST_OFFERS = 4  # of buttons for reading the table otherwise, which crowd the plot
# Each is given the solution and the logarithmic axes.
WRITERS: dict[str, Callable[[Solution, str], str | bytes]] = {
    "SVG": lambda solution, log: as_image(figure(solution.picture, log), "svg"),
    "PNG": lambda solution, log: as_image(figure(solution.picture, log), "png"),
    "Report": lambda solution, log: report_html(solution.result, log, solution.comparison),
    "Samples": lambda solution, _: solution.result.samples_csv(),
    "Python file": lambda solution, _: (solution.comparison or solution.result).python(),
}

WIDE_FORMULA = """
.field.text { flex: 1 1 26em; }
.field.text input { font-family: ui-monospace, monospace; font-size: 1.08em; min-height: 2.05em; }
"""
WRAPPED_FORMULAS = ".ranking td:first-child { white-space: normal; }"
TICKS = ".check { margin-right: 6px; }"


class FitPage(Page):
    def __init__(self, session: Session) -> None:
        state = FitState()
        super().__init__(session, state)
        self.pipeline = Pipeline(session, state)
        self.controls = Sidebar(state, self.pipeline, self._load_example)
        self.board, self._lingers = ResultBoard(tapped=self._tapped), False
        self.board.estimates.stylesheets = [*self.board.estimates.stylesheets, WRAPPED_FORMULAS]
        self._picture: Picture | None = None

        self.toolbar = Controls(*self._formula_fields(), layout="bar", stylesheets=[WIDE_FORMULA])
        self.answers = Controls(layout="bar", visible=False)
        self.onward = Controls(*self._onward_fields(), layout="bar", stylesheets=[TICKS])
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
        if self.board.is_new(
            "answers", pipeline.obstacle, draft, solution, self.state.cleared, self.state.refusal
        ):
            answers = self._answers(pipeline.obstacle)
            if not isinstance(pipeline.obstacle, Question):  # one question at a time
                answers += self._offers()
            self.answers.show(answers)
            self.answers.visible = bool(answers)
        # A starting curve stays up for the moment that the next takes, but results go at once.
        waiting = table and pipeline.busy and draft is None and self._lingers
        shown = solution or draft, presenting, self.state.log
        if (solution or not waiting) and self.board.is_new("fit", *shown):
            self._lingers = solution is None
            self._draw_fit(solution)
        if self.board.is_new("pairs", solution, note := words.no_samples(pipeline)):
            self.board.pairs.show(solution.pairs if solution else None, note)
        self.status.html = words.status(pipeline)
        for controls in (self.controls, self.toolbar, self.onward):
            controls.refresh()

    def _arrange(self) -> None:
        pipeline, presenting = self.pipeline, self.session.presenting
        is_drawn = pipeline.solution or (pipeline.draft and pipeline.draft.picture)
        stuck = pipeline.obstacle is not None and not is_drawn
        if pipeline.draft or stuck or pipeline.reading is None:  # else it would jump while a curve is drawn
            fit = pipeline.solution.result.fit if pipeline.solution else pipeline.draft and pipeline.draft.fit
            ranked = len(self.state.model.formulas) > 1
            count = len(fit.names) + len(fit.quantities) if fit else len(self.state.parameters)
            self._grid.arrange(*templates(count, presenting, stuck, ranked))
        self.onward.visible = not presenting

    def _draw_fit(self, solution: Solution | None) -> None:
        draft, presenting = self.pipeline.draft, self.session.presenting
        self._picture = picture = solution.picture if solution else draft.picture if draft else None
        if self.board.is_new("axes", self.state.log):  # a plot can take new data, but not a new scale
            self.board.show_fit([], presenting)
        self.board.show_fit(plots(picture, self.state.log, presenting), presenting)
        self.board.key.html = key(picture)
        self.board.estimates.html = (
            words.estimates(solution) if solution else words.starts(draft.fit if draft else None)
        )

    def _tapped(self, name: str, tap: Tap) -> None:
        cell = self.board.residuals if name == "residuals" else self.board.fits[0]
        if self._picture and (line := line_at(self._picture, cell, tap, name == "residuals")):
            with contextlib.suppress(InputError):  # the list of lines is full, or mistyped and said to be
                self._amend(partial(self.state.toggle, [line]))

    def _amend(self, change: Callable[[], None]) -> None:
        """A fit that was solved is solved again, and its picture stays until the next is ready."""
        again = self.pipeline.solution or self.pipeline.solving
        change()
        self._lingers = True
        if again:
            self.pipeline.solve()

    def _formula_fields(self) -> list[Field]:
        pipeline = self.pipeline
        return [
            Setting(self.state, "formula"),
            Common(self.state, "formula", "Common formulas…", pipeline),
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
        axes = [Setting(self.state, name) for name in AXES]
        return [*axes, *map(self._download, WRITERS), *pages]

    def _download(self, label: str) -> Action:
        def answer() -> tuple[Solution, str] | None:
            solution = self.pipeline.solution
            return (solution, self.state.log) if solution and (solution.pairs or label != "Samples") else None

        return download(
            self.session,
            label,
            answer,
            lambda found: WRITERS[label](*found),
            lambda found: found[0].result.fit.table.name,
            "The figure" * (label in ("SVG", "PNG")),
        )

    def _setting(self, label: str, name: str, value: Any) -> Action:
        return Action(shortened(label, 90), partial(self._amend, partial(setattr, self.state, name, value)))

    def _answers(self, obstacle: InputError | None) -> list[Field]:
        if isinstance(obstacle, Question):
            choices = obstacle.choices[:MOST_CHOICES]
            return [self._setting(choice.label, obstacle.option, choice.value) for choice in choices]
        if isinstance(obstacle, FormulaError) and obstacle.suggestion is not None:
            box = words.box_of(obstacle, self.state)
            typed = unicodedata.normalize("NFC", getattr(self.state, box))
            mended = typed.replace(obstacle.formula, obstacle.suggestion, 1)
            return [Note("Did you mean"), self._setting(obstacle.suggestion, box, mended)]
        return []

    def _offers(self) -> list[Field]:
        """Buttons for the rows that may be mistakes, and for reading the table otherwise."""
        draft, solution = self.pipeline.draft, self.pipeline.solution
        doubts = draft.doubts if draft else []
        choices = [(doubt.option, choice) for doubt in doubts for choice in doubt.choices][:MOST_OFFERS]
        offers: list[Field] = [
            self._setting(choice.label, option, choice.value) for option, choice in choices
        ]
        if self.state.refusal and (refused := self.state.earlier):
            offers.append(
                Action(f"Choose how to read {shortened(refused.source.name, 40)}", self.state.go_back)
            )
        if self.state.cleared:
            offers.append(Action("Use them for this table too", partial(self._amend, self.state.take_over)))
        warnings = solution.result.warnings if solution and not self.pipeline.obstacle else []
        if any(warning.code == "sentinel" for warning in warnings):
            offers.append(self._setting("Leave those rows out", "sentinels", "drop"))
        if self.state.noise == "unknown" and any(warning.code == "streaks" for warning in warnings):
            offers.append(self._setting("Use drifting noise", "noise", "ar1"))
        for warning in warnings:
            if warning.code == "outliers" and self.state.noise != "robust":
                lines = warning.figures["lines"]
                leave_out = partial(self._amend, partial(self.state.toggle, lines))
                offers.append(Action(f"Leave out {on_lines(lines)}", leave_out))
                offers.append(self._setting("Use robust noise", "noise", "robust"))
        return offers

    def _load_example(self) -> None:
        self.state.load_example()
        self.pipeline.forget()
