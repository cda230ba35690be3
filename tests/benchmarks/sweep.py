"""A 12 × 12 sweep of σ and Δ on the elliptic problem, with 5 seeds of 10,000 steps.

Every Δ is stable, so no cell saves time by diverging. Meanwhile the main thread wakes every 10 ms, as a
page's server would, and notes how late it is.
"""

import threading
import time

import numpy as np

import fastslow as fs
from fastslow.studies import Sweep

AXES = {"sigma": np.geomspace(1e-3, 1, 12), "dt": np.geomspace(1e-5, 1e-3, 12)}


def timed(problem, threads):
    sweep = Sweep(problem, AXES, budget=10_000 * 9, seeds=5)
    worker, delays = threading.Thread(target=lambda: sweep.run(threads=threads)), []
    began, began_cpu = time.perf_counter(), time.process_time()
    worker.start()
    while worker.is_alive():
        asleep = time.perf_counter()
        worker.join(0.01)
        delays.append(time.perf_counter() - asleep - 0.01)
    assert sweep.evaluations == 144 * 5 * 90_000
    return time.perf_counter() - began, time.process_time() - began_cpu, max(delays)


def main():
    problem = fs.problems.elliptic()
    Sweep(problem, {"dt": [1e-3]}).run()  # compiles
    fs.Run(problem).advance(10)
    began = time.perf_counter()
    fs.Run(problem).advance(720_000)
    peer = 10 * (time.perf_counter() - began)
    print(f"One run of as many steps: {peer:.2f} s")
    for threads in 1, 2:
        seconds, cpu, delay = min(timed(problem, threads) for _ in range(2))
        print(
            f"{threads} thread(s): {seconds:.2f} s ({cpu:.2f} s of CPU), {seconds / peer:.2f} times the one "
            "run; "
            f"main thread at most {1e3 * delay:.0f} ms late" + ("  (goal: under 3 s)" if threads == 2 else "")
        )


if __name__ == "__main__":
    main()
