import json
import math
import re

import numpy as np
import pytest
import typer
from typer.testing import CliRunner

import fastslow as fs
from fastslow.cli.reproduce import reproduce as command
from fastslow.core.compiling import kernel
from fastslow.methods import multiscale
from fastslow.methods.base import MOVED
from fastslow.methods.multiscale import tell
from fastslow.studies.reproduce.claims import Claim, Estimate, mean_of, near
from fastslow.studies.reproduce.experiments import EXPERIMENTS, reproduce

app = typer.Typer()
app.command()(command)


def invoke(*arguments):
    return CliRunner().invoke(app, [str(argument) for argument in arguments])


@pytest.fixture
def broken_rule(monkeypatch):
    """Every step of the multiscale method goes half as far again as it should."""

    @kernel
    def overshoot(state, noise, rows):
        verdict = tell(state, noise, rows)
        if verdict == MOVED:
            for i in range(len(state.previous)):
                state.particles[0, i] += (state.particles[0, i] - state.previous[i]) / 2
        return verdict

    monkeypatch.setattr(multiscale, "tell", overshoot)


def test_the_quick_run(tmp_path):
    result = invoke("--quick", "--json", "--out", tmp_path / "report.html")
    claims = {claim["id"]: claim for claim in json.loads(result.stdout)}
    assert [key for key, claim in claims.items() if not claim["holds"]] == []
    assert result.exit_code == 0
    assert all({"id", "claim", "expected", "measured", "holds"} <= set(claim) for claim in claims.values())
    rows = {"elliptic", "bimodal", "linear", "banana", "rugged", "darcy", "rate"}
    assert {key.split("-")[0] for key in claims} == rows
    for name, slope in ("dt", 0.5), ("delta", 1), ("sigma", 2), ("J", -0.5):
        assert claims[f"rate-{name}"]["expected"] == slope
        assert claims[f"rate-{name}"]["measured"] == pytest.approx(slope, rel=0.2)

    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "(quick run)" in page
    assert page.count('<img src="data:image/png') == 12
    assert page.count("✓") == len(claims)
    assert "33,492" in page
    assert not re.search(r"<script|<link|https?:", page)


def test_a_broken_update_rule_fails(broken_rule, tmp_path):
    only = ("--only", "elliptic-sampling", "--only", "linear", "--only", "rugged")
    result = invoke("--quick", *only, "--out", tmp_path / "report.html")
    assert result.exit_code == 1
    failed = {line.split()[1] for line in result.stdout.splitlines() if line.startswith("FAILS")}
    assert {"elliptic-variance-1", "elliptic-variance-2"} <= failed
    assert any(key.startswith("linear") for key in failed)
    assert "FAILS" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_values_follow_the_seed():
    first, again, other = (reproduce(True, seed, ["rugged"]).claims for seed in (1, 1, 2))
    assert first == again
    assert first[-1].measured != other[-1].measured


def test_the_expected_error_with_a_preconditioner():
    """With the exact K and Δ = 1, a step multiplies the whitened error by I − C, for a Wishart matrix C."""
    rng = np.random.default_rng(0)
    scales = np.array([1.0, 5, 25])
    errors = np.tile(-scales, (20_000, 1))
    for _ in range(20):
        xi = rng.standard_normal((len(errors), 8, 3))
        errors -= np.einsum("nji,nj->ni", xi, np.einsum("nji,ni->nj", xi, errors)) / 8
    claim = next(c for c in reproduce(True, 0, ["linear"]).claims if c.id == "linear-preconditioned")
    assert claim.expected == pytest.approx(np.median(np.linalg.norm(errors / scales, axis=1)), rel=0.15)


def test_neither_a_wild_run_nor_a_missing_value_passes():
    assert near("a", "", 1, Estimate(1.03, 0.01), widest=0.1).holds
    assert not near("a", "", 1, Estimate(1.05, 0.01), widest=0.1).holds
    assert not near("a", "", 1, mean_of([1, 1, 1, 500]), widest=0.1).holds
    assert not Claim("a", "", 1, math.nan).holds


def test_cancelling_stops_the_experiments():
    def cancel(fraction, text):
        raise TimeoutError

    with pytest.raises(TimeoutError):
        reproduce(progress=cancel)  # at full size, which would take minutes


def test_bad_options_are_refused_before_the_work(tmp_path):
    for arguments, message in (
        (["--out", tmp_path], "folder"),
        (["--out", tmp_path / "missing" / "report.html"], "does not exist"),
        (["--out", tmp_path / "report.html", "--only", "darsy"], ", ".join(EXPERIMENTS)),
        (["--out", tmp_path / "report.html", "--seed", -1], "seed"),
    ):
        error = invoke(*arguments).exception
        assert isinstance(error, fs.InputError)
        assert message in str(error)
