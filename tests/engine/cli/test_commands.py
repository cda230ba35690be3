"""`fastslow solve`, `run` and `resume`."""

import json
import shlex
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path

import numpy as np
import pytest

import fastslow as fs
from fastslow.cli import main
from fastslow.core.problem_file import load_problem
from fastslow.methods import METHODS
from fastslow.storage.locks import held

LINE = """
import os
import fastslow as fs
calls = []

def forward(a, b):
    calls.append(1)
    {body}
    return [a + b, a - b, a]

problem = fs.Problem(forward, [3, -1, 1], 0.1, start=[0.5, 0.5])
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    write()


def write(body="pass"):
    Path("line.py").write_text(LINE.format(body=body))


@pytest.fixture
def command(capfd):
    def call(line):
        with pytest.raises(SystemExit) as exit_:
            main(shlex.split(line))
        out, err = capfd.readouterr()
        if "--json" in line and out:
            out = json.loads(out, parse_constant=pytest.fail)
        return exit_.value.code, out, err

    return call


def test_flags_give_the_same_run_as_python(command):
    code, result, _ = command(
        "run linear --set k=2 --sigma 0.1 --J 3 --adjusted --steps 1e2 --seed 4 --start 1,2,3 --json"
    )
    method = fs.Multiscale(sigma=0.1, J=3, adjusted=True, delta=1e-5, dt=1 / 5**4)
    run = fs.Run(fs.problems.linear(2), method, [1, 2, 3], 4).advance(100)
    assert (code, result["position"], result["evaluations"]) == (0, run.position.tolist(), run.evaluations)
    np.testing.assert_array_equal(fs.load(result["saved"]).path, run.path)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_runs_and_resumes(command, method):
    assert command(f"run banana --method {method} --steps 10 --out a.npz")[0] == 0
    resumed = command("resume a.npz --steps 10 --json")[1]
    whole = command(f"run banana --method {method} --steps 20 --no-save --json")[1]
    assert (resumed["steps"], resumed["position"]) == (20, whole["position"])


def test_preconditioning_is_counted_and_chooses_a_step(command):
    code, result, _ = command("run linear --precondition gauss-newton --steps 20000 --json")
    assert code == 0
    assert result["evaluations"] == 180_000 + result["preconditioner"]["evaluations"] > 180_000
    assert result["sd"] == pytest.approx([1, 1 / 5, 1 / 25], rel=0.12)


def test_the_table(command):
    code, out, err = command("run line.py --nu 0 --steps 300 --start b=1.5")
    assert code == 0 and "line-run.npz" in err
    assert {row[0]: float(row[1]) for row in map(str.split, out.splitlines()[-2:])} == pytest.approx(
        {"a": 1, "b": 2}
    )


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run elliptc", "neither a file nor a built-in problem"),
        ("run absent.py", "Cannot open"),
        ("run banana --method hmc", "must be one of multiscale"),
        ("run banana --sigma -1", "--sigma must be a number, above 0"),
        ("run banana --nu nan", "--nu must be a number"),
        ("run banana --J 2.5", "--J must be a whole number"),
        ("run banana --variant x", "one of standard"),
        ("run banana --beta 0.1", "not a setting of multiscale"),
        ("run banana --adjusted --nu 0", "needs ν > 0"),
        ("run banana --steps many", "--steps must be a whole number"),
        ("run banana --steps inf", "--steps must be a whole number"),
        ("run banana --start 1", "has 1 values"),
        ("run line.py --start c=1", "must name a, b"),
        ("run linear --set q=1", "takes --set k"),
        ("run banana --set readings=1,2,3", "needs 2 numbers"),
        ("run banana --workers 0", "--workers"),
        ("run banana --timeout -1", "timeout"),
        ("run banana --precondition magic", "gauss-newton"),
        ("run banana --method uki --precondition aldi", "takes no preconditioner"),
        ("run banana --out line.py --overwrite", "saves a .npz"),
        ("run banana --out nowhere/a.npz", "does not exist"),
        ("solve banana --goal best", "goal"),
        ("solve banana --budget 0", "--budget"),
        ("resume absent.npz", "Cannot open"),
        ("resume line.py a.npz", "saved file comes first"),
    ],
)
def test_bad_input(command, line, message):
    code, out, err = command(line)
    assert (code, out) == (2, "") and message in err and "Traceback" not in err
    assert not list(Path().glob("*.npz"))


def test_nothing_is_overwritten_silently(command):
    command("run banana --steps 1")
    assert command("run banana --steps 2 --json")[1]["saved"] == "banana-run-2.npz"
    code, _, err = command("run banana --steps 3 --out banana-run.npz")
    assert code == 2 and "--overwrite" in err
    assert command("resume banana-run-2.npz --out banana-run.npz")[0] == 2
    assert fs.load("banana-run.npz").steps == 1
    command("run banana --steps 3 --out banana-run.npz --overwrite")
    assert fs.load("banana-run.npz").steps == 3


def test_resume_needs_the_same_problem_again(command):
    command("run line.py --steps 5 --out a.npz")
    assert "give its problem file again" in command("resume a.npz")[2]
    write("a = a + 1")
    code, _, err = command("resume a.npz line.py --steps 5")
    assert code == 2 and "forward model differs" in err
    assert command("resume a.npz line.py --steps 5 --no-check-model --json")[1]["steps"] == 10


def test_failure_divergence_and_doubt(command):
    code, result, _ = command("run linear --dt 1 --out a.npz --json")
    assert (code, result["status"]) == (1, "diverged")
    code, result, _ = command("resume a.npz --dt 1e-4 --json")
    assert (code, result["status"], result["steps"]) == (0, "ready", 1000)
    write("a, b = round(a, 2), round(b, 2)")
    code, out, err = command("run line.py --sigma 1e-9 --steps 5")
    assert code == 3 and (out + err).count("too small") == 1
    write("raise KeyError('mesh')")
    for name in ("run", "solve"):
        code, result, err = command(f"{name} line.py --json")
        assert (code, result["status"]) == (1, "failed") and 'line.py", line 8, in forward' in err


def test_solve(command):
    code, result, _ = command("solve line.py --goal map --json")
    assert (code, result["converged"]) == (0, True)
    assert fs.load(result["saved"], load_problem("line.py")).map == pytest.approx([1, 2])
    code, out, _ = command("solve line.py --budget 200 --out a.npz")
    assert code == 3 and "budget" in out
    assert command("resume a.npz line.py --steps 5")[0] == 2
    assert command("resume a.npz line.py --budget 100000")[0] == 0
    assert command("solve line.py --goal best --out a.npz --overwrite")[0] == 2
    assert fs.load("a.npz", load_problem("line.py")).goal == "posterior"
    assert command("solve line.py --goal map --out a.npz --overwrite")[0] == 0
    assert fs.load("a.npz", load_problem("line.py")).goal == "map"
    assert sorted(path.name for path in Path().glob("*.npz")) == ["a.npz", "line-solve.npz"]


def test_an_interrupted_solve_resumes_to_the_same_answer(command):
    whole = command("solve line.py --no-save --json")[1]
    write("if len(calls) == 500: raise KeyboardInterrupt")
    code, result, err = command("solve line.py --json")
    assert (code, result["status"]) == (130, "interrupted")
    write()
    assert (
        command(err.splitlines()[-1].replace("fastslow", "") + " --json")[1]["parameters"]
        == whole["parameters"]
    )


@pytest.mark.parametrize(("how", "flags"), [(signal.SIGINT, ["--workers", "2"]), (signal.SIGTERM, [])])
def test_a_signal_keeps_the_work_and_stdout_is_only_json(command, how, flags):
    write(
        "print('python'); os.write(1, b'C'); import atexit, time; atexit.register(os.write, 1, b'late')\n"
        "    if len(calls) == 30: open('began', 'w').close(); time.sleep(100)"
    )
    program = [sys.executable, "-c", "from fastslow.cli import main; main()"]
    arguments = ["run", "line.py", "--steps", "40", "--json", *flags]
    with subprocess.Popen(
        program + arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as process:
        while not Path("began").exists() and process.poll() is None:
            time.sleep(0.01)
        process.send_signal(how)
        out, err = process.communicate()
    assert process.returncode == 130 and "Traceback" not in err
    assert json.loads(out)["steps"] >= 3
    assert f"fastslow resume line-run.npz line.py {' '.join(flags)}".strip() in err
    write()
    resumed = command("resume line-run.npz line.py --json")[1]
    assert resumed["position"] == fs.Run(load_problem("line.py")).advance(40).position.tolist()


def test_a_solve_that_runs_out_names_the_command_that_goes_on(command):
    code, result, _ = command("solve line.py --budget 100 --json")
    assert code == 3
    assert result["warnings"][0].endswith("fastslow resume line-solve.npz line.py --budget CALLS")


def test_a_solve_writes_a_report_and_never_over_its_inputs(command):
    command("solve line.py --goal map --out a.npz --report line.py")
    assert "def forward" in Path("line.py").read_text() and not Path("a.npz").exists()
    command("solve line.py --goal map --out a.npz")
    command("resume a.npz line.py --report a.html")
    page = Path("a.html").read_text(encoding="utf-8")
    assert "Solution of line.py" in page and page.count("data:image/png") == 1


def test_the_implicit_scheme_pays_for_no_k_unless_asked(command):
    code, result, _ = command("run lynx_hare --scheme implicit --nu 0 --steps 15 --json")
    assert (code, result["preconditioner"]) == (0, None) and result["evaluations"] < 150
    assert result["position"] == pytest.approx(fs.problems.lynx_hare().known.reference.map, rel=1e-3)


@pytest.mark.parametrize(
    "line",
    [
        "solve line.py --goal map --save-runs",
        "resume a.npz line.py --save-runs",
        "next box.py runs.csv --out",
    ],
)
def test_an_output_is_replaced_only_when_asked_and_refused_before_any_call(command, line):
    Path("box.py").write_text("import fastslow as fs\nproblem = fs.Problem(None, [4.0], 0.1, {'a': (0, 3)})")
    command("solve line.py --goal map --out a.npz")
    Path("mine.csv").write_text("filled in")
    write("open('called', 'w').close()")
    for refused in (f"{line} mine.csv", f"{line} new.xlsx", "solve line.py --report mine.csv"):
        assert command(refused)[0] == 2
    assert Path("mine.csv").read_text() == "filled in" and not Path("called").exists()
    assert command(f"{line} mine.csv --overwrite")[0] == 0
    assert Path("mine.csv").read_text().startswith("a,")


@pytest.mark.parametrize("line", ["solve line.py --goal map", "run line.py --steps 3"])
def test_work_that_cannot_be_saved_fails_and_is_kept_elsewhere(command, line, tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    Path("drive").mkdir()
    write("import shutil; shutil.rmtree('drive', ignore_errors=True)")
    code, result, err = command(f"{line} --out drive/a.npz --json")
    assert code == 1 and "could not be saved" in err
    assert fs.load(result["saved"], load_problem("line.py")).evaluations == result["evaluations"]


def test_commands_at_the_same_time_do_not_undo_each_other(command):
    def code_of(line):
        with pytest.raises(SystemExit) as exit_:
            main(shlex.split(line))
        return exit_.value.code

    command("run banana --steps 5")
    with ThreadPoolExecutor(1) as pool:
        with held(Path("banana-run.npz")), held(Path("banana-run-2.npz")), held(Path("runs.csv")):
            for line in ("resume banana-run.npz --steps 5", "run banana --out banana-run.npz --overwrite"):
                assert pool.submit(code_of, line).result() == 2
            assert pool.submit(code_of, "run banana --steps 1").result() == 0
            waiting = pool.submit(code_of, "next banana runs.csv -n 2")
            assert not wait([waiting], 0.2).done
            fs.AskTell(fs.problems.banana()).save_runs("runs.csv")
            with open("runs.csv", "a") as table:
                table.write("0.5,0.25" + ",1" * len(fs.problems.banana().data) + "\n")
        assert waiting.result() == 0
    assert [fs.load(path).steps for path in sorted(Path().glob("*.npz"))] == [1, 5]
    assert Path("runs.csv").read_text().count("\n") == 4


@pytest.mark.parametrize("work", ["solve line.py --budget 300", "run line.py --steps 20"])
def test_an_edit_that_leaves_the_latest_call_alone_is_noticed(command, work):
    command(f"{work} --out a.npz")
    write("pass  # reworded")
    fs.load("a.npz", load_problem("line.py"))
    write("b = max(b, 0.501)")
    with pytest.raises(fs.InputError, match="forward model differs"):
        fs.load("a.npz", load_problem("line.py"))
