"""Running a model in this process."""

import threading
import traceback

import numpy as np

from fastslow.arrays import Array
from fastslow.errors import Cancelled
from fastslow.model import Model, WrongOutput

Faults = dict[int, tuple[str, str]]  # row -> kind of failure, detail


def attempt(model: Model, points: Array, stop: threading.Event | None = None) -> tuple[Array, Faults, int]:
    """The outputs (NaN where the model raised), what went wrong, and the calls made."""
    calls = len(points)
    if model.vectorized and len(points) > 1:
        try:
            return model.batch(points), {}, calls
        except WrongOutput:
            raise
        except Exception:  # one bad point must not fail the rest: find it
            calls *= 2
    outputs = np.full((len(points), model.observations), np.nan)
    faults: Faults = {}
    for row, point in enumerate(points):
        if stop is not None and stop.is_set():
            raise Cancelled
        try:
            outputs[row] = model.one(point)
        except WrongOutput:
            raise
        except Exception:
            faults[row] = ("raised", traceback.format_exc())
    return outputs, faults, calls
