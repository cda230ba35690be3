"""A field's solve through workers, files, tables and the commands; exact samples; and forecasts on every route."""

import json
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

import fastslow as fs
from fastslow.cli import main
from field_problems import drawn, errors

SOURCE = """
import numpy as np
import fastslow as fs

def model(x):
    return {"y": np.exp(x[::2, ::3] / 3).ravel(), "total": x.sum(), "row": x[1], "note": "fine"}

problem = fs.Problem(model, {"y": np.linspace(0.8, 1.4, 6)}, 0.05, {"x": fs.Field((6, 5), length=0.5)})
"""


@pytest.fixture
def problem(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "rock.py").write_text(SOURCE)
    return fs.load_problem("rock.py")


def same(first, second):
    return np.array_equal(first.mean, second.mean) and np.array_equal(
        first.forecast("row").samples, second.forecast("row").samples
    )


def test_the_answer_does_not_depend_on_workers_or_on_stopping(problem):
    whole = fs.solve(problem, emulate=True, budget=60, batch=2)
    with ThreadPoolExecutor(2) as threads:
        assert same(whole, fs.solve(problem, emulate=True, budget=60, batch=2, executor=threads))
    fs.solve(problem, emulate=True, budget=21, batch=2, workers=2).save("part.npz")
    assert same(whole, fs.load("part.npz", problem).resume(60))
    with pytest.raises(fs.InputError, match="the prior differs"):
        fs.load("part.npz", problem.replace(prior={"x": fs.Field((6, 5), length=0.51)}))


def test_a_kill_loses_no_run_and_no_forecast(problem, tmp_path):
    wide = {"x": fs.Field((20, 15), length=0.5)}  # long enough for the journal to hold its bytes
    calls, left = [], {}

    def model(x):
        if len(calls) == 27:
            left.update(
                {path: path.read_bytes() for path in tmp_path.glob("solve.npz*") if path.suffix != ".lock"}
            )
        calls.append(1)
        return problem.forward(x[:6, :5])

    watched = fs.Problem(model, {"y": problem.data}, 0.05, wide)
    whole = fs.solve(watched, emulate=True, budget=40, checkpoint="solve.npz")
    for path, content in left.items():
        path.write_bytes(content)
    found = fs.load("solve.npz", watched, check_model=False)
    assert found.evaluations == 27 and same(whole, found.resume()) and len(calls) == 40 + 13


def test_a_coarse_model_is_needed_again_after_loading(problem):
    def coarse(x):
        return problem.forward(0.9 * x)

    whole = fs.solve(problem, budget=12, coarse=coarse)
    fs.solve(problem, budget=8, coarse=coarse).save("part.npz")
    with pytest.raises(fs.InputError, match="Give it again as coarse"):
        fs.load("part.npz", problem).resume(12)
    assert same(whole, fs.load("part.npz", problem).resume(12, coarse=coarse))


def test_runs_of_another_model_are_left_out(problem):
    earlier = fs.solve(problem, emulate=True, budget=30)
    other = fs.Problem(lambda x: problem.forward(-x), {"y": problem.data}, 0.05, problem.prior)
    assert fs.solve(problem, runs=earlier, budget=10).earlier_runs == 30
    assert fs.solve(other, runs=earlier, budget=20).earlier_runs == 0


def test_asking_and_telling_keeps_the_forecasts_in_its_table(problem):
    campaign = fs.AskTell(fs.Problem(None, {"y": problem.data}, 0.05, problem.prior))
    for _ in range(4):
        points = campaign.ask(25)[::-1]
        campaign.tell(points, [problem.forward(**problem.unpack(point)) for point in points])
    campaign.save_runs("runs.csv")
    result, direct = (
        fs.AskTell(campaign.problem, "runs.csv").result(),
        fs.solve(problem, emulate=True, budget=100),
    )
    assert result.converged and same(result, campaign.result())
    total = direct.forecast("total")  # each mean is of 2,000 draws, so their gap scatters by 0.03 deviations
    assert result.forecast("total").mean == pytest.approx(total.mean, abs=0.1 * total.sd)


