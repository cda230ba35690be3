"""A solve as it runs on a worker, and the views that it leaves for the page."""

import copy
import json
import time
from dataclasses import dataclass, field
from typing import NamedTuple

from fastslow.core.errors import InputError
from fastslow.figures.backends import Plot, for_page
from fastslow.figures.fields import band_plot
from fastslow.fitting.editing import Edited, edit
from fastslow.loading import load
from fastslow.results import plots
from fastslow.results.large import LargeResult
from fastslow.results.result import Result
from fastslow.results.series import SeriesFit, series_fits
from fastslow.solving.live import Leg, LiveSolve
from fastslow.studies.snapshots.field_maps import FieldMaps, field_maps
from fastslow_dashboard.pages.links import Query
from fastslow_dashboard.pages.results.board import MOST_DOTS
from fastslow_dashboard.pages.solve.desk import Deserted, Desk
from fastslow_dashboard.pages.solve.shelf import Shelf, stamp_of
from fastslow_dashboard.pages.solve.state import SERIES_AT_ONCE, Plan, paired
from fastslow_dashboard.runtime.fairness import SHARES
from fastslow_dashboard.runtime.jobs import Job

LEAST_REST = 0.5  # seconds between two looks at a running solve
REST = 10  # times as long as the last look took
EMULATED_REST = 2  # an emulated solve is over in a few looks otherwise


class Order(NamedTuple):
    goal: str
    budget: int | None
    workers: int
    own: bool  # the visitor's own model, whose solve may take hours
    link: Query


@dataclass(frozen=True, eq=False)
class View:
    """A solve at one moment. Before there is one, `fits` has only the data."""

    edited: Edited
    fits: list[SeriesFit]
    result: Result | None = None
    maps: dict[str, FieldMaps] = field(default_factory=dict)

    @classmethod
    def of(cls, edited: Edited, result: Result | None = None) -> "View":
        problem = edited.problem
        prediction = result.prediction_at_hand() if result else None
        fits = [] if problem.scalar else series_fits(problem, prediction)
        return cls(edited, fits, result, field_maps(result) if result else {})

    @property
    def sampled(self) -> bool:
        return self.result is not None and self.result.samples.size > 0

    @property
    def shows_runs(self) -> bool:
        return self.result is not None and self.result.emulated and not self.edited.problem.prior.fields

    def series(self, first: int) -> list[SeriesFit]:
        return self.fits[first - 1 :][:SERIES_AT_ONCE]

    @for_page()
    def fit_plots(self, first: int) -> list[Plot]:
        return plots.fit_plots(self.series(first), most=MOST_DOTS) if self.fits else []

    @for_page()
    def line_plot(self, name: str) -> Plot | None:
        """Of a field that has one axis."""
        if not (isinstance(self.result, LargeResult) and self.sampled):
            return None
        found, prior = self.result.field(name), self.edited.problem.prior.fields[name]
        return band_plot(prior, name, found.mean, found.sd, found.samples)

    @for_page()
    def sample_plot(self, kind: str, first: int) -> Plot | None:
        if self.result is None or not (self.sampled or (self.shows_runs and kind == "pairs")):
            return None
        names = [self.result.names[i] for i in self.result.listed()]
        if not names:
            return None
        size = paired(len(names) + len(self.edited.problem.prior.fixed))
        chosen = names if len(names) <= size else names[first - 1 :][:size] or names[-size:]
        if self.shows_runs and kind == "pairs":
            return self.result.plot("runs", chosen)
        return (plots.pairs if kind == "pairs" else plots.traces)(self.result.problem, self.result, chosen)


class Draft(NamedTuple):
    view: View | None = None
    obstacle: str = ""
    kept: "Attempt | None" = None  # an earlier solve of the same plan


def prepare(plan: Plan, shelf: Shelf | None, fetch: bool) -> Draft:
    """It makes no model call. With `fetch` it looks for an earlier solve on the shelf."""
    problem = plan.problem
    if shelf is not None:  # a model remembers its latest call, which would end up in other visitors' files
        problem = copy.copy(problem)
        problem.model = copy.copy(problem.model)
        problem.model.witness = None
    try:
        view = View.of(edit(problem, dict(plan.boxes)))
    except InputError as error:
        return Draft(obstacle=str(error))
    attempt = Attempt(plan, view)
    return Draft(
        view, kept=attempt if fetch and shelf and not shelf.edited and attempt.pick_up(shelf) else None
    )


