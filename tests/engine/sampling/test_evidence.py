"""The evidence against closed forms, and `fastslow compare`. tests/benchmarks/evidence.py checks its error."""

import json

import numpy as np
import pytest

import fastslow as fs
from evidence_problems import KNOWN, Y, polynomial
from fastslow.cli import main


@pytest.mark.parametrize("name", KNOWN)
def test_it_has_every_constant(name):
    problem, truth = KNOWN[name]()
    result = fs.solve(problem, ess=1000)
    assert 0.002 < result.log_evidence_error < 0.03
    assert result.log_evidence == pytest.approx(truth, abs=3.5 * result.log_evidence_error)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("solves")
    for name, terms in {"constant": 1, "line": 2, "cubic": 4}.items():
        fs.solve(polynomial(terms)[0], ess=400).save(folder / f"{name}.npz")
    fs.solve(polynomial(2, data=Y + 1)[0], ess=400).save(folder / "other.npz")
    fs.solve(polynomial(2)[0], "map").save(folder / "map.npz")
    fs.solve(fs.problems.linear(), ess=400).save(folder / "flat.npz")
    fs.Run(fs.problems.linear(), fs.Multiscale(dt=1e-4)).advance(3).save(folder / "run.npz")
    return folder


def compare(folder, *words):
    with pytest.raises(SystemExit) as stop:
        main(["compare", *(word if word[0] == "-" else str(folder / f"{word}.npz") for word in words)])
    return stop.value.code


def test_compare_ranks_by_the_true_evidence(saved, capsys):
    assert not compare(saved, "constant", "cubic", "line", "--json")
    ranking = json.loads(capsys.readouterr().out)["ranking"]
    truths = np.array([polynomial(terms)[1] for terms in (2, 4, 1)])
    assert [
        row["file"].endswith(f"{name}.npz")
        for row, name in zip(ranking, ("line", "cubic", "constant"), strict=True)
    ] == [True] * 3
    np.testing.assert_allclose([row["log_evidence"] for row in ranking], truths, atol=0.08)
    np.testing.assert_allclose(
        [row["probability"] for row in ranking], np.exp(truths) / np.exp(truths).sum(), atol=0.01
    )


def test_compare_speaks_plainly_and_cautions(saved, capsys):
    compare(saved, "constant", "line")
    text = " ".join(capsys.readouterr().out.split())
    assert "line.npz very strongly" in text
    assert "depends on the priors" in text
    compare(saved, "line", "line")
    assert "hardly choose" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("second", "reason"),
    [
        ("other", "different data"),
        ("map", "needs samples"),
        ("flat", "proper prior"),
        ("run", "is a run"),
        ("none", "none.npz"),
    ],
)
def test_compare_refuses_with_the_reason(saved, capsys, second, reason):
    assert compare(saved, "line", second)
    assert reason in " ".join(capsys.readouterr().err.split())
