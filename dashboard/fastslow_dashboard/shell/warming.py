"""Compiling and importing ahead of need, so that no visitor waits for either."""

import functools
import gc
import importlib
import threading
import time

from fastslow import precompiling
from fastslow.core.compiling import compile_in_background

# The first frame needs these. Two threads that import one of them at once can each be left with half of it.
FIRST = ("scipy.linalg", "scipy.optimize", "scipy.special", "scipy.fft", "scipy.ndimage")
LATER = ("scipy.stats", "fastslow.running.preconditioning", "fastslow.loading")
PAUSE_SECONDS = 6  # the first page has the processor to itself


@functools.cache
def warm_up() -> None:
    """Once in a process, before its first page is built."""
    for name in FIRST:
        importlib.import_module(name)
    compile_in_background()
    threading.Thread(target=_work, daemon=True, name="fastslow-warming").start()


def _work() -> None:
    time.sleep(PAUSE_SECONDS)
    for name in LATER:
        importlib.import_module(name)
    compile_in_background().wait()  # what a visitor is using comes first
    precompiling.in_background().wait()


def settle_garbage() -> None:
    """A full collection walks every object of every library while it holds the GIL. Those never die, so they
    are set aside. Only before the first visitor: a frozen session would never be freed."""
    gc.collect()
    gc.freeze()
    gc.set_threshold(20_000, 20, 20)  # a page is some 100,000 objects, and Panel collects when one closes
