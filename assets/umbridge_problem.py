"""A model behind an UM-Bridge server.

    python assets/umbridge_server.py &
    fastslow solve assets/umbridge_problem.py

The data are synthetic: strength 10 and diffusivity 0.5, with noise of 0.05.
"""

import os

from scipy import stats

import fastslow as fs

URL = os.environ.get("PLUME_URL", "http://127.0.0.1:4242")
CONCENTRATIONS = [2.815, 2.724, 2.105, 1.607, 0.993, 0.63, 0.191, 0.115]

problem = fs.Problem(
    fs.UMBridgeModel(URL, "plume", config={"time": 2.0}, timeout=60),
    CONCENTRATIONS,
    noise_sd=0.05,
    prior={"strength": stats.lognorm(1.0, scale=5), "diffusivity": stats.lognorm(1.0, scale=1)},
)
