"""The exit code of each command, and the shape of what it prints for `--json`."""

import contextlib
import json
import tempfile
from pathlib import Path

from compatibility.commands import call

MODEL = """
import itertools
import fastslow as fs

calls = itertools.count()

def forward(a, b):
    {}
    return [a, a + b]

problem = fs.Problem(forward, [1, 2], 0.5, start=[0, 0])
"""
FILES = {
    # It raises only once, since a model that raises over part of its posterior is not converged.
    "own.py": MODEL.format("if a > 1.4: assert next(calls); return [float('nan')] * 2"),
    "broken.py": MODEL.format("assert next(calls) < 20"),
    "stopped.py": MODEL.format("if next(calls) == 20: raise KeyboardInterrupt"),
    "line.csv": "x,y,sd\n0,1.1,0.1\n1,2.9,0.1\n2,5.2,0.1\n3,6.9,0.1\n4,9.1,0.1\n5,10.8,0.1\n6,13.1,0.1\n",
}
# A case is its commands, of which the last is the one described.
CASES = [
    "solve own.py",
    "solve elliptic --goal map",
    "solve own.py --budget 60",
    "solve broken.py",
    "solve stopped.py",
    "solve missing.py",
    "solve own.py --budget 10 --goal map --out s.npz; resume s.npz own.py --budget 5000",
    "run own.py --steps 200 --dt 0.02",
    "run elliptic --steps 50 --adjusted --precondition gauss-newton",
    "run linear --dt 0.1",
    "run broken.py",
    "run stopped.py",
    "run elliptic --sigma -1",
    *(f"run own.py --steps 5 --method {name}" for name in ("exact-gradient", "aldi", "eks", "eki")),
    *(f"run own.py --steps 5 --method {name}" for name in ("uki", "uks", "cbs", "pcn")),
    "run elliptic --steps 10 --out r.npz; resume r.npz --steps 10 --dt 5e-4",
    "resume line.csv",
    "fit line.csv y=a+b*x",
    "fit line.csv y=a+b*x --goal map --noise sd --start a=1,b=1 --bounds b=0: --prior a=normal(0,5)",
    "fit line.csv y=a+b+c*x --goal map",
    "fit line.csv y=a+",
    "reproduce --quick --only linear",
]


def shape(value, path=""):
    """The type at each path. The items of a list share one path, and null may stand for anything."""
    if isinstance(value, dict):
        parts = [shape(item, f"{path}.{key}") for key, item in value.items()]
    else:
        parts = [shape(item, f"{path}[]") for item in value] if isinstance(value, list) else []
    kinds = {type(None): None, int: "number", float: "number"}
    found = {path: kinds.get(type(value), type(value).__name__)}
    for part in parts:
        found |= {key: kind or found.get(key) for key, kind in part.items()}
    return found


def outcome(case):
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for name, text in FILES.items():
            Path(name).write_text(text)
        for command in case.split(";"):
            code, stdout, _ = call("fastslow", *command.split(), "--json")
    printed = json.loads(stdout) if stdout else None
    status = printed.get("status") if isinstance(printed, dict) else None
    return {"code": code, "status": status, "shape": shape(printed) if stdout else None}


def describe():
    return {case: outcome(case) for case in CASES}
