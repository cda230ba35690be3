"""Each feature as a whole process, small and large: its processor time and peak memory, beside the obvious peer.

python tests/benchmarks/speed.py [REGEX]

The pages are timed by page.py, classroom.py and their neighbours. It needs Linux or macOS.
"""

import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from itertools import product
from multiprocessing import Process
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

COMMAND = [sys.executable, "-c", "from fastslow.cli import main; main()"]
CURVE_FIT = """
import pandas as pd
from numpy import array, exp, sin
from scipy.optimize import curve_fit
table = pd.read_csv("{name}.csv", {reading}).dropna()
curve_fit(lambda x, {names}: {function}, {x}, table.y.to_numpy(), {start}, {sigma})
"""
DECAY = """
import numpy as np, fastslow as fs
t = np.linspace(0, 4, {rows})
y = 2 * np.exp(-0.7 * t) + np.random.default_rng(0).normal(0, 0.05, len(t))
problem = fs.Problem(lambda a, k: a * np.exp(-k * t), y, 0.05, {{"a": (0, 9), "k": (0, 3)}})
"""
SOLVED = DECAY + "result = fs.solve(problem)\n"


class Fit(NamedTuple):
    """A table and its formula. Only the peer is given starting values."""

    right: str = "c + a*exp(-k*x)"
    truth: Mapping[str, float] = {"a": 3, "k": 0.5, "c": 1}
    start: tuple[float, ...] = (1, 1, 1)
    form: str = ""


FITS = {
    "a decay": Fit(),
    "a saturation, unsorted": Fit("v*x/(k + x)", {"v": 12, "k": 4}, (1, 1), "unsorted"),
    "a logistic, with errors": Fit(
        "a/(1 + exp(-k*(x - m)))", {"a": 5, "k": 1.3, "m": 4}, (4, 1, 5), "errors"
    ),
    "a damped sine": Fit(
        "c + a*exp(-k*x)*sin(w*x + p)", {"c": 0.3, "a": 2, "k": 0.2, "w": 3.1, "p": 0.7}, (0, 1, 0.1, 3, 1)
    ),
    "two peaks": Fit(
        "a*exp(-((x - m)/w)**2) + b*exp(-((x - n)/v)**2)",
        {"a": 4.13, "m": 3.317, "w": 0.571, "b": 1.92, "n": 6.04, "v": 1.273},
        (3, 3, 0.5, 1, 6.5, 1),
    ),
    **{f"a decay, with {form}": Fit(form=form) for form in ("text", "decimal commas", "timestamps", "gaps")},
    "a decay, in groups": Fit(start=(1,) * 5, form="groups"),
}


def write_table(name, fit, rows):
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 10, rows) if fit.form == "unsorted" else np.linspace(0, 10, rows)
    sd = rng.uniform(0.05, 0.3, rows) if fit.form == "errors" else 0.1
    y = eval(fit.right, {"exp": np.exp, "sin": np.sin, "x": x, **fit.truth}) + rng.normal(0, sd, rows)
    table = pd.DataFrame({"x": x, "y": y})
    if fit.form == "errors":
        table["sd"] = sd
    elif fit.form == "text":
        table["sample"], table["status"] = (
            [f"S{i}" for i in range(rows)],
            rng.choice(["ok", "check lamp"], rows),
        )
    elif fit.form == "timestamps":
        table["x"] = pd.date_range("2024-05-01", periods=rows, freq="s")
    elif fit.form == "gaps":  # and outliers
        table.loc[rng.choice(rows, 45), "y"] += [np.nan] * 40 + [5] * 5
    elif fit.form == "groups":
        table["g"] = rng.choice(list("abc"), rows)
    marks = {"sep": ";", "decimal": ","} if fit.form == "decimal commas" else {}
    table.to_csv(f"{name}.csv", index=False, float_format="%.7g", **marks)


def python(code, rows):
    return [sys.executable, "-c", code.format(rows=rows)]


def fit_command(name, rows, *flags):
    fit = FITS[name]
    TABLES[file := f"{name} {rows}"] = fit, rows
    right = fit.right.replace("a*", "a[g]*") if fit.form == "groups" else fit.right
    return [
        *COMMAND,
        "fit",
        f"{file}.csv",
        f"y = {right}",
        *flags,
        *["--noise", "sd"] * (fit.form == "errors"),
    ]


def curve_fit(name, rows):
    fit = FITS[name]
    parts = {"names": ", ".join(fit.truth), "function": fit.right, "x": "table.x.to_numpy()", "reading": ""}
    parts |= {
        "decimal commas": {"reading": "sep=';', decimal=','"},
        "timestamps": {
            "reading": "parse_dates=['x']",
            "x": "(table.x - table.x[0]).dt.total_seconds() / 86400",
        },
        "groups": {
            "names": "k, c, *a",
            "function": "c + array(a)[x[1].astype(int)] * exp(-k * x[0])",
            "x": "(table.x, pd.factorize(table.g)[0])",
        },
    }.get(fit.form, {})
    sigma = "table.sd" if fit.form == "errors" else None
    return [
        sys.executable,
        "-c",
        CURVE_FIT.format(name=f"{name} {rows}", start=fit.start, sigma=sigma, **parts),
    ]


TABLES = {}  # each is written when it is first needed
FEATURES = {  # ours, and the peer if there is one
    **{
        f"fit, best values, {name}, {rows:,} rows": (
            fit_command(name, rows, "--goal", "map"),
            curve_fit(name, rows),
        )
        for name, rows in [("a decay", 300), *product(FITS, [500_000, 10**6])]
    },
    "fit, posterior, 300 rows": (fit_command("a decay", 300), None),
    "fit, posterior, 100,000 rows": (fit_command("a decay", 100_000), None),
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
        for name in filter(re.compile(pattern).search, FEATURES):
            ours, peer = FEATURES[name]
            for table in TABLES:
                if f"{table}.csv" in ours:
                    # In a process of its own, since a child's peak memory starts at its parent's.
                    (writer := Process(target=write_table, args=(table, *TABLES[table]))).start()
                    writer.join()
            seconds, memory = found = measured(ours)
            ratios = "; {:.1f} and {:.1f} times the peer's".format(*found / measured(peer)) if peer else ""
            size = f"; the file has {os.path.getsize('saved.npz') / 1e6:.1f} MB" if "save" in name else ""
            print(f"{name}: {seconds:.1f} s, {memory:,.0f} MB{ratios}{size}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
