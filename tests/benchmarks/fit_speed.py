"""The processor time of `fastslow fit` from launch to exit, with no starting values and a full posterior."""

import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

from curve_families import Case, three_peaks

COMMAND = [sys.executable, "-c", "from fastslow.cli import main; main()", "fit"]


def decay(rows):
    x = np.linspace(0, 10, rows)
    y = 1 + 3 * np.exp(-x / 2) + np.random.default_rng(0).normal(0, 0.1, rows)
    return Case("y = c + a*exp(-k*x)", None, {}, x.round(5), y.round(5))


def seconds(case):
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "table.csv").write_text(case.text)
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        subprocess.run([*COMMAND, str(path), case.formula], check=True, capture_output=True)
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main():
    met = True
    for name, case, goal in [
        ("a decay", decay(300), 3),
        ("three peaks", three_peaks(np.random.default_rng(0)), 3),
        ("a decay", decay(10_000), 5),
        ("a decay", decay(100_000), np.inf),
    ]:
        met &= (taken := seconds(case)) < goal
        print(
            f"{name}, {len(case.x):,} rows: {taken:.1f} s" + f" (goal {goal})" * (goal < np.inf), flush=True
        )
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
