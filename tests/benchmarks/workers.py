"""How much faster a slow model runs on nine workers, and what the evaluator adds to a cheap one."""

import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np

import fastslow as fs
from fastslow.evaluation import Evaluator

GOAL = 7.5
STEPS = 20


def sleeping(theta):
    time.sleep(0.05)
    return theta


def seconds_a_step(**where):
    """The first steps, in which workers start, are timed apart."""
    with fs.Run(fs.Problem(sleeping, [1, 2], 1, start=[0, 0]), fs.Multiscale(J=8), **where) as run:
        began = time.perf_counter()
        run.advance(5)
        started = time.perf_counter()
        run.advance(STEPS)
        each = (time.perf_counter() - started) / STEPS
    return each, started - began - 5 * each, run.path


def microseconds(work, repeats=20_000):
    work()
    began = time.process_time()
    for _ in range(repeats):
        work()
    return (time.process_time() - began) / repeats * 1e6


def main():
    fs.Run(fs.Problem(lambda theta: theta, [1, 2], 1, start=[0, 0])).advance(1)  # loads the compiled kernels
    serial, _, path = seconds_a_step()
    print(f"A 50 ms model with J = 8, serially: {serial * 1e3:.0f} ms a step")
    met = True
    with ThreadPoolExecutor(9) as threads:
        for title, where in [("workers=9", {"workers": 9}), ("nine threads", {"executor": threads})]:
            each, startup, same = seconds_a_step(**where)
            met &= serial / each >= GOAL and np.array_equal(same, path)
            print(
                f"{title}: {serial / each:.2f} times faster (goal {GOAL}), after {max(startup, 0):.1f} s to "
                f"start; same path: {np.array_equal(same, path)}"
            )

    problem = fs.Problem(np.square, [1, 2], 1, start=[0, 0], vectorized=True)
    evaluator, points, rows = Evaluator(problem), np.ones((9, 2)), np.empty((9, 2))
    overhead = microseconds(lambda: evaluator.fill(points, 9, rows)) - microseconds(lambda: np.square(points))
    print(f"The evaluator adds {overhead:.1f} µs to a batch of a vectorised model")
    return met


if __name__ == "__main__":
    raise SystemExit(not main())
