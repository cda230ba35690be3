"""A solve as it runs on a worker, and the views that it leaves for the page."""

import time
from dataclasses import dataclass, field
from typing import NamedTuple

from fastslow.core.errors import InputError
from fastslow.figures.backends import Plot, for_page
from fastslow.fitting.editing import Edited, edit
from fastslow.solving import plots
from fastslow.solving.live import LiveSolve
from fastslow.solving.result import Result
from fastslow.solving.series import SeriesFit, series_fits
from fastslow_dashboard.pages.results.board import MOST_DOTS
from fastslow_dashboard.pages.solve.state import SERIES_AT_ONCE, Plan, paired
from fastslow_dashboard.runtime.fairness import SHARES
from fastslow_dashboard.runtime.jobs import Job
from fastslow_dashboard.runtime.pacing import Pacer

LEAST_REST = 0.5  # seconds between two looks at a running solve
REST = 10  # times as long as the last look took
EMULATED_REST = 2  # an emulated solve is over in a few looks otherwise


class Order(NamedTuple):
    goal: str
    budget: int | None
    workers: int
    own: bool  # the visitor's own model, whose solve may take hours


@dataclass(frozen=True, eq=False)
class View:
    """A solve at one moment. Before there is one, `fits` has only the data."""

    edited: Edited
    fits: list[SeriesFit]
    result: Result | None = None

    @classmethod
    def of(cls, edited: Edited, result: Result | None = None) -> "View":
        problem = edited.problem
        prediction = result.prediction_at_hand() if result else None
        return cls(edited, [] if problem.scalar else series_fits(problem, prediction), result)

    @property
    def sampled(self) -> bool:
        return self.result is not None and self.result.samples.size > 0

    @property
    def shows_runs(self) -> bool:
        return self.result is not None and self.result.emulated

    def series(self, first: int) -> list[SeriesFit]:
        return self.fits[first - 1 :][:SERIES_AT_ONCE]

    @for_page()
    def fit_plots(self, first: int) -> list[Plot]:
        return plots.fit_plots(self.series(first), most=MOST_DOTS) if self.fits else []

    @for_page()
    def sample_plot(self, kind: str, first: int) -> Plot | None:
        if self.result is None or not (self.sampled or (self.shows_runs and kind == "pairs")):
            return None
        names = self.result.names
        size = paired(len(names) + len(self.edited.problem.prior.fixed))
        chosen = names if len(names) <= size else names[first - 1 :][:size] or names[-size:]
        if self.shows_runs and kind == "pairs":
            return self.result.plot("runs", chosen)
        return (plots.pairs if kind == "pairs" else plots.traces)(self.result.problem, self.result, chosen)


class Draft(NamedTuple):
    view: View | None = None
    obstacle: str = ""


def prepare(plan: Plan) -> Draft:
    """It makes no model call."""
    try:
        return Draft(View.of(edit(plan.problem, dict(plan.boxes))))
    except InputError as error:
        return Draft(obstacle=str(error))


@dataclass(eq=False)
class Attempt:
    """One solve, over as many jobs as it takes. The page reads `view` and `live.pace` from its own thread."""

    plan: Plan
    view: View
    earlier: "Attempt | None" = None  # of the same model, whose runs an emulator takes over
    live: LiveSolve | None = None
    reuses_runs: bool = False
    _look_at: float = field(default=0.0, repr=False)
    _look_seconds: float = field(default=0.0, repr=False)

    def advance(self, order: Order, pacer: Pacer, job: Job) -> None:
        edited = self.view.edited
        if self.live is None:
            runs = self.earlier and self.earlier.view.result
            self.earlier, self.reuses_runs = None, bool(runs and len(runs.kept_runs()))
            self.live = LiveSolve(
                edited.problem,
                order.goal,
                order.budget,
                self.plan.seed,
                start=edited.start,
                search=self.plan.search,
                emulate=self.plan.emulate,
                runs=runs if self.reuses_runs else None,
            )
        live = self.live

        def progress(fraction: float, label: str) -> None:
            if pacer.watched:
                self._look(live)
            elif order.own and not SHARES.classroom:  # nobody watches a tab for hours
                job.wait(seconds=0)
                return
            job.progress(fraction, label)

        try:
            live.advance(order.goal, order.budget, _workers(order, job), job.stop, progress)
        finally:
            self.view = View.of(edited, live.result())

    def add_bands(self, order: Order, job: Job) -> None:
        assert self.live is not None
        job.progress(1, "Calling the model for the bands")
        self.view = View.of(self.view.edited, self.live.add_bands(_workers(order, job), job.stop))

    def _look(self, live: LiveSolve) -> None:
        # A slow model's next word may be an hour away, so each of its runs, and each plan, is shown at once.
        slow = (live.pace.seconds_per_call or 0) > max(LEAST_REST, EMULATED_REST * self._look_seconds)
        if (slow or time.monotonic() >= self._look_at) and (live.pace.calls or self.plan.emulate):
            began = time.thread_time()
            self.view = View.of(self.view.edited, live.result(under_way=True))
            self._look_seconds = time.thread_time() - began
            rest = EMULATED_REST if self.plan.emulate else REST
            self._look_at = time.monotonic() + max(LEAST_REST, rest * self._look_seconds)


def _workers(order: Order, job: Job) -> int:
    """A built-in problem gets no more than the visitor's share of the cores, and a classroom one each."""
    return order.workers if order.own and not SHARES.classroom else min(order.workers, job.threads)
