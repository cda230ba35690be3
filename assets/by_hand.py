"""A model that fastslow never calls: it says where to run, and reads the outputs from a table.

    fastslow next assets/by_hand.py runs.csv --count 8     # adds 8 rows with blank outputs
    python assets/fill_in_runs.py runs.csv                 # a batch queue, a licensed program, a day in the lab
    ...                                                    # both again, until `next` says that it has enough
    fastslow solve assets/by_hand.py --runs runs.csv

The model and the data are those of external_program.py.
"""

from external_program import DISPLACEMENTS

import fastslow as fs

problem = fs.Problem(None, DISPLACEMENTS, noise_sd=0.02, prior={"damping": (0, 1), "frequency": (1, 3)})
