"""What `fastslow fit` says about how a file was read, and that the flags it names work."""

import json

import pytest
import typer
from typer.testing import CliRunner

from fastslow.cli.fit import fit
from fastslow.core.errors import InputError
from support import ROOT

SAVED = ROOT / "tests/engine/tables/saved"
app = typer.Typer()
app.command()(fit)


def run(file, formula, *flags):
    arguments = [str(SAVED / file), formula, "--goal", "map", *map(str, flags)]
    return CliRunner().invoke(app, arguments, catch_exceptions=False).stdout


def test_the_lines_used_and_the_other_block_are_named():
    printed = run("plate.txt", "A2 = a + b*A1")
    assert "data on lines 4-15" in printed
    assert "--block 2   Read block 2, 'Results'" in printed
    assert "data on lines 19-20" in run("plate.txt", "`2` = b*`1`", "--block", "2")


def test_a_sentinel_is_asked_about_and_each_answer_works():
    with pytest.raises(InputError, match=r"(?s)-99\.99 on lines 5, 10.*--sentinels drop.*--sentinels keep"):
        run("sentinel.csv", "log(y) = a + b*x")
    for flags in (["--sentinels", "drop"], ["--missing", "-99.99"], ["--leave-out", "5,10"]):
        mended = json.loads(run("sentinel.csv", "y = a + b*x", "--json", *flags))
        assert mended["parameters"]["b"]["map"] == pytest.approx(-0.298453, abs=1e-6)
        assert "sentinel" not in mended["warning_codes"]
    kept = json.loads(run("sentinel.csv", "y = a + b*x", "--json", "--sentinels", "keep"))
    assert (kept["rows_used"], kept["warning_codes"][0]) == (12, "sentinel")


def test_dates_in_the_output_in_a_condition_and_in_the_python(tmp_path):
    flags = ["--where", "date >= 2024-02-01", "--origin", "2024-01-01", "--python", tmp_path / "fit.py"]
    printed = json.loads(run("dates_compact.csv", "y = a + b*date", "--json", *flags))
    assert printed["rows_used"] == 18
    assert "days since 2024-01-01" in " ".join(printed["notes"])
    assert "days since 2024-01-01" in (tmp_path / "fit.py").read_text()
