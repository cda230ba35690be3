"""No file is written by halves, or over work that it does not hold."""

import errno
import os
import stat
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import fastslow as fs
from fastslow.storage.locks import InUse, held
from fastslow.storage.writing import WriteError, free_name, write_file, writing


def line(data=(1.0, 2.0)):
    return fs.Problem(lambda a, b: [a, a + b], data, 0.1, {"a": (-5, 5), "b": (-5, 5)})


def elsewhere(function, *arguments):
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(function, *arguments).result()


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_a_name_that_is_taken_costs_neither_file(tmp_path):
    write_file(tmp_path / "a.csv", "old")
    write_file(tmp_path / "a.csv", "old")
    with pytest.raises(fs.InputError, match=r"overwrite.*a-2\.csv"):
        write_file(tmp_path / "a.csv", "new")
    assert contents(tmp_path) == {"a.csv": b"old", "a-2.csv": b"new"}


def test_overwriting_keeps_links_and_permissions(tmp_path):
    (real := tmp_path / "real").write_text("old")
    real.chmod(0o600)
    (tmp_path / "link").symlink_to(real)
    write_file(tmp_path / "link", "θ", overwrite=True)
    assert (real.read_text("utf-8"), stat.S_IMODE(real.stat().st_mode)) == ("θ", 0o600)


@pytest.mark.parametrize("name", ["old", "new", "é" * 125])
def test_a_failed_write_leaves_no_stump(tmp_path, name):
    (tmp_path / "old").write_text("old")
    with pytest.raises(WriteError, match="No space"), writing(tmp_path / name, overwrite=True) as file:
        file.write(b"half")
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
    assert contents(tmp_path) == {"old": b"old"}


def test_a_name_is_claimed_before_anything_is_written(tmp_path):
    def claim():
        with free_name(tmp_path / "a.npz") as path:
            return path.name

    with free_name(tmp_path / "a.npz") as path:
        assert (path.name, elsewhere(claim)) == ("a.npz", "a-2.npz")
    assert (claim(), contents(tmp_path)) == ("a.npz", {})


def test_the_folder_is_synced_before_the_journal_goes(tmp_path, monkeypatch):
    events, unlink = [], Path.unlink
    monkeypatch.setattr(os, "fsync", lambda file: events.append(stat.S_ISDIR(os.fstat(file).st_mode)))
    monkeypatch.setattr(
        Path,
        "unlink",
        lambda path, **more: (path.suffix == ".journal" and events.append("gone"), unlink(path, **more)),
    )
    fs.solve(line(), "map", checkpoint=tmp_path / "a.npz")
    assert events[-3:] == [False, True, "gone"]


def test_save_replaces_only_an_earlier_save(tmp_path):
    result = fs.solve(line(), budget=5)
    result.save(tmp_path / "a.npz")
    result.resume(10).save(tmp_path / "a.npz")
    np.savez(tmp_path / "data.npz", x=[1])
    with pytest.raises(fs.InputError, match="already exists"):
        result.save(tmp_path / "data.npz")
    assert list(np.load(tmp_path / "data.npz")) == ["x"]
    result.save(tmp_path / "data.npz", overwrite=True)


def test_a_resumed_solve_never_undoes_other_work(tmp_path):
    path = tmp_path / "a.npz"
    first = fs.solve(line(), budget=20, checkpoint=path)
    second = first.resume(60, checkpoint=path)
    before = contents(tmp_path)
    for other in (first, fs.solve(line((1, 3)), budget=200), fs.solve(line(), budget=200, seed=1)):
        with pytest.raises(fs.InputError, match="other work"):
            other.resume(300, checkpoint=path)
    with held(path), pytest.raises(InUse):
        elsewhere(lambda: second.resume(300, checkpoint=path))
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    "edit",
    [
        lambda text: text.replace(",,\n", ",1.5,2\n", 1),
        lambda text: text.replace(",,\n", ",1.5,\n", 1),
        lambda text: text.replace(",,\n", ",failed,\n", 1),
        lambda text: text.replace("\n", ",note\n"),
        lambda text: "# on the old rig\n" + text,
        lambda text: text + "ask Ada about the last\n",
        lambda text: "a bad day\n",
    ],
)
def test_save_runs_grows_its_table_but_keeps_what_was_typed(tmp_path, edit):
    campaign, path = fs.AskTell(line()), tmp_path / "runs.csv"
    campaign.save_runs(path)
    for outputs in ([[1 / 3, 2], [3, 4]], [[5, 6], None], None):
        points = campaign.ask(2)
        campaign.save_runs(path)
        if outputs:
            campaign.tell(points.round(4), outputs)
    path.write_text(typed := edit(path.read_text()))
    with pytest.raises(fs.InputError, match="overwrite"):
        campaign.save_runs(path)
    assert path.read_text() == typed
    campaign.save_runs(path, overwrite=True)
    assert len(fs.AskTell(line(), path).runs) == 4
