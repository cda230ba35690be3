"""Turning a run into a scene, reusing whatever has not changed since the last one."""

import dataclasses
import time
from typing import Any

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.gaussian_fit import GaussianFit
from fastslow.core.problem import Problem
from fastslow.diagnostics.estimates import wrap
from fastslow.evaluation import Evaluator
from fastslow.methods.multiscale import Multiscale
from fastslow.methods.slow_particle import SlowParticle
from fastslow.problems.truth import Truth, approximate_truth, truth
from fastslow.running.run import Run
from fastslow.studies.snapshots import landscape
from fastslow.studies.snapshots.chains import agreement
from fastslow.studies.snapshots.data_and_model import data_and_model
from fastslow.studies.snapshots.paths import ThinnedPath, ellipse, latest, thin_path
from fastslow.studies.snapshots.posterior import summarise
from fastslow.studies.stability import mode_curvatures
from fastslow_dashboard.pages.explore.messages import Details, Orders, Pin, Scene
from fastslow_dashboard.pages.recipes import Replay
from fastslow_dashboard.plots.backdrop import NOTHING, Backdrop, backdrop_of, window_for
from fastslow_dashboard.runtime.jobs import Job

PAID_GRID = 31
CHAIN_POINTS = 150  # evenly spaced, of each further chain
MOST_DRAWN = 300  # particles of a cloud
DETAIL_FRAMES = 6  # between updates of the densities and the figures, not counting glances
FULL_FRAMES, FULL_IN_A_CROWD = 2, 6  # the frames between these are glances, which move only the particle
SLOW_SECONDS = 0.15  # between frames, from which a lone visitor gets no glances


def is_cheap(problem: Problem) -> bool:
    """Whether its model may be called hundreds of times for a frame."""
    known = problem.known
    return bool(known.box or known.linear or known.closed_form)


