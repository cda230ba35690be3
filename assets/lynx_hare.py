"""Real counts with unknown noise: the Hudson's Bay Company's hare and lynx pelts, in thousands, 1900-1920.

    fastslow solve assets/lynx_hare.py --report lynx_hare.html
    fastslow-dashboard assets/lynx_hare.py

Nobody knows how well pelts measure a population, so each species has its own log-normal noise level, estimated
along with the six parameters of a predator-prey model.
"""

import math
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats
from scipy.integrate import odeint

import fastslow as fs

PELTS = pd.read_csv(Path(__file__).with_name("lynx_hare.csv"), index_col="year")
YEARS = PELTS.index.to_numpy(float)


def growth(logs, year, birth, predation, death, conversion):
    """In logarithms, so that the populations stay above zero."""
    hare, lynx = map(math.exp, logs)
    return birth - predation * lynx, conversion * hare - death


def pelts(birth, predation, death, conversion, hare_1900, lynx_1900):
    """A row for each year and a column for each species, as in the table."""
    rates = birth, predation, death, conversion
    logs, info = odeint(growth, np.log([hare_1900, lynx_1900]), YEARS, args=rates, full_output=True)
    return np.exp(logs) if info["message"] == "Integration successful." else np.nan


problem = fs.Problem(
    pelts,
    PELTS,
    noise=fs.noise.LogNormal({"hare": None, "lynx": None}),
    prior={
        "birth": stats.lognorm(0.5, scale=0.7),
        "predation": stats.lognorm(0.5, scale=0.03),
        "death": stats.lognorm(0.5, scale=0.7),
        "conversion": stats.lognorm(0.5, scale=0.03),
        "hare_1900": stats.lognorm(0.5, scale=30),
        "lynx_1900": stats.lognorm(0.5, scale=5),
    },
)

if __name__ == "__main__":
    result = fs.solve(problem)
    print(result)
    print(result.derive(period=lambda birth, death: 2 * np.pi / np.sqrt(birth * death)))
