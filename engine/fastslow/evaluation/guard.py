"""Ending a process with all that it has started.

Run as a script, it does so to a program's workers once that program has gone, however it went. A thread in the
worker could not: compiled code may hold the interpreter for days.
"""

import os
import signal
import sys
from contextlib import suppress

import psutil


def end_family(elder: psutil.Process) -> None:
    """It may have ended already, and left programs behind."""
    if elder.is_running():
        heads = [elder]
    elif psutil.pid_exists(elder.pid):  # its id has gone to a stranger
        return
    else:  # on Windows an orphan keeps its parent's id, and elsewhere its group
        everyone = psutil.process_iter(["ppid", "create_time"], 0)
        heads = [
            each
            for each in everyone
            if each.info["ppid"] == elder.pid and each.info["create_time"] >= elder.create_time()
        ]
    family = list(heads)
    for head in heads:
        with suppress(psutil.Error):
            family += head.children(recursive=True)
    for process in family:
        with suppress(psutil.Error):
            process.kill()
    if hasattr(os, "killpg"):
        with suppress(OSError):
            os.killpg(elder.pid, signal.SIGKILL)


def identified(pid: int) -> psutil.Process:
    process = psutil.Process(pid)
    process.create_time()  # which it keeps, and could not ask for once it has ended
    return process


def _watch() -> None:
    """Each line of input is the id of a new worker."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    workers: list[psutil.Process] = []
    for line in sys.stdin:
        with suppress(psutil.Error):
            workers = [each for each in workers if each.is_running()] + [identified(int(line))]
    for worker in workers:
        end_family(worker)


if __name__ == "__main__":
    _watch()
