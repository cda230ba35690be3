"""The file format, and what it refuses."""

import io
import json
import signal
import subprocess
import sys
import zipfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from scipy import stats

import fastslow as fs
from fastslow.loading import read_archive
from fastslow.storage import container
from fastslow.storage.archive import write_archive

NESTED = st.recursive(
    st.none()
    | st.booleans()
    | st.integers(-(2**200), 2**200)
    | st.floats()
    | st.text()
    | arrays.arrays(st.sampled_from(["f8", "i8", "u8", "?"]), arrays.array_shapes(min_dims=0, min_side=0)),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text() | st.just("$array"), inner, max_size=3)
    ),
    max_leaves=8,
)


def own(forward=lambda theta: 2 * theta, data=(1, 2), noise_sd=0.1, **more):
    return fs.Problem(forward, data, noise_sd, **{"start": [1, 1]} | more)


def saved(problem, steps=3):
    file = io.BytesIO()
    fs.Run(problem, fs.Multiscale(dt=1e-5)).advance(steps).save(file)
    return file


def with_members(file, **members):
    changed = io.BytesIO()
    np.savez(changed, **dict(np.load(io.BytesIO(file.getvalue()))) | members)
    return changed


def with_manifest(file, **fields):
    manifest = json.loads(np.load(io.BytesIO(file.getvalue()))["manifest"].tobytes()) | fields
    return with_members(file, manifest=np.frombuffer(json.dumps(manifest).encode(), np.uint8))


@pytest.fixture(scope="module")
def good():
    return saved(fs.problems.linear())


@settings(derandomize=True, deadline=None, max_examples=40, database=None)
@given(NESTED)
def test_content_comes_back(value):
    file = io.BytesIO()
    write_archive(file, "anything", own(), {"value": value})
    kind, _, content = read_archive(file, own())
    assert kind == "anything"
    with np.printoptions(floatmode="unique"):
        assert repr(content["value"]) == repr(value)


def test_any_damage_is_refused_or_harmless(good):
    raw, path = good.getvalue(), fs.load(good).path
    refused = 0
    for position in np.random.default_rng(0).integers(len(raw), size=150):
        flipped = raw[:position] + bytes([raw[position] ^ 0x55]) + raw[position + 1 :]
        with pytest.raises(fs.InputError):
            fs.load(io.BytesIO(raw[:position]))
        try:
            np.testing.assert_array_equal(fs.load(io.BytesIO(flipped)).path, path)
        except fs.InputError:
            refused += 1
    assert refused > 100


def test_refusals_name_the_file_and_the_cause(good, tmp_path):
    foreign = io.BytesIO()
    np.savez(foreign, x=np.zeros(3))
    for content, cause in [
        (b"", "is damaged: it is empty"),
        (good.getvalue()[:-100], "is damaged"),
        (b"x,y\n1,2\n", "is not a saved fastslow run"),
        (foreign.getvalue(), "is not a saved fastslow run"),
        (with_manifest(good, version=99).getvalue(), "was saved by a newer fastslow, in format version 99"),
        (with_manifest(good, kind="study").getvalue(), "holds a 'study'"),
        (
            with_manifest(good, built_in={"name": "os", "settings": {}}).getvalue(),
            "needs the built-in problem 'os'",
        ),
        (
            with_manifest(good, content=[{"$array": "array1"}] * 2).getvalue(),
            "is damaged: it lists an array twice",
        ),
        (with_members(good, array1=np.array([{}])).getvalue(), "is damaged: it holds pickled objects"),
    ]:
        (tmp_path / "mine.npz").write_bytes(content)
        with pytest.raises(fs.InputError, match=f"mine.npz {cause}"):
            fs.load(tmp_path / "mine.npz")
    with pytest.raises(fs.InputError, match=r"Cannot open .*absent\.npz"):
        fs.load(tmp_path / "absent.npz")


