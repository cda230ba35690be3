"""One call of a model, wherever it runs. Workers import this, so it stays free of Numba and SciPy."""

import traceback
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.model import Answer, Model, WrongOutput
from fastslow.evaluation.server_queue import NoAnswer

RAISED, NOT_FINITE, WRONG_OUTPUT = "raised", "not finite", "wrong output"
TIMED_OUT, KILLED = "timed out", "killed its worker"
POLL = 0.05  # seconds between looks at the stop flag while waiting for workers


class Fault(NamedTuple):
    kind: str
    detail: str = ""


Outcome: TypeAlias = Answer | Fault
Settle: TypeAlias = Callable[[int, Outcome], None]  # told each task's number and outcome, in any order


def attempt(model: Model, task: Array) -> Outcome:
    """A task is one point, (d,), or a batch for a vectorised model, (n, d)."""
    forecasts: dict[str, Array] = {}
    try:
        return Answer((model.one if task.ndim == 1 else model.batch)(task, forecasts), forecasts)
    except WrongOutput as error:
        return Fault(WRONG_OUTPUT, str(error))
    except NoAnswer as error:
        return Fault(TIMED_OUT, str(error))
    except (Exception, SystemExit) as error:
        return Fault(RAISED, own_traceback(error))


def attempt_quietly(model: Model, task: Array) -> Outcome:
    """For other threads and processes, which do not inherit the caller's `errstate`."""
    with np.errstate(all="ignore"):
        return attempt(model, task)


def own_traceback(error: BaseException) -> str:
    """Without the frames that led into the model."""
    frames = error.__traceback__
    while frames and frames.tb_frame.f_globals.get("__name__") in (__name__, Model.__module__):
        frames = frames.tb_next
    return "".join(traceback.format_exception(type(error), error, frames))


def allowance(task: Array, timeout: float) -> float:
    return timeout * (1 if task.ndim == 1 else len(task))


def timed_out(timeout: float) -> Fault:
    return Fault(TIMED_OUT, f"The model gave no answer within the timeout of {timeout:g} s.")
