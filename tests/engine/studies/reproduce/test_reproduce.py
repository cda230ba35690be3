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
from fastslow.methods.contract import MOVED
from fastslow.methods.multiscale import tell
from fastslow.studies.reproduce.claims import Basis, Quantity, number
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


@pytest.fixture(scope="module")
def quick(tmp_path_factory):
    out = tmp_path_factory.mktemp("reproduction") / "report.html"
    result = invoke("--quick", "--json", "--out", out)
    return (
        result,
        {claim["id"]: claim for claim in json.loads(result.stdout)},
        out.read_text(encoding="utf-8"),
    )


def test_the_quick_run(quick):
    result, claims, page = quick
    assert [key for key, claim in claims.items() if not claim["holds"]] == []
    assert result.exit_code == 0
    assert all({"id", "claim", "expected", "measured", "holds"} <= set(claim) for claim in claims.values())
    rows = {"elliptic", "bimodal", "linear", "banana", "rugged", "darcy", "rate"}
    assert {key.split("-")[0] for key in claims} == rows
    for name, slope in ("dt", 0.5), ("delta", 1), ("sigma", 2), ("J", -0.5):
        assert claims[f"rate-{name}"]["expected"] == slope
        assert claims[f"rate-{name}"]["measured"] == pytest.approx(slope, rel=0.2)

    assert "(quick run)" in page
    assert page.count('<img src="data:image/png') == 12
    assert page.count("✓") == len(claims)
    assert "33,492" in page
    assert not re.search(r"<script|<link|https?:", page)


def test_each_claim_states_its_range_and_its_basis(quick):
    _, claims, page = quick
    for claim in claims.values():
        low, high, expected = claim["low"], claim["high"], claim["expected"]
        if low is None or high is None:
            said = [f"at most {number(high)}" if low is None else f"at least {number(low)}"]
        else:
            said = [f"{number(expected)} ± {number(high - expected)}"] * math.isclose(
                low + high, 2 * expected
            )
            said += [f"{number(expected)}, within a factor of {high / expected:g}"] * math.isclose(
                low * high, expected**2
            )
        assert claim["claim"].endswith(tuple(said))
    for basis in Basis:
        assert (
            0 < page.count(f"<td>{basis}</td>") == sum(claim["basis"] == basis for claim in claims.values())
        )


# What each claim is there to rule out: no effect, the rival's answer, or a neighbouring rate.
WRONG = {
    "elliptic-floor-1": [7e-6],
    "elliptic-floor-0.1": [7e-7, 3e-4],
    "elliptic-floor-0.01": [7e-6],
    "elliptic-head-start": [1, 4],
    "elliptic-delta": [0.9],
    "elliptic-mean-1": [-2.686],
    "elliptic-mean-2": [104.411],
    "elliptic-variance-1": [1, 1.05, 1.15],
    "elliptic-variance-2": [1, 1.01, 1.1],
    "elliptic-correlation": [0.83, 0.8925],
    "bimodal-low-share": [0.45],
    "bimodal-low-crossings": [14_000, 33_492],
    "bimodal-low-multiscale": [0.36],
    "bimodal-low-aldi": [0.05],
    "bimodal-high-share": [0, 1],
    "bimodal-high-crossings": [0, 88],
    "bimodal-high-aldi": [0.05],
    "linear-stable": [0.99],
    "linear-diverges": [0.99],
    "linear-aldi": [0.8, 1.2],
    "linear-plain": [0.03, 0.05],
    "linear-preconditioned": [5e-5, 3e-4],
    "linear-speed-up": [1, 100, 1000],
    "banana-truth": [0.67],
    "banana-multiscale": [0.6, 0.75],
    "banana-aldi-50": [0.669, 0.75],
    "banana-aldi-1000": [0.669, 0.85],
    "banana-aldi-bias": [0, 0.15],
    "rugged-trapped-0.001": [0.25],
    "rugged-trapped-0.01": [0.25],
    "rugged-free-0.1": [0.3],
    "rugged-free-0.3": [0.3],
    "darcy-map": [0.05],
    "darcy-error": [0.116, 0.16],
    "darcy-truths": [3],
    "darcy-pcn": [0.45],
    "darcy-aldi": [0.45],
    "darcy-pcn-widths": [0.9, 1.2],
    "darcy-aldi-widths": [0.9, 1.2],
    "darcy-inflation": [1, 1.02, 1.18],
} | {
    f"rate-{name}{suffix}": [slope * 2 / 3, slope * 4 / 3]
    for name, slope in (("dt", 0.5), ("delta", 1), ("sigma", 2), ("J", -0.5))
    for suffix in ("", "-sampling")
}


def test_a_wrong_value_fails_every_claim(quick):
    claims = quick[1]
    assert set(WRONG) == set(claims)
    for key, values in WRONG.items():
        low, high = claims[key]["low"], claims[key]["high"]
        assert all(
            (low is not None and value < low) or (high is not None and value > high) for value in values
        ), key


@pytest.mark.thorough
def test_a_broken_update_rule_fails(broken_rule, tmp_path):
    only = ("--only", "elliptic-sampling", "--only", "linear")
    result = invoke("--quick", *only, "--out", tmp_path / "report.html")
    assert result.exit_code == 1
    failed = {line.split()[1] for line in result.stdout.splitlines() if line.startswith("FAILS")}
    assert {"elliptic-variance-1", "elliptic-variance-2"} <= failed
    assert any(key.startswith("linear") for key in failed)
    assert "our own earlier result" in result.stdout
    assert "FAILS" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_values_follow_the_seed():
    first, again, other = (reproduce(True, seed, ["rugged"]).claims for seed in (1, 1, 2))
    assert first == again
    assert first[-1].measured != other[-1].measured


def test_the_expected_error_with_a_preconditioner(quick):
    """With the exact K and Δ = 1, a step multiplies the whitened error by I − C, for a Wishart matrix C."""
    rng = np.random.default_rng(0)
    scales = np.array([1.0, 5, 25])
    errors = np.tile(-scales, (20_000, 1))
    for _ in range(20):
        xi = rng.standard_normal((len(errors), 8, 3))
        errors -= np.einsum("nji,nj->ni", xi, np.einsum("nji,ni->nj", xi, errors)) / 8
    simulated = np.median(np.linalg.norm(errors / scales, axis=1))
    assert quick[1]["linear-preconditioned"]["expected"] == pytest.approx(simulated, rel=0.15)


@pytest.mark.parametrize(
    ("measured", "verdicts"), [(1.05, "++++"), (1.3, "-++-"), (0.5, "---+"), (math.nan, "----")]
)
def test_a_claim_holds_only_within_its_range(measured, verdicts):
    found, basis = Quantity("a", "It", measured), Basis.THEORY
    claims = (
        found.near(1, 0.1, basis),
        found.within_factor(1, 1.5, basis),
        found.at_least(1, basis),
        found.at_most(1.1, basis),
    )
    assert "".join("+" if claim.holds else "-" for claim in claims) == verdicts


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