@dataclass(eq=False)
class Attempt:
    """One solve, over as many jobs as it takes. The page reads `view` and `live.pace` from its own thread."""

    plan: Plan
    view: View
    live: LiveSolve | None = None
    reuses_runs: bool = False
    saved_at: float | None = None  # if it is as it was picked up
    link: Query = field(default_factory=dict)
    _stamp: object = field(default=None, repr=False)
    _look_at: float = field(default=0.0, repr=False)
    _look_seconds: float = field(default=0.0, repr=False)

    def pick_up(self, shelf: Shelf) -> bool:
        """Takes over the latest saved solve of its plan, unless the problem's data or priors have changed since."""
        edited = self.view.edited
        path = next((path for path, note in shelf.solves.items() if note["plan"] == self._key), None)
        if path is None:
            return False
        stamp, note = stamp_of(path), shelf.solves[path]
        try:
            result = load(path, edited.problem, check_model=False)
        except InputError:
            return False
        self.live = LiveSolve.after(result, [Leg(*leg) for leg in note["legs"]])
        self.live.checkpoint, self._stamp, self.saved_at = path, stamp, path.stat().st_mtime
        self.view, self.reuses_runs = View.of(edited, result), note["reuses_runs"]
        return True

    def advance(self, order: Order, desk: Desk, before: Result | None, job: Job) -> None:
        """`before` is the desk's last result, whose runs may not all be in its file."""
        try:
            live = self._ready(order, desk.shelf, before, job)
        finally:
            desk.changed()

        def progress(fraction: float, label: str) -> None:
            # Nobody watches a tab for hours.
            if desk.wait_for_a_page(job, hidden_will_do=order.own and not SHARES.classroom):
                self._look(live)
                job.progress(fraction, label)

        try:
            if not (live.finished and order.goal in (live.goal, "map")):
                live.advance(order.goal, order.budget, workers_for(order, job), job.stop, progress)
        finally:
            self.view = View.of(self.view.edited, live.result())
            self._stamp = live.checkpoint and stamp_of(live.checkpoint)
            desk.changed()

    def add_bands(self, order: Order, desk: Desk, job: Job) -> None:
        assert self.live is not None
        if desk.shelf is not None:
            desk.shelf.check_model()
        job.progress(1, "Calling the model for the bands")
        self.view = View.of(
            self.view.edited, self.live.add_bands(workers_for(order, job), Deserted(desk, job))
        )

    @property
    def _key(self) -> str:
        return json.dumps(self.plan[1:])

    def _ready(self, order: Order, shelf: Shelf | None, before: Result | None, job: Job) -> LiveSolve:
        """A built-in problem has no shelf, and starts afresh, so that its link gives the same answer to everyone."""
        if shelf is not None:
            shelf.look()
            if shelf.unchecked:
                job.progress(0, "Checking that the model is as it was")
            shelf.check_model()
            path = self.live.checkpoint if self.live else None
            if (
                path is None or stamp_of(path) != self._stamp
            ):  # another tab or server may have gone on with it
                self.pick_up(shelf)
        if self.live is None or (self.live.goal, order.goal, self.live.finished) == (
            "posterior",
            "map",
            False,
        ):
            self.live = self._begin(order, shelf, before)
        live, self.saved_at, self.link = self.live, None, order.link
        if shelf is not None:
            note = {"plan": self._key, "link": order.link, "reuses_runs": self.reuses_runs}
            legs = live.legs_before(order.goal, workers_for(order, job))
            live.checkpoint = shelf.note(
                live.checkpoint, note | {"legs": legs, "fixed": live.problem.prior.fixed}
            )
        return live

    def _begin(self, order: Order, shelf: Shelf | None, before: Result | None) -> LiveSolve:
        edited, plan = self.view.edited, self.plan
        runs = shelf.usable(edited.problem, before) if shelf and plan.emulate else None
        self.reuses_runs = runs is not None
        options = {"start": edited.start, "search": plan.search, "emulate": plan.emulate, "runs": runs}
        return LiveSolve(edited.problem, order.goal, order.budget, plan.seed, **options)

    def _look(self, live: LiveSolve) -> None:
        # A slow model's next word may be an hour away, so each of its runs, and each plan, is shown at once.
        slow = (live.pace.seconds_per_call or 0) > max(LEAST_REST, EMULATED_REST * self._look_seconds)
        if (slow or time.monotonic() >= self._look_at) and (live.pace.calls or self.plan.emulate):
            began = time.thread_time()
            self.view = View.of(self.view.edited, live.result(under_way=True))
            self._look_seconds = time.thread_time() - began
            rest = EMULATED_REST if self.plan.emulate else REST
            self._look_at = time.monotonic() + max(LEAST_REST, rest * self._look_seconds)


def workers_for(order: Order, job: Job) -> int:
    """A built-in problem gets no more than the visitor's share of the cores, and a classroom one each."""
    return order.workers if order.own and not SHARES.classroom else min(order.workers, job.threads)
