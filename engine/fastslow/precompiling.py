"""Filling Numba's disk cache from another process, since one process compiles one function at a time."""

import subprocess

from fastslow.core.compiler_process import start


def in_background() -> "subprocess.Popen[bytes]":
    """It takes two seconds if the cache is full already. If it fails, callers compile for themselves."""
    return start(__name__)


def compile_ahead() -> None:
    """What is wanted after the plain multiscale method, which the caller is compiling itself."""
    import fastslow as fs

    for method in (fs.ExactGradient(), fs.PCN()):
        fs.Run(fs.problems.torus(), method).advance(3)
    for entry in reversed(fs.problems.PROBLEMS.values()):  # the dearest models first
        problem = entry(**entry.live).problem()
        problem.potential(problem.start)
    fs.Run(fs.problems.torus(), fs.Multiscale(adjusted=True)).advance(3)


if __name__ == "__main__":
    compile_ahead()
