"""The second view: the bias of a method's invariant law, apart from sampling error."""

import math
from functools import partial
from typing import Any

from fastslow.core.errors import InputError
from fastslow.figures.backends import for_page
from fastslow.figures.palette import SERIES
from fastslow.figures.sweep import MARKS
from fastslow.problems.truth import has_truth
from fastslow.studies.answers import known_fit
from fastslow.studies.bias import Bias
from fastslow.studies.plots import bias_plots
from fastslow.studies.tracing import varied
from fastslow_dashboard.components import Action, Field, Play, Text
from fastslow_dashboard.components.layout import Grid, fade, filling
from fastslow_dashboard.components.text import banner, legend, task_status
from fastslow_dashboard.pages.methods import is_quick
from fastslow_dashboard.pages.page import Page
from fastslow_dashboard.pages.session import Session
from fastslow_dashboard.pages.tune.bias import words
from fastslow_dashboard.pages.tune.bias.state import BiasState
from fastslow_dashboard.plots.finished import FigureCell, Throttle
from fastslow_dashboard.runtime.jobs import Job

UNASKED = 150_000_000  # calls of a compiled model by a compiled method: a few seconds
LAYOUT = '"sd mean" minmax(260px, 1fr) "table table" auto / 1fr 1fr'
ENDINGS = {
    "diverged": ("diverged", "Diverged"),
    "failed": ("failed", "The model failed"),
    "short": ("unscored", "Too short to mix"),
}


class BiasView(Page):
    def __init__(self, session: Session, switch: Field) -> None:
        super().__init__(session, BiasState(session.catalogue))
        self.work, self.key, self.table = self.task(), Text(), Text()
        self.plots = [FigureCell(f"bias-{area}", about="bias") for area in ("sd", "mean")]
        self.grid = Grid({"sd": self.plots[0].view, "mean": self.plots[1].view, "table": self.table}, LAYOUT)
        self.study: Bias | None = None  # None while the controls describe none
        self._throttle, self._refusal = Throttle(), ""
        self._drawn: Any = None
        self.keys = {"play": self.start_or_stop, "reset": self.restart}

        def idle() -> str:
            return (
                "Start" if not (self.study and self.study.cells) else "Done" if self.complete else "Continue"
            )

        play = Play(
            self.start_or_stop, lambda: self.work.running, (idle, "Stop"), disabled=lambda: not self._owed
        )
        save = Action(
            "CSV", self._download, "download", disabled=lambda: not (self.study and self.study.cells)
        )
        self.toolbar.show([switch, play, save])
        self.main = filling(self.toolbar, self.status, self.key, self.grid)

    @property
    def complete(self) -> bool:
        return self.study is not None and len(self.study.cells) == math.prod(self.study.shape)

    def restart(self) -> None:
        state, problem = self.state, self.state.choice.current
        self.work.drop()
        self.study, self._refusal = None, words.NO_TRUTH
        if not has_truth(problem):
            return
        try:
            method = varied(state.fixed)
            if state.preconditioner != "none":
                method.preconditioner = known_fit(problem)
            runs = {"duration": state.duration, "replicas": state.replicas, "seed": state.seed}
            self.study = Bias(problem, state.axes, method, **runs)
        except InputError as error:
            self._refusal = str(error)
            return
        if is_quick(state.fixed, problem) and self.study.cost <= UNASKED:
            self.start()

    def start(self) -> None:
        if self.study is not None and self._owed and not self.work.running:
            self.work.start(partial(_run, self.study))

    def start_or_stop(self) -> None:
        if self.work.running:
            self.work.cancel()
        else:
            self.start()

    def draw(self) -> None:
        study, running = self.study, self.work.running
        if running or self.work.error:
            self.status.html = task_status(self.work)
        elif study is None:
            self.status.html = banner(self._refusal, "error")
        else:
            self.status.html = words.verdict(study) if self.complete else banner(words.cost(study))
        drawn = study, study and len(study.cells)
        if drawn != self._drawn and (self._throttle.ready or not running):
            self._drawn = drawn
            fade(self.grid, study is None)
            if study is not None:
                with self._throttle, for_page():
                    self._draw(study)
        self.toolbar.refresh()

    def _draw(self, study: Bias) -> None:
        plots = bias_plots(study)
        for cell, plot in zip(self.plots, plots, strict=True):
            cell.show(plot)
        labels = [layer.label for layer in plots[0] if layer.group == "Bias"]
        entries = [(label, colour, "solid") for label, colour in zip(labels, SERIES, strict=False)]
        for status, (kind, said) in ENDINGS.items():
            entries += [(said, MARKS[kind][2], MARKS[kind][1])] * (status in study.statuses)
        self.key.html, self.table.html = legend(entries), words.figures(study)

    @property
    def _owed(self) -> bool:
        return self.study is not None and not self.complete

    def _download(self) -> None:
        if self.study is not None:
            self.session.download(f"bias-{'-'.join(self.study.axes)}.csv", self.study.to_csv())


def _run(study: Bias, job: Job) -> None:
    study.run(job.progress, threads=job.threads if is_quick(study.method, study.problem) else 1)