def test_size_is_judged_before_anything_is_unpacked(good):
    squeezed = io.BytesIO()
    np.savez_compressed(squeezed, zeros=np.zeros(10**6))
    for file, limit in [(good, 1000), (squeezed, 10**5)]:
        with pytest.raises(fs.InputError, match="too large"):
            fs.load(file, size_limit=limit)

    boastful = io.BytesIO()
    with zipfile.ZipFile(boastful, "w") as archive, archive.open("manifest.npy", "w") as member:
        np.lib.format.write_array_header_1_0(
            member, {"descr": "<f8", "fortran_order": False, "shape": (10**13,)}
        )
    with pytest.raises(fs.InputError, match="does not match its shape"):
        fs.load(boastful)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"data": [1, 2.5]}, r"data differ \(entry 1 was 2, and is 2.5\)"),
        ({"data": [1, 2, 3]}, "had 2 observations"),
        ({"noise_sd": 0.2}, "noise differs"),
        ({"start": [1, 1, 1]}, "had 2 parameters"),
        ({"names": ["a", "b"]}, "'θ1' is now 'a'"),
        ({"prior": stats.multivariate_normal([0, 0])}, "prior was flat, and is Gaussian"),
        ({"forward": lambda theta: 2.001 * theta}, "forward model differs"),
        ({"forward": lambda theta: 1 / 0}, "forward model now fails.*ZeroDivisionError"),
    ],
)
def test_a_different_problem_is_refused_by_what_differs(change, cause):
    with pytest.raises(fs.InputError, match=f"different problem: .*{cause}"):
        fs.load(saved(own()), own(**change))


def test_priors_and_correlations_are_compared():
    def named(high):
        return own(prior={"a": stats.norm(), "b": stats.uniform(0, high)})

    def correlated(rho):
        return own(noise_sd=None, noise_cov=[[1, rho], [rho, 1]])

    for build, first, second, cause in [(named, 2, 3, "prior"), (correlated, 0.5, -0.5, "noise")]:
        assert fs.load(saved(build(first)), build(first)).steps == 3
        with pytest.raises(fs.InputError, match=f"{cause} differs"):
            fs.load(saved(build(first)), build(second))


def test_a_model_is_known_by_what_it_does():
    calls, rng = [], np.random.default_rng(0)
    file = saved(own())
    rewritten = own(lambda theta: calls.append(1) or theta + theta, start=[5, 5])
    assert fs.load(file, rewritten).start.tolist() == [1, 1] and len(calls) == 1
    assert fs.load(file, own(lambda theta: 1 / 0), check_model=False).steps == 3
    moods = [1, 0]
    assert fs.load(file, own(lambda theta: 2 * theta / (moods.pop() if moods else 1))).steps == 3
    noisy = own(lambda theta: 2 * theta + 1e-3 * rng.normal(size=2))
    assert fs.load(saved(noisy), noisy).steps == 3


def test_built_in_problems_are_rebuilt_and_told_apart():
    file = saved(fs.problems.linear(k=3))
    assert fs.load(file).problem.data.tolist() == [1, 3, 9]
    for other, cause in [(fs.problems.linear(), "k was 3"), (fs.problems.banana(), "it was linear")]:
        with pytest.raises(fs.InputError, match=cause):
            fs.load(file, other)
    with pytest.raises(fs.InputError, match="Give the problem again"):
        fs.load(saved(own()))


def test_a_kill_during_a_save_leaves_the_last_one_whole(tmp_path):
    path = tmp_path / "run.npz"
    container.write(path, {"save": 1})
    code = """
import os, runpy, signal, sys, numpy as np
write = runpy.run_path(sys.argv[2])["write"]
np.lib.format.write_array = lambda member, *_, **__: (member.write(bytes(10**5)), os.kill(os.getpid(), 9))
write(sys.argv[1], {"save": np.zeros(9)})
"""
    assert (
        subprocess.run([sys.executable, "-c", code, path, container.__file__]).returncode == -signal.SIGKILL
    )
    assert container.read(path)["save"] == 1


def test_a_failed_save_leaves_nothing_behind(tmp_path):
    container.write(tmp_path / "run", {"save": 1})
    with pytest.raises(ValueError, match="pickle"):
        container.write(tmp_path / "run", {"save": np.array([{}])})
    assert [path.name for path in tmp_path.iterdir()] == ["run"]
    assert container.read(tmp_path / "run")["save"] == 1