class SceneBuilder:
    """Belongs to one run. `fit` stands in for the truth on a visitor's own problem."""

    def __init__(self, main: Replay, fit: GaussianFit | None, before: "SceneBuilder | None" = None) -> None:
        self.main, self.fit = main, fit
        self.reference = self._truth(1.0)
        run = main.run
        self._preconditioner = getattr(run.active, "preconditioner", None)
        self._curvatures = mode_curvatures(run.problem, fit, self._preconditioner, run.start)
        self._stretch = run.problem.prior.stretch(run.problem.prior.to_inner(run.start))
        self.K: Array | None = getattr(self._preconditioner, "cov", self._preconditioner)
        self._view: Any = None
        self._inherited: Backdrop | None = None  # an earlier one, for its window
        if before is not None:
            self._inherited = before._backdrop or before._inherited
        self._backdrop: Backdrop | None = None
        self._paid = False
        self._details: Details | None = None
        self._details_for: Any = None
        self._frames = 0  # since the details were computed
        self._made_at = 0.0
        self._scene: Scene | None = None
        self._orders: Orders | None = None
        self._estimates = run.estimates
        self.borrowed = False  # the scene's details are the run before's: the path answers a hand first
        if before and before._scene and before.main.run.problem.names == run.problem.names:
            if before._likeness == self._likeness:
                self._view, self._backdrop, self._paid = before._view, before._backdrop, before._paid
            if not before.borrowed and before._scene.details.study is None:
                self._details, self.borrowed = before._details, True

    @property
    def _likeness(self) -> tuple[Any, ...]:
        """Runs that are alike in this have the same backdrop."""
        return self.main.run.problem, id(self._preconditioner)

    def scene(
        self,
        orders: Orders,
        limit: Replay | None,
        chains: list[Replay],
        pins: tuple[tuple[Pin, ThinnedPath], ...],
        crowded: bool,
        still: bool,
    ) -> Scene:
        run, pair, last = self.main.run, orders.pair, self._scene
        key = (pair, orders.study, orders.truth, still and run.steps)
        self._frames += 1
        steady = last is not None and not still and key == self._details_for
        before, self._made_at = self._made_at, time.monotonic()
        usual = FULL_FRAMES + {"data", "cut"}.isdisjoint(orders.areas)  # those two move with the particle
        full = FULL_IN_A_CROWD if crowded else usual if self._made_at - before < SLOW_SECONDS else 1
        if last is not None and steady and orders is self._orders and self._frames % full:
            return dataclasses.replace(last, head=latest(run), cloud=self._cloud(orders))
        cadence = DETAIL_FRAMES * min(full, FULL_FRAMES)
        known = self.reference if orders.truth else None
        path = thin_path(run, known, self.main.setup_calls)
        others = tuple(thin_path(chain.run, known, self.main.setup_calls, CHAIN_POINTS) for chain in chains)
        backdrop = self._follow(orders, [path, *others, *(drawn for _, drawn in pins)])
        self.borrowed = self.borrowed and last is None
        if self._details is None or not (self.borrowed or (steady and self._frames < cadence)):
            self._details, self._details_for, self._frames = self._detail(orders, chains), key, 0
        elif run.estimates is not self._estimates:  # the path answers a slider first, and the rest just after
            self._frames = max(self._frames, cadence - full)
        self._estimates, self._orders = run.estimates, orders
        exact = None if limit is None else thin_path(limit.run, known, self.main.setup_calls)
        marks = tuple(run.changes[-500:])
        data = data_and_model(run.problem, run.position) if "data" in orders.areas else None
        reach, cut = self._reach(pair), None
        if "cut" in orders.areas and is_cheap(run.problem):
            radius = 0.0 if reach is None else float(np.sqrt(reach[0, 0]))
            cut = landscape.cut(run.problem, run.position, pair[0], radius, np.ptp(backdrop.window[0]) / 5)
        self._scene = Scene(
            backdrop, path, self._cloud(orders), reach, exact, pins, marks, self._details, data, cut, others
        )
        return self._scene

    def pay_for_contours(self, job: Job) -> None:
        """A slice of a visitor's own Φ_R. Its calls are not the run's."""
        run, backdrop = self.main.run, self._backdrop
        if backdrop is None or backdrop.pair[0] == backdrop.pair[1]:
            return
        evaluator = Evaluator(run.problem)

        def potential(points: Array) -> Array:
            values = np.full(len(points), np.inf)
            inner = run.problem.prior.to_inner(points)
            for row in np.flatnonzero(np.isfinite(inner).all(axis=1)):
                job.progress(row / len(points), f"Contours: {row} of {len(points)} model calls")
                values[row] = evaluator.potentials(inner[row])[0]
            return values

        centre = run.position if self.reference is None else self.reference.maps[0]
        plane = landscape.slice_through(potential, centre, backdrop.pair)
        contours = landscape.contour_lines(plane, backdrop.window, PAID_GRID, None)
        self._backdrop, self._paid = backdrop._replace(contours=contours, surface=None), True

    def _truth(self, nu: float) -> Truth | None:
        problem = self.main.run.problem
        return truth(problem, nu) or (approximate_truth(problem, self.fit, nu) if self.fit else None)

    def _follow(self, orders: Orders, paths: list[ThinnedPath]) -> Backdrop:
        pair, reference, planar = orders.pair, self.reference, orders.pair[0] != orders.pair[1]
        if self._view != (view := (pair, orders.zoom, orders.truth, orders.drag)):
            earlier = self._backdrop or self._inherited
            kept = earlier and earlier.pair == pair and (self._view is None or self._view[1] == orders.zoom)
            self._view, self._backdrop, self._paid, self._inherited = (
                view,
                None,
                False,
                earlier if kept else None,
            )
        old = self._backdrop
        if reference and planar and (orders.zoom or self.main.run.problem.known.period):
            window = landscape.posterior_window(reference, pair)
        elif old is not None and all(landscape.holds(old.window, path.plane(pair)) for path in paths):
            return old
        else:
            window = window_for(old or self._inherited, reference, pair, paths)
        if old is not None and window == old.window:
            return old
        known = reference if orders.truth else None
        new = old._replace(window=window) if old and self._paid else backdrop_of(known, pair, window)
        self._backdrop = self._outlined(new, orders.drag) if planar else new
        return self._backdrop

    def _outlined(self, backdrop: Backdrop, drag: str) -> Backdrop:
        """With K, and the outline of whatever else has handles."""
        problem, pair, fit = self.main.run.problem, list(backdrop.pair), self._preconditioner
        if isinstance(fit, GaussianFit):
            K = fit.cov[np.ix_(pair, pair)]
            centre = fit.mean if fit.source != "given" or self.reference is None else self.reference.maps[0]
            backdrop = backdrop._replace(K=K, ellipse=ellipse(centre[pair], K))
        if drag == "prior" and (prior := problem.prior.gaussian):
            return backdrop._replace(outlines=ellipse(prior.mean[pair], np.diag(prior.sds[pair] ** 2), 1))
        hills = np.reshape(problem.recipe[1].get("hills", ()) if problem.recipe else (), (-1, 3))
        rims = [np.vstack([ellipse(hill[pair], hill[2] ** 2 * np.eye(2), 1), [np.nan] * 2]) for hill in hills]
        return backdrop._replace(outlines=np.vstack([NOTHING, *rims]))

    def _reach(self, pair: tuple[int, int]) -> Array | None:
        """From σ alone, so that it does not flicker with the explorers' luck."""
        run = self.main.run
        if not isinstance(run.active, Multiscale):
            return None
        root = run.state.root if len(run.state.root) else np.eye(run.problem.dim)
        rows = (run.active.radius_at(run.steps) * self._stretch[:, None] * root)[list(pair)]
        return rows @ rows.T

    def _cloud(self, orders: Orders) -> Array:
        run, pair = self.main.run, orders.pair
        if isinstance(run.active, SlowParticle) and not isinstance(run.active, Multiscale):
            return NOTHING
        points = run.problem.prior.to_user(run.active.cloud(run.state)[:MOST_DRAWN])[:, pair]
        if pair[0] == pair[1]:
            points[:, 1] = run.steps
        return wrap(points, run.problem.known.period)

    def _detail(self, orders: Orders, chains: list[Replay]) -> Details:
        run: Run = self.main.run
        method = run.active
        target = self._truth(method.temperature or 1.0) if orders.truth else None
        posterior = summarise(run, target, orders.pair)
        limited = (
            isinstance(method, SlowParticle) and self._curvatures is not None and not method.overrides("move")
        )
        explicit = Multiscale(J=method.J) if isinstance(method, Multiscale) and method.implicit else method
        return Details(
            posterior=posterior if orders.truth else dataclasses.replace(posterior, miss=None),
            truth=target,
            sampling=method.temperature > 0,
            burn_in_left=max(run.estimates.first_step - run.steps, 0),
            since=run.estimates.first_step,
            stability_limit=explicit.stability_limit(self._curvatures) if limited else None,  # type: ignore[attr-defined]
            implicit=explicit is not method,
            statistics=method.statistics(run.state),
            failures=run.failures.summary() if run.failures and run.problem.recipe is None else "",
            study=orders.study(run) if orders.study else None,
            agreement=agreement([run, *(chain.run for chain in chains)]) if chains else None,
        )
