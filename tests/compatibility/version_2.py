"""Samples of what the second version of the format added. They are recorded once, and then never change.

cd tests && python -m compatibility.version_2
"""

import json
from pathlib import Path

import numpy as np

import fastslow as fs
from compatibility import runs
from compatibility.problems import AMOUNTS, TIMES

FOLDER = Path(__file__).with_name("saved_by_version_2")


def decay(amount, rate, floor):
    return floor + amount * np.exp(-rate * TIMES)


def with_gap():
    data = np.where(np.arange(len(AMOUNTS)) == 3, np.nan, AMOUNTS)
    return fs.Problem(
        decay, data, noise=fs.noise.StudentT(None), prior={"amount": (0, 5), "rate": (0, 3), "floor": 0}
    )


def _stopped_when(problem, is_there, **arguments):
    result = fs.solve(problem, budget=1500, ess=400, **arguments)
    while not (is_there(result._record.state) or result.converged):
        result = result.resume(budget=result.evaluations + 600)
    return result


SAMPLES = {
    "implicit": lambda: fs.Run(
        fs.problems.elliptic(), fs.Multiscale(scheme="implicit", adjusted=True, dt=1), burn_in=500
    ).advance(30),
    "tempering": lambda: _stopped_when(
        fs.problems.two_hills(), lambda state: state.population, search="global"
    ),
    "mapped": lambda: _stopped_when(fs.problems.banana(), lambda state: state.chains.coordinates.transport),
    "emulating": lambda: fs.solve(fs.problems.banana(), emulate=True, budget=20),
    "with_gap": lambda: fs.solve(with_gap(), budget=1200),
}


def opened(name):
    return fs.load(FOLDER / f"{name}.npz", with_gap() if name == "with_gap" else None)


def report(saved):
    if isinstance(saved, fs.Run):
        return runs.report(saved)
    found = {name: getattr(saved, name) for name in ("evaluations", "converged", "log_evidence")}
    found |= {name: getattr(saved, name).tolist() for name in ("map", "mean", "sd")}
    return found | {
        "samples": saved.samples[::5, ::23].tolist(),
        "codes": [each.code for each in saved.warnings],
    }


if __name__ == "__main__":
    FOLDER.mkdir()
    for name, make in SAMPLES.items():
        make().save(FOLDER / f"{name}.npz")
    reports = {name: report(opened(name)) for name in SAMPLES}
    (FOLDER / "reports.json").write_text(json.dumps(reports), encoding="utf-8")
