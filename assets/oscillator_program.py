"""Stands in for a simulator in any language: it reads input.txt, and writes output.txt with six decimals."""

import math
from pathlib import Path

settings = dict(line.split() for line in Path("input.txt").read_text().splitlines())
damping, frequency = float(settings["damping"]), float(settings["frequency"])
if damping < 0:
    raise SystemExit("damping must not be negative")
times = [0.5 * i for i in range(1, 13)]
rows = [f"{t} {math.exp(-damping * t) * math.cos(frequency * t):.6f}\n" for t in times]
Path("output.txt").write_text("".join(rows))
