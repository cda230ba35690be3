"""Steps a second on the elliptic problem with J = 8, against a vectorised NumPy loop of the same scheme."""

import time

import numpy as np
from scipy import stats

import fastslow as fs

PLACES, DATA = np.array([0.25, 0.75]), np.array([27.5, 79.7])
BOW = (PLACES - PLACES**2) / 2


def forward(points):
    return points[:, 1:] * PLACES + np.exp(-points[:, :1]) * BOW


def numpy_loop(steps, sigma=0.01, delta=1e-4, dt=1e-3, J=8):
    rng, theta, a = np.random.default_rng(0), np.array([1.0, 103.0]), np.exp(-dt / delta**2)
    xi, path = rng.standard_normal((J, 2)), np.empty((steps, 2))
    for step in range(steps):
        points = np.vstack([theta, theta + sigma * xi])
        r = np.hstack([(forward(points) - DATA) / 0.1, points / 10])
        slopes = (r[1:] - r[0]) @ r[0] / sigma
        theta = theta + (np.sqrt(2 * dt / J) * rng.standard_normal(J) - dt / J * slopes) @ xi
        xi = a * xi + np.sqrt(1 - a * a) * rng.standard_normal((J, 2))
        path[step] = theta


def main():
    prior = stats.multivariate_normal([0, 0], 100)
    in_python = fs.Problem(forward, DATA, 0.1, prior, [1, 103], vectorized=True)
    compiled = fs.problems.elliptic()
    contenders = {
        "NumPy loop": (numpy_loop, 10_000, None),
        "compiled model": (lambda steps: fs.Run(compiled).advance(steps), 1_000_000, 50),
        "vectorised Python model": (lambda steps: fs.Run(in_python).advance(steps), 10_000, 1),
    }
    rates = dict.fromkeys(contenders, 0.0)
    for _ in range(6):  # interleaved, best of six: the first round also compiles
        for name, (work, steps, _) in contenders.items():
            began = time.process_time()
            work(steps)
            rates[name] = max(rates[name], steps / (time.process_time() - began))
    for name, (_, _, goal) in contenders.items():
        ratio = f"{rates[name] / rates['NumPy loop']:6.2f} times the loop (goal {goal})" if goal else ""
        print(f"{name:25} {rates[name]:12,.0f} steps a second  {ratio}")


if __name__ == "__main__":
    main()
