"""Problem files as people write them, and the examples in assets/."""

import sys

import numpy as np
import pytest

import fastslow as fs
from fastslow.core.problem_file import load_problem
from fastslow.evaluation import Evaluator
from support import ROOT

SIMPLE = "import fastslow as fs  # µ\nproblem = fs.Problem(lambda x: 3 * x, [0], 1, start=[1])\n"
NEIGHBOURS = """
from __future__ import annotations
import dataclasses
import fastslow as fs
import gains

gains.GAIN *= 10

@dataclasses.dataclass
class Amplifier:
    offset: float

    def __call__(self, x):
        import late_import
        return gains.amplify(x) + self.offset + late_import.OFFSET

problem = fs.Problem(Amplifier(0.5), [0], 1, start=[1])
if __name__ == "__main__":
    raise SystemExit
"""


@pytest.fixture(autouse=True)
def private_import_path(monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))


def written(folder, **files):
    folder.mkdir(exist_ok=True)
    for name, text in files.items():
        (folder / f"{name}.py").write_text(text, encoding="utf-8")
    return folder / "my model.py" if "my model" in files else folder / "mine.py"


def test_each_file_gets_its_own_neighbours_on_workers_too(tmp_path):
    problems = []
    for gain in (2, 3):
        gains = f"GAIN = {gain}\ndef amplify(x):\n    return GAIN * x\n"
        file = written(
            tmp_path / str(gain), gains=gains, late_import="OFFSET = 0.25", **{"my model": NEIGHBOURS}
        )
        problems.append(load_problem(file))
    assert [problem.evaluate([1]) for problem in problems] == [20.75, 30.75]
    with Evaluator(problems[1], timeout=60) as evaluator:
        assert evaluator.residuals([[1]]) == 30.75


def test_a_worker_runs_the_file_itself_if_the_model_cannot_be_copied(tmp_path):
    text = "import threading\nlock = threading.Lock()\n" + SIMPLE.replace("3 * x", "3 * x + lock.locked()")
    with Evaluator(load_problem(written(tmp_path, mine=text)), timeout=60) as evaluator:
        assert evaluator.residuals([[2]]) == 6


@pytest.mark.parametrize(
    "raw",
    [
        SIMPLE.encode("utf-8-sig"),
        SIMPLE.replace("\n", "\r\n").encode("utf-16"),
        SIMPLE.replace("\n", "\r").encode(),
        f"# coding: latin-1\n{SIMPLE}".encode("latin-1"),
    ],
)
def test_files_as_editors_save_them(tmp_path, raw):
    (tmp_path / "mine.py").write_bytes(raw)
    assert load_problem(tmp_path / "mine.py").evaluate([2]) == 6


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "does not define `problem`. Add, at the top level"),
        (SIMPLE.replace("problem", "decay"), "Add the line: problem = decay"),
        ("def problem(): pass", "`problem` is a function"),
        ("x = 1\nx = (", r"(?s)mine\.py, line 2: .*SyntaxError"),
        ("x = 1\n\nx.shape", r"(?s)mine\.py, line 3: .*AttributeError"),
        ("import sys\nsys.exit(0)", "line 2: the file exits"),
        (SIMPLE.replace("[0], 1", "[0], -1"), "line 2: noise_sd must be positive"),
        ("\0\0", "not UTF-8 text"),
    ],
)
def test_mistakes_are_named(tmp_path, text, message):
    with pytest.raises(fs.InputError, match=message):
        load_problem(written(tmp_path, mine=text))


@pytest.mark.parametrize(("name", "message"), [("absent.py", "Cannot open"), (".", "not a problem file")])
def test_paths_that_are_no_problem_file(tmp_path, name, message):
    with pytest.raises(fs.InputError, match=message):
        load_problem(tmp_path / name)


@pytest.mark.parametrize(("name", "truth"), [("epidemic", [0.45, 0.15, 20]), ("external_program", [0.3, 2])])
def test_the_examples_recover_their_truth(name, truth):
    fit = fs.precondition(load_problem(ROOT / f"assets/{name}.py"))
    sd = np.sqrt(np.diag(fit.cov))
    assert np.all(np.abs(fit.mean - truth) < 3 * sd) and np.all(sd < 0.1 * np.array(truth))
