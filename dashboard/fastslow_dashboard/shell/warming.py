"""Compiling and importing ahead of need, so that the second thing a visitor tries is as quick as the first."""

import functools
import gc
import importlib
import threading
import time

from fastslow import precompiling

LATER = ("scipy.stats", "fastslow.running.preconditioning", "fastslow.loading", "scipy.optimize")
PAUSE_SECONDS = 6  # the first page has the processor to itself


@functools.cache
def warm_up() -> None:
    """Once in a process."""
    threading.Thread(target=_work, daemon=True, name="fastslow-warming").start()


def _work() -> None:
    time.sleep(PAUSE_SECONDS)
    precompiling.in_background().wait()  # compiling here would hold the GIL, and make the page stutter
    for name in LATER:
        importlib.import_module(name)
    precompiling.compile_ahead()


def settle_garbage() -> None:
    """A full collection walks every object of every library while it holds the GIL. Those never die, so they
    are set aside. Only before the first visitor: a frozen session would never be freed."""
    gc.collect()
    gc.freeze()
    gc.set_threshold(20_000, 20, 20)  # a page is some 100,000 objects, and Panel collects when one closes
