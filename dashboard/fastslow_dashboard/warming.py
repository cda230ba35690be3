"""Compiling and importing ahead of need, so that the second thing a visitor tries is as quick as the first."""

import functools
import gc
import importlib
import threading
import time

LATER = ("scipy.stats", "fastslow.preconditioning", "fastslow.storage", "scipy.optimize")
PAUSE_SECONDS = 6  # the first page has the processor to itself


@functools.cache
def warm_up() -> None:
    """Once in a process."""
    threading.Thread(target=_work, daemon=True, name="fastslow-warming").start()


def _work() -> None:
    import fastslow as fs

    time.sleep(PAUSE_SECONDS)
    for name in LATER:
        importlib.import_module(name)
    for entry in fs.problems.PROBLEMS.values():
        problem = entry(**entry.live).problem()
        problem.potential(problem.start)
    for method in (fs.ExactGradient(), fs.Multiscale(adjusted=True), fs.PCN()):
        fs.Run(fs.problems.bimodal(), method).advance(3)


def settle_garbage() -> None:
    """A full collection walks every object of every library while it holds the GIL. Those never die, so they
    are set aside. Only before the first visitor: a frozen session would never be freed."""
    gc.collect()
    gc.freeze()
    gc.set_threshold(20_000, 20, 20)  # a page is some 100,000 objects, and Panel collects when one closes
