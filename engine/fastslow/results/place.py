"""Where a solve runs, and where it saves itself."""

import threading
from concurrent.futures import Executor
from pathlib import Path
from typing import Any, NamedTuple


class Place(NamedTuple):
    workers: int = 1
    executor: Executor | None = None
    timeout: float | None = None
    checkpoint: Path | None = None
    stop: threading.Event | None = None  # set it from any thread to raise Cancelled
    coarse: Any = None  # a cheaper model, which like the rest is no part of a saved file

    def moved(self, workers: int | None, executor: Executor | None) -> "Place":
        """Onto these, if either is given."""
        if workers is None and executor is None:
            return self
        return self._replace(workers=1 if workers is None else workers, executor=executor)
