"""A model that is a separate program, which reads one file and writes another.

    fastslow solve assets/external_program.py --goal map --workers 4 --timeout 60

The data are synthetic: damping 0.3 and frequency 2, with noise of 0.02.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import fastslow as fs

COMMAND = [sys.executable, "-S", str(Path(__file__).with_name("oscillator_program.py"))]
DISPLACEMENTS = [0.497, -0.302, -0.621, -0.389, 0.179, 0.352, 0.286, -0.05, -0.254, -0.2, -0.013, 0.147]


def simulate(damping, frequency):
    # A folder for each call, so that workers do not overwrite each other's files.
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        # All 17 digits: fastslow compares nearby parameters, and rounding would hide the difference.
        (folder / "input.txt").write_text(f"damping {damping:.17g}\nfrequency {frequency:.17g}\n")
        finished = subprocess.run(COMMAND, cwd=folder, capture_output=True, text=True)
        if finished.returncode:
            raise RuntimeError(finished.stderr)  # counted as a failed call, and shown in the report
        return np.loadtxt(folder / "output.txt")[:, 1]


problem = fs.Problem(simulate, DISPLACEMENTS, noise_sd=0.02, start={"damping": 0.5, "frequency": 1.8})
