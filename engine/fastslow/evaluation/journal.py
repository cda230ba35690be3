"""Every run, written down as it returns, so that a kill loses only those in flight.

A checkpoint is too large to rewrite after each run. So the runs since the last one are appended to a file beside
it, a line of JSON each. The solve asks for the same points again when it is resumed, and is answered from those.
"""

import base64
import json
import os
import zlib
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.model import Answer
from fastslow.evaluation.runs import Runs
from fastslow.evaluation.serial import Fault, Outcome

TAIL = 65536  # bytes at the end of a checkpoint, which hold the checksums of its arrays
LONG = 256  # numbers, from which an array is written as its bytes: digits take twenty times as long


@dataclass(frozen=True, eq=False)
class Landed:
    """A run that has returned. `point` is in the user's units, and `fault` is its kind and detail if it failed."""

    point: Array
    outputs: Array
    fault: list[str] | None = None
    forecasts: dict[str, Array] = field(default_factory=dict)

    def as_runs(self) -> Runs:
        return Runs.of(self.point[None], self.outputs[None], {0: self.forecasts})


class Journal:
    """`landed` are the runs that the solve has not yet taken in. It is the caller's list, and is kept up to date."""

    def __init__(self, landed: list[Landed], observations: int, noted: Callable[[Landed], None]) -> None:
        self.landed, self._observations, self._noted = landed, observations, noted
        self._waiting: dict[bytes, list[Landed]] = {}
        for run in landed:
            self._waiting.setdefault(run.point.tobytes(), []).append(run)
        self._used: set[int] = set()

    def has(self, points: Array) -> Array:
        return np.array([bool(self._waiting.get(point.tobytes())) for point in points], bool)

    def recall(self, point: Array) -> Outcome | None:
        """Each run is given out once, since a stochastic model may be asked twice at one point."""
        if not (runs := self._waiting.get(point.tobytes())):
            return None
        self._used.add(id(run := runs.pop(0)))
        return Fault(*run.fault) if run.fault else Answer(run.outputs, run.forecasts)

    def add(self, point: Array, outcome: Outcome) -> None:
        if isinstance(outcome, Fault):
            run = Landed(point.copy(), np.full(self._observations, np.nan), list(outcome))
        else:
            run = Landed(point.copy(), outcome.outputs.copy(), None, outcome.forecasts)
        self.landed.append(run)
        self._used.add(id(run))
        self._noted(run)

    def taken_in(self) -> None:
        """All that was recalled or added is now in the solve's own record."""
        self.landed[:] = [run for run in self.landed if id(run) not in self._used]
        self._used.clear()


def path_beside(checkpoint: Path) -> Path:
    return checkpoint.with_name(f"{checkpoint.name}.journal")


def append(checkpoint: Path, run: Landed, durably: bool) -> None:
    """`durably` waits for the disk, which outlasts a power cut too."""
    with path_beside(checkpoint).open("a", encoding="ascii") as file:
        heading = "" if file.tell() else f"{_heading(checkpoint)}\n"
        forecasts = [[name, each.shape, _written(each)] for name, each in run.forecasts.items()]
        file.write(
            heading + json.dumps([_written(run.point), _written(run.outputs), run.fault, *forecasts]) + "\n"
        )
        if durably:
            file.flush()
            os.fsync(file.fileno())


def read(checkpoint: Path, dim: int, observations: int) -> list[Landed]:
    """Up to the first line that is not whole. A journal that follows another checkpoint has nothing for this one."""
    runs: list[Landed] = []
    try:
        with path_beside(checkpoint).open(encoding="ascii") as file:
            if file.readline().rstrip() != _heading(checkpoint):
                return []
            for line in file:
                point, outputs, fault, *named = json.loads(line)
                fault = fault and [str(fault[0]), str(fault[1])]
                forecasts = {str(name): _read(values, shape) for name, shape, values in named}
                runs.append(Landed(_read(point, dim), _read(outputs, observations), fault, forecasts))
    except (OSError, ValueError, TypeError, LookupError, RecursionError):
        pass
    return runs


def saved_runs(
    saved: list[dict[str, Any]], checkpoint: Path | None, dim: int, observations: int
) -> list[Landed]:
    """Those that a saved check holds, and then those in the journal beside it."""
    runs = [
        Landed(
            _read(run["point"], dim),
            _read(run["outputs"], observations),
            run["fault"] and [str(run["fault"][0]), str(run["fault"][1])],
            {str(name): np.array(each, float) for name, each in run["forecasts"].items()},
        )
        for run in saved
    ]
    return runs + (read(checkpoint, dim, observations) if checkpoint else [])


def _written(array: Array) -> Any:
    return array.tolist() if array.size < LONG else base64.b64encode(array.astype("<f8").tobytes()).decode()


def _read(written: Any, shape: Any) -> Array:
    values = np.frombuffer(base64.b64decode(written), "<f8") if isinstance(written, str) else written
    return np.array(values, float).reshape(shape)


def _heading(checkpoint: Path) -> str:
    with checkpoint.open("rb") as file:
        file.seek(max(0, file.seek(0, os.SEEK_END) - TAIL))
        return f"fastslow journal 1, after the checkpoint {zlib.crc32(file.read()):08x}"
