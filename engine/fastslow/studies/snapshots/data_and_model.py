"""A built-in problem's data, with its model at one θ drawn over them."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.problem import Problem
from fastslow.problems.editable import noise_sd
from fastslow.studies.snapshots.chart import movable
from fastslow.studies.snapshots.landscape import Window

NOTHING = np.empty((0, 2))
DEVIATIONS = 2  # of the noise, either side of a datum
MAPPED_REACH = 5
OUTPUTS = {
    "linear": ("θ1", "k θ2", "k² θ3"),
    "banana": ("θ1", "2(θ2 − θ1²)"),
    "torus": ("first wave", "second wave"),
    "lorenz": ("mean z", "mean x²", "mean y²"),
}
READINGS = {"darcy": ("well", "pressure"), "lynx_hare": ("count", "log pelts")}


@dataclass(frozen=True, eq=False)
class DataAndModel:
    """Points are rows. A line has NaN between its pieces."""

    title: str
    labels: tuple[str, str]
    window: Window
    model: Array  # points: the outputs at θ
    curve: Array = field(default_factory=NOTHING.copy)  # the model between and beyond them
    data: Array = field(default_factory=NOTHING.copy)
    noise: Array = field(default_factory=NOTHING.copy)  # lines that show how far the data may be out
    ticks: tuple[str, ...] = ()  # names for 1, 2, … across
    readings: Array = field(default_factory=NOTHING.copy)  # a point for each datum, even one drawn as a level
    misses: Array = field(default_factory=lambda: np.empty(0))  # model − data
    sds: Array = field(default_factory=lambda: np.empty(0))  # of the noise


def data_and_model(problem: Problem, theta: Array) -> DataAndModel:
    """It calls the model, so it is for built-in and mapped problems only."""
    if problem.recipe is None:
        return _mapped(problem, theta)
    shown = _VIEWS.get(problem.recipe[0], _readings)(problem, theta)
    if not len(shown.noise):
        return shown
    places = np.linspace(*shown.window[0], 2 * len(problem.data) + 1)[1::2]
    readings = shown.data if len(shown.data) else np.column_stack([places, problem.data])
    return replace(shown, readings=readings, sds=noise_sd(problem))


def _readings(problem: Problem, theta: Array) -> DataAndModel:
    assert problem.recipe is not None
    key, places = problem.recipe[0], 1.0 + np.arange(len(problem.data))
    outputs, noise = problem.evaluate(theta[None])[0], _bars(problem, places)
    low, high = float(np.nanmin(noise[:, 1])), float(np.nanmax(noise[:, 1]))
    room = 0.3 * (high - low)
    window = (0.4, places[-1] + 0.6), (low - room, high + room)
    # An output beyond the picture stays at its edge, and the title says how far off it is.
    model = np.column_stack([places, np.clip(outputs, *window[1])])
    data, labels = np.column_stack([places, problem.data]), READINGS.get(key, ("", "output"))
    return DataAndModel(
        _title(problem, outputs),
        labels,
        window,
        model,
        NOTHING,
        data,
        noise,
        OUTPUTS.get(key, () if key in READINGS else tuple(f"G{place:.0f}" for place in places)),
        misses=outputs - problem.data,
    )


def _mapped(problem: Problem, theta: Array) -> DataAndModel:
    """In deviations of the stated noise, from the readings as they were given: a map reaches only a few of those."""
    count = movable(problem)
    places, data, sds = 1.0 + np.arange(count), problem.data[:count], noise_sd(problem)[:count]
    outputs, readings = problem.evaluate(theta[None])[0], np.column_stack([places, data])
    outputs[count:] = 0  # the prior's share is no miss
    return DataAndModel(
        _title(problem, outputs),
        ("reading", "noise deviations"),
        ((0.4, count + 0.6), (-MAPPED_REACH, MAPPED_REACH)),
        np.column_stack([places, np.clip(outputs[:count], -MAPPED_REACH, MAPPED_REACH)]),
        data=readings,
        noise=_bars(problem, np.arange(1.0, count + 2))[: 3 * count],
        ticks=tuple(f"{place:.0f}" for place in places),
        readings=readings,
        misses=outputs[:count] - data,
        sds=sds,
    )


def _pressure(problem: Problem, theta: Array) -> DataAndModel:
    x, read_at = np.linspace(0, 1, 21), np.array([0.25, 0.75])
    curve = np.column_stack([x, theta[1] * x + np.exp(-theta[0]) * (x - x * x) / 2])
    model = curve[[5, 15]]
    return DataAndModel(
        _title(problem, model[:, 1]),
        ("place in the rock", "pressure"),
        ((0, 1), (0, 115)),
        model,
        curve,
        np.column_stack([read_at, problem.data]),
        _bars(problem, read_at),
        misses=model[:, 1] - problem.data,
    )


def _squared_gap(problem: Problem, theta: Array) -> DataAndModel:
    reach = np.sqrt(max(problem.data[0], 0) + 6)
    x = np.linspace(-reach, reach, 41)
    window = (-reach, reach), (min(problem.data[0] - 3, -0.5), reach**2)
    return _response(
        problem, theta, ("θ1 − θ2", "output"), window, theta[:1] - theta[1], np.column_stack([x, x * x])
    )


def _ripples(problem: Problem, theta: Array) -> DataAndModel:
    x = np.linspace(-2.5, 2.5, 200)
    curve = np.column_stack([x, problem.evaluate(np.column_stack([x, x]))[:, 0]])
    return _response(problem, theta, ("θ1 and θ2", "output"), ((-2.5, 2.5), (-2.7, 2.7)), theta, curve)


def _response(
    problem: Problem, theta: Array, labels: tuple[str, str], window: Window, places: Array, curve: Array
) -> DataAndModel:
    """The output against what it depends on. The datum is a level, which fits wherever the curve meets it."""
    outputs, (left, right) = problem.evaluate(theta[None])[0], window[0]
    levels = np.unique(problem.data[:, None] + DEVIATIONS * noise_sd(problem)[:, None] * [-1, 0, 1])
    lines = np.column_stack([np.tile([left, right, np.nan], len(levels)), np.repeat(levels, 3)])
    model, misses = np.column_stack([places, outputs]), outputs - problem.data
    return DataAndModel(_title(problem, outputs), labels, window, model, curve, NOTHING, lines, misses=misses)


def _placed_hills(problem: Problem, theta: Array) -> DataAndModel:
    x = np.linspace(-8, 8, 161)
    return _cut(problem, theta, "θ1, at this θ2", x, theta[0], np.column_stack([x, np.full(161, theta[1])]))


def _hills(problem: Problem, theta: Array) -> DataAndModel:
    x = np.linspace(-3, 10, 105)
    return _cut(problem, theta, "mean of θ", x, theta.mean(), theta - theta.mean() + x[:, None])


def _funnel(problem: Problem, theta: Array) -> DataAndModel:
    x = 10 * np.linspace(-1, 1, 61) ** 3  # close together in the neck
    points = np.tile(theta, (len(x), 1))
    points[:, 1] = x
    return _cut(problem, theta, "θ2, at this θ1", x, theta[1], points)


def _cut(problem: Problem, theta: Array, label: str, x: Array, at: float, points: Array) -> DataAndModel:
    """For a posterior that is given outright: its density along a line through θ."""
    values = problem.potential(np.vstack([theta, points]))
    heights = np.exp(values.min() - values)
    window = (float(x[0]), float(x[-1])), (0.0, 1.1)
    model, curve = np.array([[at, heights[0]]]), np.column_stack([x, heights[1:]])
    return DataAndModel("No data: a cut through the density", (label, "relative"), window, model, curve)


def _bars(problem: Problem, places: Array) -> Array:
    ends = problem.data[:, None] + DEVIATIONS * noise_sd(problem)[:, None] * [-1, 1, np.nan]
    return np.column_stack([np.repeat(places, 3), ends.ravel()])


def _title(problem: Problem, outputs: Array) -> str:
    """In words, since a figure would flicker."""
    misfit = np.sqrt(np.mean(((outputs - problem.data) / noise_sd(problem)) ** 2))
    return "Data and model: " + (
        "within the noise" if misfit < 3 else "apart" if misfit < 30 else "far apart"
    )


_VIEWS: dict[str, Callable[[Problem, Array], DataAndModel]] = {
    "elliptic": _pressure,
    "bimodal": _squared_gap,
    "rugged": _ripples,
    "two_hills": _hills,
    "funnel": _funnel,
    "hills": _placed_hills,
}
