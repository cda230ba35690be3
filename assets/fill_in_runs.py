"""Stands in for whoever runs the model: it runs oscillator_program.py for each row of a table with blank outputs.

python assets/fill_in_runs.py runs.csv
"""

import csv
import subprocess
import sys
import tempfile
from pathlib import Path

COMMAND = [sys.executable, "-S", str(Path(__file__).resolve().with_name("oscillator_program.py"))]


def run(damping, frequency):
    with tempfile.TemporaryDirectory() as name:
        (Path(name) / "input.txt").write_text(f"damping {damping}\nfrequency {frequency}\n")
        if subprocess.run(COMMAND, cwd=name).returncode:
            return ["failed"] * 12
        return [line.split()[1] for line in (Path(name) / "output.txt").read_text().splitlines()]


table = Path(sys.argv[1])
header, *rows = csv.reader(table.read_text().splitlines())
rows = [row if row[2] else [*row[:2], *run(*row[:2])] for row in rows]
with table.open("w", newline="") as file:
    csv.writer(file).writerows([header, *rows])
