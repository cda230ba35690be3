import json
import runpy
import shlex

import pytest
import typer
from typer.testing import CliRunner

import fastslow as fs
from fastslow.cli.fit import fit
from fastslow.core.errors import InputError
from fastslow.fitting.example import EXAMPLE_FORMULA, example_text
from support import ROOT

app = typer.Typer()
app.command()(fit)
UPTAKE = [ROOT / "assets/uptake.csv", EXAMPLE_FORMULA]


def run(*arguments, stdin=None):
    return CliRunner().invoke(app, list(map(str, arguments)), input=stdin, catch_exceptions=False)


def test_json_and_the_three_files(tmp_path):
    report, samples, python = (tmp_path / name for name in ("fit.html", "fit.csv", "fit.py"))
    files = ["--report", report, "--samples", samples, "--python", python]
    done = run("-", EXAMPLE_FORMULA, "--start", "a=100,b=1e-2", "--json", *files, stdin=example_text())
    assert done.exit_code == 0
    printed = json.loads(done.stdout)
    for name, truth in [("a", 120), ("b", 0.006)]:
        estimate = printed["parameters"][name]
        assert estimate["low"] < truth < estimate["high"]
        assert estimate["mean"] == pytest.approx(estimate["map"], abs=0.3 * estimate["sd"])
        assert estimate["sd"] == pytest.approx(estimate["laplace_sd"] * (16 / 14) ** 0.5, rel=0.1)
    assert "<h2>Estimates</h2>" in report.read_text(encoding="utf-8")
    assert len(samples.read_text().splitlines()) == printed["samples"] + 1
    again = fs.solve(runpy.run_path(str(python))["problem"], goal="map")
    assert again.map == pytest.approx([printed["parameters"][name]["map"] for name in "ab"], rel=1e-5)


def documented_commands():
    lines = (ROOT / "docs/fitting.md").read_text(encoding="utf-8").replace("\\\n", " ").splitlines()
    return [shlex.split(line)[2:] for line in lines if line.strip().startswith("fastslow fit assets/")]


@pytest.mark.parametrize(
    ("index", "truth"),
    list(enumerate([{"a": 120, "b": 0.006}, {"room": 21, "tau": 11}, {"Vmax": 12, "Km": 3, "Ki": 1.5}])),
)
def test_the_documented_commands_recover_what_made_the_tables(index, truth):
    table, *rest = documented_commands()[index]
    printed = json.loads(run(ROOT / table, *rest, "--goal", "map", "--json").stdout)
    assert printed["converged"]
    for name, value in truth.items():
        estimate = printed["parameters"][name]
        assert abs(estimate["map"] - value) < 3 * estimate["laplace_sd"] < 0.3 * value


def test_the_printed_result_says_how_the_table_was_read():
    done = run(ROOT / "assets/cooling.csv", "Température = a + b*exp(-Durée/c)", "--goal", "map")
    assert "separated by semicolons, decimal commas, header on line 3" in done.stdout
    assert "Left out 1 row of 21" in done.stdout
    assert "Starting values found: a=" in done.stdout


def test_a_question_names_the_options_that_answer_it():
    arguments, table = ["-", "y = a*x", "--goal", "map", "--json"], "x;y\n1;2,010\n2;3,995\n3;6,000\n"
    with pytest.raises(InputError, match=r"--decimal point +2010.*\n +--decimal comma +2\.01 "):
        run(*arguments, stdin=table)
    printed = json.loads(run(*arguments, "--decimal", "comma", stdin=table).stdout)
    assert printed["parameters"]["a"]["map"] == pytest.approx(2)


def test_a_formulas_mistake_comes_with_how_the_table_was_read():
    with pytest.raises(InputError, match=r"(?s)Did you mean: Température = a\*exp.*header on line 3"):
        run(ROOT / "assets/cooling.csv", "Temp\udcc3\udca9rature = a*exq(Durée)")


def test_an_unconverged_fit_exits_with_3():
    done = run(UPTAKE[0], "volume = a*b*pressure", "--start", "a=1 b=1")
    assert done.exit_code == 3
    assert "do not determine a, b" in done.stdout


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--start", "500,1"], "takes names and values"),
        (["--start", "a=1,5,b=2"], "decimal point"),
        (["--start", "a=1", "--start", "a=2"], "twice"),
        (["--bounds", "a=0"], "LOW:HIGH"),
        (["--prior", "a=normal(1,2),b=wide"], "The prior of b"),
        (["--goal", "best"], "map or posterior"),
        (["--encoding", "hex"], "not an encoding"),
        (["--report", "no/such/folder/fit.html"], "does not exist"),
    ],
)
def test_bad_options_are_explained(options, message):
    with pytest.raises(InputError, match=message):
        run(*UPTAKE, *options)


def test_an_output_never_replaces_the_table(tmp_path):
    table = tmp_path / "data.csv"
    table.write_text(example_text())
    with pytest.raises(InputError, match="would replace the table"):
        run(table, EXAMPLE_FORMULA, "--samples", table)
    assert table.read_text() == example_text()


@pytest.mark.parametrize("flag", ["--python", "--samples", "--figure", "--report"])
def test_an_existing_output_is_refused_before_the_table_is_read(tmp_path, flag):
    (kept := tmp_path / "kept.svg").write_text("my work")
    with pytest.raises(InputError, match=r"already exists.*--overwrite"):
        run(tmp_path / "absent.csv", EXAMPLE_FORMULA, flag, kept)
    assert kept.read_text() == "my work"


def test_overwrite_replaces_an_output(tmp_path):
    (old := tmp_path / "fit.py").write_text("old")
    run(*UPTAKE, "--goal", "map", "--python", old, "--overwrite")
    assert "fs.Problem" in old.read_text()


def test_a_wild_row_comes_with_the_flag_that_leaves_it_out():
    arguments = [ROOT / "tests/engine/fitting/saved/outlier.csv", "y = a*exp(-k*x)", "--goal", "map"]
    assert "--leave-out 4,10." in run(*arguments, "--leave-out", "4").stdout
    assert "Warning" not in run(*arguments, "--leave-out", "4,10").stdout


def test_rival_formulas_with_every_choice_and_their_figure(tmp_path):
    flags = "--fix 'a[wt]=10' --where 't > 0' --where 'sample != m2' --derive 'half=log(2)/k' --goal map --log y --json"
    formulas = ["y = a[sample]/(1 + t)", "y = a[sample]*exp(-k*t)"]
    done = run(
        ROOT / "tests/engine/fitting/saved/groups.csv",
        *formulas,
        *shlex.split(flags),
        "--figure",
        tmp_path / "f.svg",
    )
    printed = json.loads(done.stdout)
    assert [entry["formula"] for entry in printed["ranking"]] == formulas[::-1]
    assert (printed["criterion"], printed["fixed"], printed["rows_used"]) == ("aicc", {"a[wt]": 10}, 22)
    assert printed["derived"]["half"]["map"] == pytest.approx(1.7, abs=0.05)
    assert "<svg" in (tmp_path / "f.svg").read_text()
