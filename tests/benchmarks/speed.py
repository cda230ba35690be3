"""Each feature as a whole process, small and large: its processor time and peak memory, beside the obvious peer.

python tests/benchmarks/speed.py [REGEX]

The pages are timed by page.py, classroom.py and their neighbours. It needs Linux or macOS.
"""

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

COMMAND = [sys.executable, "-c", "from fastslow.cli import main; main()"]
FORMULA = "y = c + a*exp(-k*x)"
CURVE_FIT = """
import numpy as np, pandas as pd
from scipy.optimize import curve_fit
table = pd.read_csv("{rows}.csv")
curve_fit(lambda x, a, k, c: c + a * np.exp(-k * x), table.x.to_numpy(), table.y.to_numpy())
"""
DECAY = """
import numpy as np, fastslow as fs
t = np.linspace(0, 4, {rows})
y = 2 * np.exp(-0.7 * t) + np.random.default_rng(0).normal(0, 0.05, len(t))
problem = fs.Problem(lambda a, k: a * np.exp(-k * t), y, 0.05, {{"a": (0, 9), "k": (0, 3)}})
"""
SOLVED = DECAY + "result = fs.solve(problem)\n"


def python(code, rows):
    return [sys.executable, "-c", code.format(rows=rows)]


def fit(rows, *flags):
    return [*COMMAND, "fit", f"{rows}.csv", FORMULA, *flags]


FEATURES = {  # ours, and the peer if there is one
    "fit, best values, 300 rows": (fit(300, "--goal", "map"), python(CURVE_FIT, 300)),
    "fit, best values, 500,000 rows": (fit(500_000, "--goal", "map"), python(CURVE_FIT, 500_000)),
    "fit, best values, a million rows": (fit(10**6, "--goal", "map"), python(CURVE_FIT, 10**6)),
    "fit, posterior, 300 rows": (fit(300), None),
    "fit, posterior, 100,000 rows": (fit(100_000), None),
    "next, one more row": ([*COMMAND, "next", "decay.py", "runs.csv"], None),
    "solve, 12 observations": (python(SOLVED, 12), None),
    "solve and plot, 12 observations": (python(SOLVED + "result.plot()", 12), None),
    "solve, 100,000 observations": (python(SOLVED, 100_000), None),
    "solve and predict, 100,000 observations": (python(SOLVED + "result.predict()", 100_000), None),
    "solve and save, 1,000 observations": (python(SOLVED + "result.save('saved.npz')", 1000), None),
    "emulate, 12 observations": (python(DECAY + "fs.solve(problem, emulate=True)", 12), None),
    "emulate the aquifer": ([*COMMAND, "solve", "aquifer", "--emulate", "--no-save"], None),
}


def measured(command):
    """Seconds and megabytes: the better of two runs, since the first may compile."""
    found = []
    for _ in range(2):
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            raise RuntimeError(f"{command} failed")
        found.append((usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024))
    return np.min(found, axis=0)


def main(pattern=""):
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        Path("decay.py").write_text(DECAY.format(rows=12))
        for rows in 300, 100_000, 500_000, 10**6:
            x = np.linspace(0, 10, rows)
            y = 1 + 3 * np.exp(-x / 2) + np.random.default_rng(0).normal(0, 0.1, rows)
            np.savetxt(f"{rows}.csv", np.column_stack([x, y]), "%.7g", ",", header="x,y", comments="")
        for name in filter(re.compile(pattern).search, FEATURES):
            ours, peer = FEATURES[name]
            seconds, memory = found = measured(ours)
            ratios = "; {:.1f} and {:.1f} times the peer's".format(*found / measured(peer)) if peer else ""
            size = f"; the file has {os.path.getsize('saved.npz') / 1e6:.1f} MB" if "save" in name else ""
            print(f"{name}: {seconds:.1f} s, {memory:,.0f} MB{ratios}{size}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
