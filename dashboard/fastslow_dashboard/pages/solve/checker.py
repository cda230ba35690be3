"""The Check button: a few runs from the prior, shown in the place of the solve. An emulator starts from them."""

import time
from dataclasses import dataclass
from functools import partial

import numpy as np

from fastslow.checking import check as checking
from fastslow.checking.findings import Check
from fastslow.core.problem import Problem
from fastslow.core.wording import counted
from fastslow.evaluation import Evaluator
from fastslow.figures.backends import Plot, for_page
from fastslow.figures.palette import BLUE, VERMILION
from fastslow.storage.locks import held
from fastslow_dashboard.components import Action, Field
from fastslow_dashboard.components.text import banner, legend, progress_bar
from fastslow_dashboard.pages.results import words as shared
from fastslow_dashboard.pages.session import Session
from fastslow_dashboard.pages.solve import work
from fastslow_dashboard.pages.solve.desk import Desk
from fastslow_dashboard.pages.solve.solver import Solver
from fastslow_dashboard.pages.solve.state import SERIES_AT_ONCE
from fastslow_dashboard.runtime.fairness import SHARES
from fastslow_dashboard.runtime.jobs import Job

HINT = (
    f"{checking.USUAL_BUDGET} calls at draws from the prior: what it cannot reach, where the model fails, and what a "
    "solve would cost"
)


@dataclass(frozen=True, eq=False)
class Look:
    """A check at one moment."""

    check: Check

    @for_page()
    def series(self, first: int) -> list[Plot]:
        return self.check.series_plots(slice(first - 1, first - 1 + SERIES_AT_ONCE))

    @for_page()
    def parameters(self) -> Plot | None:
        return self.check.plot("parameters") if self.check.evaluations > 1 else None

    def key(self) -> str:
        entries = [("data", "inherit", "●"), ("the model at draws from the prior", BLUE, "solid")]
        return legend(entries + [("out of reach", VERMILION, "◆")] * bool(np.any(self.check.unreachable)))

    def table(self) -> str:
        header, *rows = self.check.table()
        return shared.estimates("Which parameters matter", header, rows) if rows else ""

    def notes(self, pixels: int | None) -> str:
        return shared.notes(self.check.notes(), pixels)


class Checker:
    def __init__(self, session: Session, solver: Solver) -> None:
        self.solver, self.task, self._open = solver, session.task(), False

    @property
    def running(self) -> bool:
        return self.task.running

    @property
    def look(self) -> Look | None:
        """What is on show in the place of the solve."""
        return self.task.partial if self._open else None

    def advance(self) -> None:
        """It gives way to a solve, and is dropped with the settings that it was for."""
        if self.task.inputs != self._inputs:
            self.task.drop()
        if self.solver.running:
            self.task.cancel()
        self._open &= self.task.job is not None and not self.solver.running

    def fields(self) -> list[Field]:
        solver, state = self.solver, self.solver.state

        def done() -> bool:
            return self._open and self.task.result is not None

        def emulates() -> bool:
            return done() and self.task.result.check.route.name == "emulate" and not state.emulate

        return [
            Action(
                lambda: "Stop the check" if self.running else "Check first",
                self.start_or_stop,
                hint=HINT,
                hidden=lambda: done() or state.choice.current.forward is None,
                disabled=lambda: solver.running or solver.stopping or solver.draft.view is None,
            ),
            Action("Emulate it", partial(setattr, state, "emulate", True), hidden=lambda: not emulates()),
            Action(
                "Back to the solve",
                partial(setattr, self, "_open", False),
                hidden=lambda: not (self._open and solver.attempt) or self.running,
            ),
        ]

    def start_or_stop(self) -> None:
        view = self.solver.draft.view
        if self.running:
            self.task.cancel()
        elif view is not None:
            self._open, desk = True, self.solver.desk
            if self.task.result is None:
                self.task.lock = desk.task.lock  # the model need not be thread-safe
                order, seed = self.solver.order, self.solver.state.seed
                self.task.start(partial(_check, view.edited.problem, seed, order, desk), self._inputs)

    def status(self) -> str:
        """Empty unless the check has the page."""
        job, look = self.task.job, self.look
        if not self._open or job is None:
            return ""
        if self.running:
            return f'<div class="banner info">{progress_bar(job.label, job.fraction)}</div>'
        if job.error or look is None:
            return banner(job.error, "error") or banner("The check was stopped before its first call.")
        check, kept = look.check, self.solver.desk.shelf is not None
        calls = counted(check.evaluations, "model call")
        if self.task.result is None:
            return banner(f"The check was stopped after {calls}." + " They are kept." * kept)
        advice = check.advice("It will start from these runs." * kept)
        said = f"Checked with {calls}{': nothing amiss' * check.ok}. {advice}"
        return banner(said, "good" if check.ok else "info") + banner("\n".join(check.warnings), "warning")

    @property
    def _inputs(self) -> object:
        plan, desk = self.solver.state.plan, self.solver.desk
        return desk, desk.clearings, plan.problem, plan.boxes, plan.seed


def _check(problem: Problem, seed: int, order: work.Order, desk: Desk, job: Job) -> Look:
    path, due = None, 0.0
    if desk.shelf is not None:
        desk.shelf.look()
        desk.shelf.check_model()
        path = desk.shelf.place_for_check(problem, seed)

    def told() -> None:
        nonlocal due
        if (began := time.monotonic()) >= due:
            job.partial = Look(checking.so_far(problem, trial))
            due = time.monotonic() + max(work.LEAST_REST, work.REST * (time.monotonic() - began))
        job.fraction, job.label = checking.progress_of(trial)
        desk.request_draw()
        if not order.own or SHARES.classroom:  # nobody watches a tab for hours
            job.progress(job.fraction, job.label)
        job.wait(seconds=0)

    with held(path), Evaluator(problem, work.workers_for(order, job)) as evaluator:
        trial = checking.opened(evaluator, checking.USUAL_BUDGET, seed, path)
        try:
            checking.carry_out(evaluator, trial, path, told, job.stop)
        finally:
            job.partial = Look(checking.so_far(problem, trial))
            desk.changed()
    return job.partial
