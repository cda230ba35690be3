"""A step made ready for the diagram, on a worker: its pieces, the zoom that shows them, and the map."""

import math
from dataclasses import dataclass

import numpy as np

from fastslow.core.arrays import Array, Progress
from fastslow.core.errors import InputError
from fastslow.problems.truth import truth
from fastslow.studies.snapshots import landscape
from fastslow.studies.snapshots.anatomy import Step, dissect, level_lines, replay
from fastslow.studies.snapshots.paths import ThinnedPath, thin_path
from fastslow_dashboard.pages.anatomy.state import StepRecipe
from fastslow_dashboard.plots.backdrop import Backdrop, backdrop_of

OVERSCAN = 2.4  # contours reach this many radii, since the picture is not square


@dataclass(frozen=True)
class Zoom:
    """The picture holds a disc of `radius` about θ. The others say how much larger than life things are."""

    radius: float
    explorers: float
    arrows: float
    pulls: float


@dataclass(frozen=True, eq=False)
class PreparedStep:
    recipe: StepRecipe
    magnify: bool
    step: Step
    zoom: Zoom
    level_lines: tuple[list[Array], ...]  # about θ before and after the step, in units of the zoom's radius
    path: ThinnedPath  # up to the end of the step
    backdrop: Backdrop


def prepare(
    recipe: StepRecipe, magnify: bool, earlier: PreparedStep | None, progress: Progress, held: bool = False
) -> PreparedStep:
    """While something is `held`, the zoom stays as it was, so that it stays under the hand."""
    problem = recipe.problem
    run = replay(
        problem, recipe.schedule, recipe.start, recipe.seed, recipe.step - 1, progress, recipe.placed
    )
    step = dissect(run)
    if step is None:
        raise InputError(f"{run.message} Lower Δ and press Reset, or click on the map.")
    if not np.abs(np.vstack([step.pulls, step.exact, step.others])).max() < 1e100:
        raise InputError("The model overflows here. Lower σ, or click on the map to place θ elsewhere.")
    earlier = earlier if earlier and earlier.recipe.problem is problem else None
    zoom = (
        earlier.zoom
        if earlier and held
        else choose_zoom(step, magnify, earlier.zoom.radius if earlier else 0.0)
    )
    lines = tuple(
        [OVERSCAN * line for line in level_lines(problem, centre, OVERSCAN * zoom.radius)]
        for centre in (step.before, step.after)
    )
    known = truth(problem)
    assert known is not None
    path = thin_path(run, known)
    corners = np.array(landscape.posterior_window(known, (0, 1))).T
    home = landscape.enclose(np.vstack([corners, recipe.home]), margin=0.03)
    window = landscape.follow(home, path.positions, home)
    return PreparedStep(recipe, magnify, step, zoom, lines, path, backdrop_of(known, (0, 1), window))


def choose_zoom(step: Step, magnify: bool, earlier: float) -> Zoom:
    """The radius stays as it was while everything fits, so that a slider is seen to stretch what it sets."""
    directions = _reach(step.directions, step.next_directions)
    explorers = step.method.sigma * max(directions, 2.0)
    chains = np.cumsum(np.vstack([step.pulls, step.kicks]), axis=0)
    arrows = max(_reach(chains, step.exact), float(np.median(np.hypot(*step.others.T))))
    needed = max(explorers, arrows, 1e-12)
    radius = earlier if needed <= earlier <= 1.7 * needed else 1.08 * needed
    if not magnify:
        return Zoom(radius, 1, 1, 1)
    spread = _factor(explorers / radius, 0.4)
    # A pull is drawn from its explorer, so one that points outward has only the room that is left.
    distances = spread * step.method.sigma * np.hypot(*step.directions.T)
    room = np.where(step.slopes > 0, 0.9 * radius, 1.12 * radius - distances)
    pulls = float((np.hypot(*step.pulls.T) / room).max())
    return Zoom(radius, spread, _factor(arrows / radius, 0.4), _factor(pulls, 0.5))


def _reach(*points: Array) -> float:
    return float(np.hypot(*np.vstack(points).T).max())


def _factor(share: float, visible: float) -> float:
    """A round number that makes this share of the radius fill most of it, or 1 if it can be seen as it is."""
    if not 1e-30 < share < visible:
        return 1
    power = 10.0 ** math.floor(math.log10(1 / share))
    return max((digit * power for digit in (2, 3, 4, 5, 7) if digit * power * share <= 1), default=power)