def test_the_commands_take_a_field(problem, tmp_path, capsys):
    def command(*words):
        with pytest.raises(SystemExit) as stop:
            main(list(words))
        return SimpleNamespace(exit_code=stop.value.code, stdout=capsys.readouterr().out)

    (tmp_path / "cheap.py").write_text(SOURCE.replace("/ 3", "/ 3.1"))
    done = command("solve", "rock.py", "--coarse", "cheap.py", "--budget", "8", "--out", "s.npz", "--json")
    described = json.loads(done.stdout)
    assert described["coarse_evaluations"] == 8 and np.shape(described["fields"]["x"]["mean"]) == (6, 5)
    assert "--coarse cheap.py" in described["warnings"][0]
    assert command("solve", "rock.py", "--emulate", "--out", "t.npz").exit_code == 0
    exact = json.loads(command("resume", "t.npz", "rock.py", "--exact", "--ess", "200", "--json").stdout)
    assert exact["converged"] and not exact["emulated"]
    for _ in range(2):  # a table with over a thousand columns
        assert command("next", "aquifer", "wide.csv", "-n", "2").exit_code == 0
    assert len((tmp_path / "wide.csv").read_text().splitlines()) == 5


def test_exact_samples_are_right_where_the_emulator_is_not():
    case = drawn("threshold", 1)
    mean, sd, _ = case.reference(128, 900)
    rough = fs.solve(case.problem, emulate=True, budget=100)
    exact = rough.resume(20_000, emulate=False)
    assert not rough.converged and errors(rough.mean, rough.sd, mean, sd)[0] > 0.2
    assert not exact.emulated and errors(exact.mean, exact.sd, mean, sd)[0] < 2 * exact.errors.mean < 0.15
    assert errors(exact.mean, exact.sd, mean, sd)[1] < 0.06


def test_a_field_is_sampled_exactly_unasked_and_resumes_to_the_same_draws(problem):
    whole = fs.solve(problem, ess=300)
    fs.solve(problem, ess=300, budget=whole.evaluations - 500).save("part.npz")
    assert whole.converged and not whole.emulated and same(whole, fs.load("part.npz", problem).resume(10**5))
    assert whole.forecast("total").samples == pytest.approx(whole.field().samples.sum(axis=(1, 2)))
    assert whole.resume(ess=600).evaluations > whole.evaluations


def test_an_emulators_answer_is_not_converged_where_exact_samples_were_asked_for(problem):
    rough = fs.solve(problem, emulate=True)
    short = rough.resume(rough.evaluations + 5, emulate=False)
    assert rough.converged and short.emulated and not short.converged
    assert "before there were exact samples" in short.warnings[0]


def test_a_field_under_a_log_likelihood_is_sampled_about_its_prior():
    problem = fs.Problem.from_likelihood(lambda x: -((x[0] - 1) ** 2) / 2, {"x": fs.Field(4, length=1)})
    field = fs.solve(problem, ess=1000).field()
    assert field.mean == pytest.approx(np.exp(-np.arange(4) / 4) / 2, abs=0.1)
    assert field.sd[0] == pytest.approx(0.5**0.5, rel=0.08)


@pytest.mark.parametrize("emulate", [False, True])
def test_a_small_problem_keeps_its_forecasts_too(emulate, tmp_path):
    def model(a, b):
        return {"y": [a, b], "sum": a + b, "grid": np.outer([1, 2], [a, b]), "solver": object()}

    problem = fs.Problem(
        model, {"y": [1.0, 2.0]}, [0.1, 0.2], {"a": stats.norm(0, 100), "b": stats.norm(0, 100)}
    )
    fs.solve(problem, emulate=emulate).save(tmp_path / "s.npz")
    result = fs.load(tmp_path / "s.npz", problem)
    total = result.forecast("sum")
    assert total.mean == pytest.approx(3, abs=0.04) and total.sd == pytest.approx(0.05**0.5, rel=0.1)
    assert result.forecast("grid").sd == pytest.approx(np.outer([1, 2], [0.1, 0.2]), rel=0.1)
    assert result.worth("sum", at="y", noise_sd=0.2) == pytest.approx([0.04, 0.4], abs=0.06)
    assert result.predict().median == pytest.approx([1, 2], abs=0.04) and "Forecast sum = " in str(result)
    exact = result.resume(emulate=False)
    assert exact.converged and not exact.emulated and exact.forecast("sum").mean == pytest.approx(3, abs=0.03)
