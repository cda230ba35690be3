"""The multiscale method's stationary bias in σ, δ, Δ and J, with the fitted orders.

python tests/benchmarks/bias.py [SETTING ...]
"""

import sys

import numpy as np

import fastslow as fs
from fastslow.studies import Bias

# For each problem: the other settings, a replica's duration, and each setting's values with what differs along them.
MAPS = {
    "elliptic": (
        {"sigma": 1e-3, "delta": 0, "dt": 5e-4},
        60,
        {
            "dt": ([7e-5, 1.4e-4, 2.8e-4, 5.6e-4], {}),
            "sigma": ([0.05, 0.1, 0.14, 0.2, 0.28], {}),
            "delta": ([0, 0.01, 0.02, 0.028], {"dt": 1.25e-4}),
            "J": ([4, 8, 16, 32, np.inf], {}),
        },
    ),
    "banana": (
        {"sigma": 1e-3, "delta": 0, "dt": 4e-3},
        3000,
        {
            "dt": ([1.5e-3, 2.5e-3, 4e-3, 6e-3], {}),
            "sigma": ([0.35, 0.5, 0.7, 1.0, 1.4], {}),
            "delta": ([0, 0.05, 0.07, 0.1], {"dt": 3e-3}),
            "J": ([4, 8, 16, np.inf], {}),
        },
    ),
}


def main(*only):
    print(Bias(fs.problems.linear(k=1), {"dt": [0.001, 0.1]}, duration=1500).run())
    print("The closed form gives 0.00038 and 0.040.")
    for name, (usual, duration, axes) in MAPS.items():
        for axis, (values, changes) in axes.items():
            if only and axis not in only:
                continue
            method = fs.Multiscale(**usual | changes)
            bias = Bias(getattr(fs.problems, name)(), {axis: values}, method, duration=duration).run()
            order, error = bias.order(axis, alone=axis == "dt")
            print(f"\n{name}, {bias.evaluations:,} calls: order {order:.2f} ± {error:.2f} in {axis}\n{bias}")
            print("sd of θ1:", bias.sd_bias[:, 0].round(4), "±", bias.sd_bias_error[:, 0].round(4))


if __name__ == "__main__":
    main(*sys.argv[1:])
