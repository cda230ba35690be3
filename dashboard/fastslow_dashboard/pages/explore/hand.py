"""What can be dragged on the Explore page, and what each drag does to its state."""

from typing import Any

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.errors import InputError
from fastslow.problems import placed_hills
from fastslow.problems.editable import LARGEST, NARROWEST, Editable, noise_sd
from fastslow.problems.truth import mode_hessian
from fastslow.studies.snapshots.chart import MOST_READINGS, Readings, movable
from fastslow.studies.snapshots.paths import semi_axes, with_axis
from fastslow_dashboard.components.layers import Drag, Handle
from fastslow_dashboard.pages.explore.state import ExploreState
from fastslow_dashboard.plots.backdrop import Backdrop
from fastslow_dashboard.plots.style import GREY, PRECONDITIONER, TRUTH
from fastslow_dashboard.plots.trajectory import THETA
from fastslow_dashboard.runtime.jobs import Job, Task

INDICES = [str(index) for index in range(MOST_READINGS)]
RIM = 2  # deviations, at which K is drawn
THINNEST = 1e-3  # of K's longer axis
SPARE_PLACES = ((0, -2.5), (-3, 2), (3, 2.5), (3.5, -2), (-4, -1), (0, 4.5), (0, 0))  # for new hills


class Hand:
    """A drag waits until the one before has been drawn, so that a quick hand is followed and not starved."""

    def __init__(self, state: ExploreState, task: Task) -> None:
        self.state, self.task = state, task
        self._waiting: dict[str, Drag] = {}
        self._backdrop: Backdrop | None = None
        self._toward = np.array([1.0, 0.0])  # K's first axis, which keeps its handle as K turns

    def handles(self, backdrop: Backdrop) -> list[Handle]:
        """Those on the path."""
        state, self._backdrop = self.state, backdrop
        handles, problem, pair = [THETA], state.choice.current, list(backdrop.pair)
        if state.drag == "K" and backdrop.K is not None and not state.morph:
            tips = _centre(backdrop) + RIM * semi_axes(backdrop.K, self._toward)
            handles += [_handle(f"K {i}", f"axis {i + 1} of K", tips[i], PRECONDITIONER) for i in (0, 1)]
        elif state.drag == "prior" and (prior := problem.prior.gaussian):
            handles.append(_handle("prior 2", "the prior's mean", prior.mean[pair], GREY, "diamond"))
            for i in pair:
                tip = (prior.mean + prior.sds * np.eye(2)[i])[pair]
                handles.append(_handle(f"prior {i}", f"the prior's width in {problem.names[i]}", tip, GREY))
        for i, hill in enumerate(hills(state)):
            x, y = hill[pair]
            handles.append(Handle(f"hill {i}", f"hill {i + 1}", x, y, TRUTH, "diamond"))
            handles.append(Handle(f"rim {i}", f"the rim of hill {i + 1}", x + hill[2], y, TRUTH))
        return handles

    def take(self, drag: Drag) -> None:
        self._waiting[drag.key] = drag
        self.follow()

    def follow(self) -> None:
        state, task = self.state, self.task
        if task.running:
            return
        if task.job is not None:
            (editor, settings), error = task.inputs, task.error
            task.drop()
            if error:
                raise InputError(error)
            if editor is state.choice.editor:
                _take(state, settings)
        while self._waiting and not task.running and state.latest().recipe is state.recipe:
            self._act(self._waiting.pop(next(iter(self._waiting))))

    def _act(self, drag: Drag) -> None:
        state, editor = self.state, self.state.choice.editor
        kind, _, number = drag.key.partition(" ")
        index, point = int(number) if number in INDICES else -1, np.array([drag.x, drag.y])
        if kind == "theta":
            state.hold_at(point, drag.done)
        elif kind == "K" and index in (0, 1) and state.drag == "K":
            self._stretch(index, point)
        elif kind in ("hill", "rim") and 0 <= index < len(hills(state)):
            self._prepare(_moved_hill(hills(state), index, point[list(state.pair)], kind == "rim"))
        elif kind in ("reading", "noise", "prior") and isinstance(editor, Editable | Readings) and index >= 0:
            self._prepare(_edit(state, editor, kind, index, point))

    def _prepare(self, settings: dict[str, Any]) -> None:
        """The new problem's peak is found on a worker, where it holds up no other visitor."""
        choice = self.state.choice
        if (problem := choice.edited(settings)) is choice.current:
            return

        def work(job: Job) -> None:
            mode_hessian(problem)
            job.progress(1, "")

        self.task.start(work, (choice.editor, settings))

    def _stretch(self, index: int, tip: Array) -> None:
        backdrop = self._backdrop
        if backdrop is None or backdrop.K is None:
            return
        other = float(np.hypot(*semi_axes(backdrop.K, self._toward)[1 - index]))
        axis = (tip - _centre(backdrop)) / RIM
        if THINNEST * other < np.hypot(*axis) < other / THINNEST:
            self._toward = np.array([axis[1], -axis[0]]) if index else axis
            self.state.shape_K(with_axis(axis, other))


