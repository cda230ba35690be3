"""K from the implicit step, whose explorers measure the curvature on their way to the mode.

With d explorers and a long step this is Gauss-Newton by secants of length σ. On a smooth model the last step's
curvature is enough. On a rough one, where the path never comes to rest, it is averaged.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.errors import InputError
from fastslow.methods.implicit import CURVATURE
from fastslow.methods.multiscale import Multiscale
from fastslow.running.run import Run

SIGMA = 1e-5  # unless one is given: fine enough for most units, and clear of rounding
# A full step for any deviation up to 1e5. Longer, and rounding would push θ along a flat direction.
LONG_STEP = 1e12
USUAL_STEPS, LONGEST_DESCENT, AVERAGED = 6, 200, 40
ARRIVED = 0.005  # the fall in Φ_R still to come, a tenth of a deviation from the mode
ERRATIC = 3.0  # the factor by which a typical step's curvature may differ from the average


class Curvature(NamedTuple):
    mean: Array
    cov: Array
    doubt: str


def descending(dim: int, sigma: float = SIGMA) -> Multiscale:
    return Multiscale(scheme="implicit", J=dim, dt=LONG_STEP, nu=0, delta=0, sigma=sigma)


def measure(run: Run, step: Callable[[str], object], steps: int | None) -> Curvature:
    """`step(activity)` advances the run by one. `steps` are averaged; left out, as many as the model needs."""
    counters, sigma = run.state.counters[0], run.state.sigma
    at_rest = arrived = False
    for _ in range(LONGEST_DESCENT):
        step("descending")
        at_rest = _whole(run) and -counters["promised"] < ARRIVED
        if arrived := at_rest or (_whole(run) and counters["length"] < sigma):
            break
    wanted = steps or (1 if at_rest else AVERAGED)
    hessians, places = [], []
    for attempt in range(10 * wanted):
        if attempt:
            step("averaging the curvature")
        if _whole(run):
            axes = run.state.axes
            hessians.append(axes.T * run.state.spectrum[CURVATURE] @ axes)
            places.append(run.state.particles[0].copy() if arrived else run.state.previous.copy())
        if len(hessians) == wanted:
            break
    if not hessians:
        raise InputError(
            f"The implicit step gave no K: some explorer failed at every step. {run.failures.summary()}"
        )
    curvatures, directions = np.linalg.eigh(np.mean(hessians, axis=0))
    if not curvatures[0] > 1e-14 * curvatures[-1]:
        flat = np.abs(directions[:, 0])
        raise InputError(
            f"The implicit step gave no K: explorers at σ = {sigma:g} found no curvature along "
            f"{', '.join(run.problem.named(flat > 0.1 * flat.max())[:6])}. Give a prior to what the data do not "
            "identify, rescale parameters of very different sizes, or raise sigma if the model is rounded."
        )
    root = directions / np.sqrt(curvatures)
    ratios = np.abs(np.linalg.eigvalsh(root.T @ np.array(hessians) @ root))
    with np.errstate(divide="ignore"):
        erratic = np.median(np.maximum(ratios[:, -1], 1 / ratios[:, 0])) > ERRATIC
    doubt = ""
    if erratic or not arrived:
        what = "curvature changes from step to step" if arrived else "descent did not settle"
        doubt = f"K may be poor: the {what}. If the model is rough or noisy, raise sigma from {sigma:g}."
    return Curvature(np.mean(places, axis=0), root @ root.T, doubt)


def _whole(run: Run) -> bool:
    """Whether every explorer of the latest step answered."""
    return bool(np.isfinite(run.state.slopes).all())
