"""The Solve page's layout, and the wiring between its controls, its work and what it shows."""

from collections.abc import Sized

from fastslow.solving.live import band_cost
from fastslow.studies.snapshots.field_maps import FieldMaps
from fastslow_dashboard.components import Action, Controls, Field, Play, Setting
from fastslow_dashboard.components.layout import Grid, filling
from fastslow_dashboard.pages import links
from fastslow_dashboard.pages.page import Page
from fastslow_dashboard.pages.results.board import WIDE_GAPS, ResultBoard, scrolling, status_line
from fastslow_dashboard.pages.results.parameters import ALIGNED
from fastslow_dashboard.pages.session import Session
from fastslow_dashboard.pages.solve import downloads, words
from fastslow_dashboard.pages.solve.board import height_of, key, templates
from fastslow_dashboard.pages.solve.checker import Checker, Look
from fastslow_dashboard.pages.solve.fields import TEMPLATES, FieldView
from fastslow_dashboard.pages.solve.kept import KeptRuns
from fastslow_dashboard.pages.solve.solver import Solver
from fastslow_dashboard.pages.solve.state import SERIES_AT_ONCE, SolveState
from fastslow_dashboard.pages.solve.work import View
from fastslow_dashboard.plots.finished import Throttle


class SolvePage(Page):
    def __init__(self, session: Session) -> None:
        state = SolveState(session.catalogue)
        super().__init__(session, state)
        self.solver, self.board = Solver(session, state), ResultBoard(SERIES_AT_ONCE)
        self.kept, self.checker = KeptRuns(session, self.solver), Checker(session, self.solver)
        self.field_view = FieldView(state)
        self.sidebar, self.status, self.notes = Controls(stylesheets=[ALIGNED]), status_line(), scrolling()
        self.toolbar.show(self._toolbar_fields())
        self.onward = Controls(*downloads.fields(session, self.solver), layout="bar")
        cells = self.board.cells | {"notes": self.notes, "maps": self.field_view.view}
        self._grid = Grid(cells, *templates(["fit"], 0, False), css=WIDE_GAPS)
        self._throttle = Throttle()
        self.main = filling(self.toolbar, self.status, self._grid, self.onward, self.solver.visitor)
        self.keys = {"play": self.solver.start_or_stop}

    def fields(self) -> list[Field]:
        return self.state.fields(self.kept.fields())

    def apply(self, reader: links.Reader) -> None:
        guided = bool(reader.unread.keys() - {"problem"})
        super().apply(reader)
        self.solver.guided_to = self.state.choice.current if guided else None
        self.solver.forget()
        # A link never spends the calls of a visitor's own model.
        if reader.value("solve", links.FLAG) and self.state.choice.own is None:
            self.solver.start_or_stop()

    def start(self) -> None:
        if not (self.solver.attempt or self.solver.running):
            self.solver.start_or_stop()

    def link(self) -> links.Query:
        solved = self.state.choice.own is None and (self.solver.attempt or self.solver.running)
        return self.state.link() | ({"solve": "1"} if solved else {})

    def draw(self) -> None:
        solver, state, board = self.solver, self.state, self.board
        self.kept.advance()
        solver.advance()
        self.checker.advance()
        running = solver.running
        self.status.html = self.checker.status() or words.status(
            solver
        )  # first: the last view comes before the end
        view, note = solver.view, words.no_samples(solver)
        chosen = board.is_new(
            "choices", state.show, state.field, state.series, state.first, self.session.presenting
        )
        waiting = view is None and solver.drafter.running  # the old views stay up for that moment
        if look := self.checker.look:
            self._draw_check(look)
        elif not waiting and (chosen or not solver.quick or self._throttle.ready):
            self._draw_views(view, note, running)
        if maps := self._maps:
            self.field_view.show(maps)
        self.onward.visible = not self.session.presenting
        for controls in (self.toolbar, self.onward, self.sidebar):
            controls.refresh()

    @property
    def _maps(self) -> FieldMaps | None:
        view = self.solver.view
        return (
            view.maps.get(self.state.field)
            if view and self.state.show == "field" and not self.checker.look
            else None
        )

    def _draw_views(self, view: View | None, note: str, running: bool) -> None:
        state, board, presenting = self.state, self.board, self.session.presenting
        if not board.is_new(
            "all", view, note, running, state.show, state.field, state.series, state.first, presenting
        ):
            return
        with self._throttle:
            fits = view.series(state.series) if view else []
            usual = templates(board.areas[: len(fits)], len(state.parameters) + 2, presenting)
            self._grid.arrange(*(TEMPLATES if self._maps else usual))
            if board.is_new("fit", view, state.series, presenting):
                board.show_fit(view.fit_plots(state.series) if view else [], presenting)
                board.key.html = key(fits)
            if board.is_new(
                "samples",
                view if view and (view.sampled or view.shows_runs) else note,
                state.show,
                state.first,
                state.field,
            ):
                if view and state.show == "field":
                    board.pairs.show(None if self._maps else view.line_plot(state.field), note)
                else:
                    board.pairs.show(view.sample_plot(state.show, state.first) if view else None, note)
            self.notes.html = words.notes(view, self._room([] if self._maps else fits))
            board.estimates.html = words.estimates(view, running) + (
                "" if fits and not self._maps else self.notes.html
            )

    def _draw_check(self, look: Look) -> None:
        state, board, presenting = self.state, self.board, self.session.presenting
        new = [board.is_new(part, look, state.series, presenting) for part in ("all", "fit", "samples")]
        if any(new):
            series = look.series(state.series)
            self._grid.arrange(
                *templates(board.areas[: len(series)], len(state.parameters) + 2, presenting, False)
            )
            board.show_series(series)
            board.pairs.show(look.parameters(), "The runs will appear here")
            board.key.html, self.notes.html = look.key(), look.notes(self._room(series))
            board.estimates.html = look.table() + ("" if series else self.notes.html)

    def _room(self, series: Sized) -> int | None:
        """For the notes. With no series to draw, they have half the page."""
        return height_of(len(self.state.parameters) + 2) if len(series) else None

    def _toolbar_fields(self) -> list[Field]:
        solver, state = self.solver, self.state

        def starting() -> str:
            if budget := solver.raised_budget:
                return f"Continue to {budget:,} calls"
            return "Continue" if solver.continues else "Solve"

        def menu(name: str) -> Field:
            return Setting(state, name, kind="menu", hidden=lambda: len(state.param[name].objects) < 2)

        return [
            Play(
                solver.start_or_stop,
                lambda: solver.running,
                (starting, "Stop"),
                disabled=lambda: solver.finished and not solver.running,
            ),
            *self.checker.fields(),
            Action(
                "Back to the last solve",
                solver.go_back,
                hidden=lambda: not (solver.last_link and (solver.attempt is None or solver.elsewhere)),
            ),
            *map(menu, ("show", "field", "first", "series")),
            self.field_view.freezer(hidden=lambda: not self._maps),
            Action(
                lambda: f"Add bands ({self._band_cost():,} more calls)",
                solver.add_bands,
                hidden=lambda: not self._band_cost(),
            ),
        ]

    def _band_cost(self) -> int:
        """0 unless the solve is over, and kept no outputs from which to make them."""
        solver, view = self.solver, self.solver.view
        if solver.running or not (solver.finished and view and view.result):
            return 0
        return band_cost(view.result)