def hills(state: ExploreState) -> Array:
    return np.reshape(getattr(state.choice.editor, "hills", ()), (-1, 3))


def room_for_a_hill(state: ExploreState) -> bool:
    return len(hills(state)) < placed_hills.MOST_HILLS


def add_hill(state: ExploreState) -> None:
    placed = hills(state)
    place = max(SPARE_PLACES, key=lambda spot: min(np.hypot(*(placed[:, :2] - spot).T).min(), 2))
    _take(state, _as_hills(np.vstack([placed, [*place, 0.7]])))


def remove_hill(state: ExploreState) -> None:
    _take(state, _as_hills(hills(state)[:-1]))


def _moved_hill(placed: Array, index: int, point: Array, rim: bool) -> dict[str, Any]:
    if rim:
        placed[index, 2] = np.clip(np.hypot(*(point - placed[index, :2])), *placed_hills.WIDTHS)
    else:
        placed[index, :2] = np.clip(point, -placed_hills.FURTHEST, placed_hills.FURTHEST)
    return _as_hills(placed)


def _as_hills(placed: Array) -> dict[str, Any]:
    return {"hills": tuple(placed.round(2).ravel().tolist())}


def _edit(
    state: ExploreState, editor: Editable | Readings, kind: str, index: int, point: Array
) -> dict[str, Any]:
    problem = state.choice.current
    prior, here = problem.prior.gaussian, np.arange(count := movable(problem)) == index
    if kind == "reading":
        return editor.with_readings(_short(np.where(here, point[1], problem.data[:count]), 4))
    if kind == "noise":
        sds = np.where(here, max(point[1], 10 * NARROWEST), noise_sd(problem)[:count])
        return {"noise": tuple(_short(sds, 2))}
    if prior is None:
        return {}
    point = point[list(state.pair)]
    sds = np.where(np.arange(2) == index, np.maximum(abs(point - prior.mean), 10 * NARROWEST), prior.sds)
    return {"prior": (*_short(point if index == 2 else prior.mean, 5), *_short(sds, 3))}


def _take(state: ExploreState, settings: dict[str, Any]) -> None:
    assert state.choice.editor is not None
    with state.going_on():
        state.choice.editor.param.update(settings)


def _handle(key: str, label: str, at: Array, colour: str, shape: str = "dot") -> Handle:
    return Handle(key, label, float(at[0]), float(at[1]), colour, shape)


def _centre(backdrop: Backdrop) -> Array:
    return backdrop.ellipse[:-1].mean(axis=0)


def _short(values: Array, digits: int) -> list[float]:
    return [float(f"{value:.{digits}g}") for value in np.clip(values, -LARGEST, LARGEST)]
