"""An ODE model: the SIR epidemic, fitted to weekly counts of the sick.

    fastslow solve assets/epidemic.py

The counts are synthetic: infection 0.45 and recovery 0.15 a day, with 20 cases on day 0, and 10% noise.
"""

import numpy as np
from scipy import stats
from scipy.integrate import odeint

import fastslow as fs

POPULATION = 10_000
DAYS = np.arange(0, 71, 7)
SICK = np.array([19, 156, 1215, 3041, 2128, 1332, 573, 269, 97, 49, 21])


def rates(state, day, infection, recovery):
    susceptible, sick = state
    new_cases = infection * susceptible * sick / POPULATION
    return [-new_cases, new_cases - recovery * sick]


def log_sick(infection, recovery, first_cases):
    """The arguments are matched to the priors by name. Errors of 10% are errors of 0.1 in the logarithm."""
    states = odeint(rates, [POPULATION - first_cases, first_cases], DAYS, args=(infection, recovery))
    return np.log(states[:, 1])


problem = fs.Problem(
    log_sick,
    np.log(SICK),
    noise_sd=0.1,
    prior={
        "infection": stats.lognorm(0.7, scale=0.5),
        "recovery": stats.lognorm(0.7, scale=0.2),
        "first_cases": stats.lognorm(1.0, scale=10),
    },
)
