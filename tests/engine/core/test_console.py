"""Output that cannot encode θ, as in a redirect on Windows."""

import contextlib
import io
import json
import os
import pickle
import subprocess
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fastslow as fs
from fastslow.core.console import Sentence, legible
from support import ROOT

ENCODINGS = ["ascii", "cp1252", "cp437", "cp932"]


@contextlib.contextmanager
def output(encoding):
    with contextlib.redirect_stdout(io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)) as stream:
        yield stream.buffer


def printed(value, encoding="ascii"):
    with output(encoding) as written:
        print(value)
        return written.getvalue().decode(encoding).rstrip()


@pytest.mark.parametrize(
    ("encoding", "text", "expected"),
    [
        ("ascii", "θ1 = 2 ± 1, Φ_R ≥ 10⁻⁴", "theta1 = 2 +/- 1, Phi_R >= 10^-4"),
        ("ascii", "λ, σ², θ₁ − θ₂, 2δ", "lambda, sigma^2, theta1 - theta2, 2delta"),
        ("ascii", "Durée, Масса", "Duree, Massa"),
        ("cp1252", "Durée ± σ², 10⁻⁴", "Durée ± sigma², 10^-4"),
        ("utf-8", "θ ± 10⁻⁴", "θ ± 10⁻⁴"),
    ],
)
def test_only_what_cannot_be_encoded_is_spelled(encoding, text, expected):
    assert printed(Sentence(text), encoding) == expected
    assert printed([Sentence(text)], encoding) == repr([expected])


@settings(derandomize=True, deadline=None)
@given(st.text(st.characters()), st.sampled_from(ENCODINGS))
def test_any_text_can_be_printed_and_spelling_twice_changes_nothing(text, encoding):
    with output(encoding):
        spelled = legible(text)
        print(spelled)
        assert legible(spelled) == spelled


def test_a_sentence_keeps_its_letters_as_data():
    with output("ascii"):
        sentence = pickle.loads(pickle.dumps(Sentence("θ")))
        assert json.loads(json.dumps(sentence)) == sentence == "θ"


@pytest.mark.filterwarnings("ignore::fastslow.FastslowWarning")
def test_runs_and_studies_can_be_printed():
    problem = fs.problems.elliptic()
    diverged = fs.Run(fs.problems.linear(), fs.Multiscale(dt=0.1)).advance(50)
    assert "Δ" in diverged.message
    assert "Delta" in printed(diverged.message)

    suggestion = fs.studies.suggest(problem, "map", trial_calls=100)
    assert "sigma" in printed(suggestion)
    assert "2 sigma x 3 Delta" in printed(fs.studies.Sweep(problem, {"sigma": 2, "dt": 3}))

    def forward(θ):
        raise ValueError("θ is too large")

    failed = fs.Run(fs.Problem(forward, [1], 1, start=[1]))
    with pytest.raises(fs.ModelError):
        failed.advance(1)
    for value in (failed.message, failed.failures, failed.failures.summary(), failed.failures.report()):
        assert "theta is too large" in printed(value)

    others = [
        problem,
        diverged,
        diverged.method,
        diverged.estimates,
        diverged.changes,
        fs.precondition(problem),
    ]
    for value in [*others, suggestion.reasons, suggestion.notes, [suggestion], fs.studies.Rates()]:
        assert "\\u" not in printed(value)


@pytest.mark.parametrize("encoding", ["ascii", "cp1252"])
def test_results_their_warnings_and_errors_can_be_printed(encoding):
    result = fs.solve(fs.Problem(lambda x: [x[0], 2 * x[0]], [1, 2], 0.1, start=[0.5, 1]), "map")
    heading, first = printed(result, encoding).splitlines()[2:4]
    assert first.startswith("theta1 ")
    assert len(heading) == len(first)
    assert "θ2" in result.warnings[0]
    for value in (result.warnings, result.warnings[0], [result]):
        assert "theta2" in printed(value, encoding)
    for kind in (fs.InputError, fs.ModelError, fs.FastslowWarning):
        assert printed(kind("σ is too small"), encoding) == "sigma is too small"


def command(encoding, *arguments, folder):
    program = "from fastslow.cli import main; main()"
    done = subprocess.run(
        [sys.executable, "-c", program, *map(str, arguments)],
        env=os.environ
        | {"PYTHONIOENCODING": encoding, "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0", "LC_ALL": "C"},
        cwd=folder,
        capture_output=True,
    )
    return done.returncode, done.stdout.decode(encoding), done.stderr.decode(encoding)


def test_a_command_spells_its_table_and_what_the_model_prints(tmp_path):
    (tmp_path / "own.py").write_text(
        "import fastslow as fs\nprint('μ ≈ 1')\nproblem = fs.Problem(lambda x: x, [1, 2], 1, start=[0, 0])",
        encoding="utf-8",
    )
    code, stdout, stderr = command("cp1252", "run", "own.py", "--steps", 20, folder=tmp_path)
    assert code == 0, stderr
    assert "mu ~ 1" in stderr
    heading, first = stdout.splitlines()[3:5]
    assert first.startswith("theta1 ")
    assert len(heading) == len(first)

    _, stdout, _ = command("ascii", "resume", "own-run.npz", "own.py", "--json", folder=tmp_path)
    assert json.loads(stdout)["names"] == ["θ1", "θ2"]


def test_help_is_spelled_before_it_is_laid_out(tmp_path):
    code, stdout, _ = command("ascii", "run", "--help", folder=tmp_path)
    assert code == 0
    assert "\\u" not in stdout
    assert len({len(line) for line in stdout.splitlines() if line.startswith("|")}) == 1


@pytest.mark.thorough
def test_files_are_utf_8_whatever_the_locale(tmp_path):
    table, formula = ROOT / "assets/cooling.csv", "Température = room + rise*exp(-Durée/τ)"
    files = ["--report", "fit.html", "--python", "fit.py", "--samples", "fit.csv"]
    code, stdout, stderr = command("ascii", "fit", table, formula, *files, folder=tmp_path)
    assert code == 0, stderr
    for name in files[1::2]:
        assert "τ" in (tmp_path / name).read_text(encoding="utf-8")
    assert "Temperature = room + rise*exp(-Duree/tau)" in stdout
