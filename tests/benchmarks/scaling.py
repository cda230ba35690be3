"""Time and memory of a run with many observations or parameters, and with ten times as many."""

import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np

import fastslow as fs

GOAL = 15  # times the cost for ten times the size: proportional, with room for the processor's caches


def many_observations(size):
    times = np.linspace(0, 4, size)
    problem = fs.Problem(lambda a, k: a * np.exp(-k * times), 2 * np.exp(-0.7 * times), 0.05, start=[1, 1])
    return problem, 1e-3 / size, 20


def many_parameters(size):
    return fs.Problem(np.tanh, np.zeros(size), 1, start=np.ones(size), vectorized=True), 1 / size, 500


def measure(build, size):
    """CPU ms a step, the model's share of them, peak MB, and seconds to save and load."""
    problem, dt, steps = build(size)
    run = fs.Run(problem, fs.Multiscale(dt=dt)).advance(2)
    began, wall, in_model = time.process_time(), time.perf_counter(), run.evaluator.seconds
    run.advance(steps)
    each = (time.process_time() - began) / steps * 1e3
    share = (run.evaluator.seconds - in_model) / (time.perf_counter() - wall)
    assert run.status == "ready"
    with tempfile.TemporaryDirectory() as folder:
        began = time.process_time()
        run.save(Path(folder) / "run.npz")
        fs.load(Path(folder) / "run.npz", problem)
        storing = time.process_time() - began
    tracemalloc.start()
    fs.Run(build(size)[0], fs.Multiscale(dt=dt)).advance(steps)
    peak = tracemalloc.get_traced_memory()[1] / 2**20
    tracemalloc.stop()
    return each, share, peak, storing


def main():
    met = True
    for title, build, usual in [
        ("observations", many_observations, 100_000),
        ("parameters", many_parameters, 1000),
    ]:
        small, large = measure(build, usual), measure(build, 10 * usual)
        for size, (each, share, peak, storing) in [(usual, small), (10 * usual, large)]:
            print(
                f"{size:>9,} {title}: {each:.2f} ms a step ({share:.0%} in the model), {peak:.0f} MB, "
                f"saved and loaded in {storing:.2f} s"
            )
        slower, larger = large[0] / small[0], large[2] / small[2]
        print(
            f"  ten times the size: {slower:.1f} times the time, {larger:.1f} times the memory (goal: "
            f"{GOAL} at most)"
        )
        met &= max(slower, larger) <= GOAL
    return met


if __name__ == "__main__":
    raise SystemExit(not main())
