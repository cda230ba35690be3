"""Solves that the release saved, stopped in every stage, and what it reported of each."""

import io
import itertools
import json
import re

import numpy as np

import fastslow as fs
from compatibility import RELEASED, problems

FOLDER = RELEASED / "solves"
EARLY = ["descent", "descent-mid-step", "search", "search-mid-step"]
LATE = ["warm-up", "sampling", "finished"]
STOPS = {
    ("residual", "posterior"): [
        "unstarted",
        "interrupted",
        "first-step",
        *EARLY,
        "launch",
        "first-round",
        *LATE,
    ],
    ("residual", "map"): ["unstarted", "broken", "descent", "finished"],
    ("named_priors", "posterior"): ["descent", "search", "warm-up", "sampling"],
    ("named_priors", "map"): ["descent-mid-step", "finished"],
    ("potential", "posterior"): ["descent", "search", "warm-up", "sampling"],
    ("potential", "map"): ["descent-mid-step", "finished"],
    ("wide_potential", "map"): ["descent", "finished"],
    ("failing", "posterior"): ["search", "sampling"],
    ("failing", "map"): ["descent", "finished"],
    ("two_modes", "posterior"): ["second-descent", "warm-up", "sampling"],
    ("ridge", "posterior"): ["launch-mid-step", "warm-up", "sampling"],
    ("unidentified", "posterior"): ["finished"],
    ("built_in", "posterior"): ["search", "finished"],
}


def report(result):
    summary = result.to_dict()
    summary["ran"] = [re.search(r"[\d,]+(?= calls)", line).group() for line in summary["ran"]]
    for example in summary["failures"]["examples"]:
        example["detail"] = example["detail"].strip().splitlines()[-1]
    return summary | {"samples": result.samples[::5, ::23].tolist()}


def _stage(result):
    """Read from version 1 of the format, which only the release is asked to write."""
    file = io.BytesIO()
    result.save(file)
    content = json.loads(np.load(io.BytesIO(file.getvalue()))["manifest"].tobytes())["content"]
    state, part = content["state"], "-mid-step" if content["answers"] else ""
    if state["stage"] == "done":
        return "finished"
    if state["stage"] == "sampling":
        return "sampling" if state["chains"]["length"] >= 16 else None
    if state["stage"] == "warm-up":
        if state["chains"] is None:
            return "launch" + part
        return "warm-up" + part if state["chains"]["rounds"] else "first-round"
    if state["descent"] and state["modes"]:
        return "second-descent"
    if state["descent"]:
        return "descent" + part if state["descent"]["iterations"] > 1 else None
    if state["scouts"]:
        return "search" + part
    return None if state["modes"] or not part else "first-step"


def _stopped_by(error, name, goal, calls):
    """The model raises `error` from this call on. An interrupt then lands in the middle of a batch."""
    problem, count = getattr(problems, name)(), itertools.count()
    model = problem.forward

    def forward(amount, rate):
        if next(count) >= calls:
            raise error
        return model(amount, rate)

    try:
        fs.solve(fs.Problem(forward, problem.data, 0.05, start=problem.start), goal, seed=1)
    except (KeyboardInterrupt, fs.ModelError) as stop:
        return stop.result
    raise AssertionError("it did not stop")


def _stops(name, goal, wanted):
    found = {}
    for stop, error, calls in [
        ("unstarted", KeyboardInterrupt, 0),
        ("interrupted", KeyboardInterrupt, 700),
        ("broken", RuntimeError("no licence"), 13),
    ]:
        if stop in wanted:
            found[stop] = _stopped_by(error, name, goal, calls)
    result = fs.solve(getattr(problems, name)(), goal, budget=1, seed=1)
    while (stage := _stage(result)) != "finished" and not set(wanted) <= set(found):
        found.setdefault(stage, result)
        result = result.resume(result.budget + 1 + result.budget // 100)
    found["finished"] = result
    return {stop: found[stop] for stop in wanted}


def describe():
    FOLDER.mkdir(exist_ok=True)
    reports = {}
    for (name, goal), wanted in STOPS.items():
        for stop, result in _stops(name, goal, wanted).items():
            file = FOLDER / f"{name}.{goal}.{stop}.npz"
            result.save(file)
            reports[file.stem] = report(fs.load(file, getattr(problems, name)()))
    return reports
