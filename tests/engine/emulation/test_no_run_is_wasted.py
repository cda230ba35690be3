import json
import shutil
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

import fastslow as fs
import slow_problems as slow
from fastslow.cli import main
from fastslow.core.errors import Cancelled
from fastslow.results.run_table import read_options
from fastslow.solving.earlier_runs import given_runs
from fastslow.tables.appending import with_rows

LINE = fs.Problem(None, [1.0, 2.0], 0.1, slow.WIDE | {"c": 3})


@pytest.mark.parametrize("options", [{"emulate": True}, {"goal": "map"}])
def test_a_kill_loses_only_the_runs_in_flight(tmp_path, options):
    """The files are copied from within a call, as a kill at that moment would leave them."""
    calls, folder = [], tmp_path / "live"
    folder.mkdir()

    def model(a, b):
        calls.append((a, b))
        if len(calls) == 7:
            time.sleep(0.2)  # the run before this one is on its way back
            shutil.copytree(folder, tmp_path / "killed")
        time.sleep(0.002)
        return [a, b + a**2]

    problem = fs.Problem(model, [1, 2], 0.1, slow.WIDE)
    with ThreadPoolExecutor(1) as executor:
        whole = fs.solve(problem, budget=16, checkpoint=folder / "s.npz", executor=executor, **options)
    assert [file.name for file in folder.iterdir()] == ["s.npz"]
    with (tmp_path / "killed/s.npz.journal").open("a") as journal:
        journal.write("[[0.5, 0.")  # cut off in mid-line
    saved, before = fs.load(tmp_path / "killed/s.npz", problem, check_model=False), list(calls)
    assert saved.evaluations == len(saved.runs) == 6
    resumed = saved.resume()
    assert calls[len(before) :] == before[6:]
    assert resumed.evaluations == whole.evaluations
    assert np.array_equal(resumed.mean, whole.mean)


def test_a_stop_keeps_the_answers_that_were_waiting_to_be_read():
    def progress(fraction, label):
        if "waiting" not in label:
            executor.shutdown()  # which waits for the whole batch
            raise Cancelled

    with ThreadPoolExecutor(4) as executor, pytest.raises(Cancelled) as stop:
        fs.solve(slow.counts(), emulate=True, executor=executor, progress=progress)
    assert stop.value.result.evaluations == len(stop.value.result.runs) == 4


def test_earlier_runs_serve_other_data_noise_and_priors(tmp_path):
    first = fs.solve(slow.counts(), emulate=True)
    first.save_runs(tmp_path / "runs.csv")
    first.save(tmp_path / "first.npz")
    changed = slow.counts().replace(
        data=slow.decay(6, 0.9) + 0.5 * slow.WOBBLE,
        noise=fs.noise.Normal(0.5),
        prior={"rate": stats.lognorm(0.8)},
    )
    second = fs.solve(changed, runs=first)
    assert second.converged
    assert second.evaluations < first.evaluations
    assert second.mean == pytest.approx(fs.solve(changed, "map").map, rel=0.02)
    expected = given_runs(changed, first)[0].shuffled()
    for source in (tmp_path / "runs.csv", str(tmp_path / "first.npz"), first.runs.iloc[::-1]):
        runs = given_runs(changed, source)[0].shuffled()
        assert np.array_equal(runs.points, expected.points)
        assert np.array_equal(runs.outputs, expected.outputs)


def test_a_table_as_a_spreadsheet_leaves_it(tmp_path):
    text = "Monday\r\nnote;B;A (m);c;y1;y2\r\n;9,5;9;3;failed;\r\n"
    text += "ok;0,5;1,5;3;1,25;2\r\n;1;2;3;;\r\n;3;4;3;NaN;NaN\r\n;5;6;2;7;8\r\n"
    (path := tmp_path / "runs.csv").write_bytes(text.encode("utf-16"))
    runs, (remark,) = given_runs(LINE, path)
    assert runs.points.tolist() == [[9, 9.5], [1.5, 0.5], [2, 1], [4, 3]]
    assert runs.pending.tolist() == [False, False, True, False]
    assert np.array_equal(runs.outputs[:, 0], [np.nan, 1.25, np.nan, np.nan], equal_nan=True)
    assert "c was not 3" in remark
    longer = with_rows(path.read_bytes(), {"A (m)": np.array([0.25]), "B": np.array([7.5])}, read_options())
    assert longer.decode("utf-16") == text + ";7,5;0,25;;;\r\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,y1,y2\n1,2,3\n", "no column for b"),
        ("a,b,y1\n1,2,3\n", "lacks y2"),
        ("a,b,y1,y2\n1,2,3,4\n1,,3,4\n", "line 3"),
        ("a,b,y1,y2\n1,2,3,4\n2,2,3,4\n1,2,3.1.4,4\n3,2,3,4\n", "3.1.4"),
    ],
)
def test_a_bad_table_is_refused_by_its_cause(tmp_path, text, message):
    (path := tmp_path / "runs.csv").write_text(text)
    with pytest.raises(fs.InputError, match=message):
        fs.solve(LINE, runs=path)


def test_ask_and_tell_with_rounded_values_in_any_order():
    campaign = fs.AskTell(LINE)
    first, second = campaign.ask(3), campaign.ask(3)
    assert len(np.unique(np.vstack([first, second]), axis=0)) == 6
    campaign.tell(second, second)
    campaign.tell(first, first)
    for _ in range(6):
        points = campaign.ask(6)[::-1].round(4)
        campaign.tell(points, points.round(3))
    result = campaign.result()
    assert campaign.sure
    assert result.converged
    assert result.evaluations == 0
    assert result.mean == pytest.approx(np.array([1, 2]) * 100 / 100.25, abs=0.005)
    assert result.sd == pytest.approx(100.25**-0.5, rel=0.04)


def test_next_and_solve_from_the_command_line(tmp_path, monkeypatch, capsys):
    def command(*words):
        with pytest.raises(SystemExit):
            main([*words, "--json"])
        return json.loads(capsys.readouterr().out)

    monkeypatch.chdir(tmp_path)
    (tmp_path / "p.py").write_text(
        "import fastslow as fs\nproblem = fs.Problem(None, [4.0], 0.1, {'a': (0, 3)})"
    )
    table = tmp_path / "runs.csv"
    table.write_text("a,y1\n")
    for _ in range(4):
        assert len(command("next", "p.py", "runs.csv", "--count", "5")["points"]) == 5
        header, *rows = table.read_text().split()
        table.write_text(
            "\n".join([header, *(f"{a},{float(a) ** 2}" for a in (row.split(",")[0] for row in rows[::-1]))])
        )
    answer = command("solve", "p.py", "--runs", "runs.csv", "--no-save")
    assert (answer["emulated"], answer["evaluations"], answer["earlier_runs"]) == (True, 0, 20)
    assert answer["parameters"]["a"]["mean"] == pytest.approx(2, abs=0.003)
    assert answer["parameters"]["a"]["sd"] == pytest.approx(0.025, rel=0.05)


def test_a_fixed_value_may_be_rounded_but_not_another():
    table = {"a": range(4), "b": range(4), "c": [np.pi, 3.142, 3.1421, 3.0], "y1": range(4), "y2": range(4)}
    assert given_runs(LINE.replace(prior={"c": np.pi}), table)[0].points[:, 0].tolist() == [0, 1]
