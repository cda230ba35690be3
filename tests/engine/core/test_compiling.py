"""Compiling in another process, and the disk cache."""

import contextlib
import importlib
import os
import subprocess
import sys
import threading
from unittest import mock

import numba
import numpy as np
import pytest

import fastslow as fs
from fastslow.core import compiler_process, compiling
from uncompiled import nothing_compiled

SOURCES = {
    "toy_constant": "FACTOR = 2\n",
    "toy_helper": "from fastslow.core.compiling import inlined\n@inlined\ndef shift(x):\n    return x + 1\n",
    "toy": """
from fastslow.core.compiling import kernel
from toy_constant import FACTOR
from toy_helper import shift
@kernel
def scale(x):
    return FACTOR * shift(x)
""",
}


@pytest.fixture
def toy(tmp_path, monkeypatch):
    """Imports a kernel afresh, as a new process would. Its cache begins empty."""
    for name, text in SOURCES.items():
        (tmp_path / f"{name}.py").write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))

    def fresh():
        for name in SOURCES:
            sys.modules.pop(name, None)
        compiling._text_of.cache_clear()
        return importlib.import_module("toy").scale

    return fresh


@pytest.fixture
def compiler():
    with mock.patch.dict(compiling._compilers):
        yield compiling.compile_in_background()


def compiled_here(kernel):
    return not kernel.dispatcher.stats.cache_hits


def test_the_caller_goes_on_in_python_and_then_loads_what_another_process_compiled(toy, compiler):
    scale = toy()
    assert scale(1.5) == 5.0
    assert scale.compiled(1.5) is None
    compiler.wait()
    assert scale.compiled(1.5).entry_point(2.0) == scale(2.0) == 6.0
    assert not compiled_here(scale)
    assert toy().compiled(1.5) is not None  # what is in the cache is there at once


@pytest.mark.parametrize("deaths", [1, compiler_process.ATTEMPTS])
def test_a_compiling_process_that_dies_is_replaced_and_at_last_done_without(
    toy, compiler, monkeypatch, deaths
):
    start, started = compiler_process.start, []

    def doomed(*arguments):
        started.append(process := start(*arguments))
        if len(started) <= deaths:
            process.kill()
        return process

    monkeypatch.setattr(compiler_process, "start", doomed)
    scale = toy()
    assert scale(1.5) == 5.0
    compiler.wait()
    assert scale.compiled(1.5).entry_point(2.0) == 6.0
    assert compiled_here(scale) == (deaths == compiler_process.ATTEMPTS)


def test_with_nowhere_to_keep_a_cache_the_code_still_comes_from_the_other_process(toy, tmp_path):
    for blocked in ("cache", "__pycache__", "home"):  # as files, which stop even the superuser
        (tmp_path / blocked).touch()
    script = """
import toy
from fastslow.core.compiling import compile_in_background
compiler = compile_in_background()
toy.scale(1.0), compiler.wait()
print(toy.scale(1.0), len(toy.scale.dispatcher.stats.cache_hits))
"""
    home = dict.fromkeys(("HOME", "XDG_CACHE_HOME"), str(tmp_path / "home"))
    done = subprocess.run(
        [sys.executable, "-c", f"import sys; sys.path[:0] = {sys.path!r}{script}"],
        env=os.environ | home,
        capture_output=True,
        text=True,
    )
    assert done.stdout.split() == ["4.0", "1"], done.stderr


@pytest.mark.parametrize(
    ("file", "old", "new", "answer"), [("toy_helper", "+ 1", "+ 4", 10), ("toy_constant", "2", "3", 6)]
)
def test_an_edit_in_another_file_is_not_hidden_by_the_cache(toy, tmp_path, file, old, new, answer):
    assert toy()(1.0) == 4
    again = toy()
    assert again(1.0) == 4
    assert not compiled_here(again)
    (tmp_path / f"{file}.py").write_text(SOURCES[file].replace(old, new))
    assert toy()(1.0) == answer


def test_outside_a_server_nothing_is_interpreted(monkeypatch):
    monkeypatch.setattr(compiling, "interpret", None)
    assert fs.Run(fs.problems.elliptic()).advance(10).steps == 10


def test_a_stand_in_is_never_used_unasked():
    problem, answers = fs.problems.darcy(4), []
    with nothing_compiled() as compiler:
        thread = threading.Thread(target=lambda: answers.append(problem.evaluate(np.ones(64))), daemon=True)
        thread.start()
        while not compiler.held:
            thread.join(0.01)
        thread.join(0.05)
        assert answers == []
        compiler.finish()
        thread.join()
    np.testing.assert_array_equal(answers[0], problem.evaluate(np.ones(64)))


def test_threads_that_first_use_a_kernel_together_go_on_with_one_dispatcher(toy):
    """Python 3.12 took the lock out of `cached_property`: each of two threads then calls the function."""
    scale, make = toy(), compiling.Kernel.dispatcher.func
    assert make(scale) is make(scale) is scale.dispatcher


def test_two_signatures_that_are_saved_at_once_each_keep_their_own_code(toy):
    """The other process tries to save while this one has read the index and not yet written it."""
    script = """
from numba.core import event
class Pause(event.Listener):
    def on_start(self, _): pass
    def on_end(self, ended):
        if ended.data["dispatcher"].__name__ == "scale": print(flush=True), input()
event.register("numba:compile", Pause())
import toy
toy.scale(1)
"""
    command = [sys.executable, "-c", f"import sys; sys.path[:0] = {sys.path!r}{script}"]
    replace = os.replace

    def dawdle(*paths):
        if other.returncode is None and not other.stdin.closed:
            with contextlib.suppress(subprocess.TimeoutExpired):
                other.communicate(b"\n", timeout=1)
        replace(*paths)

    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as other:
        other.stdout.readline()
        scale = toy()
        with mock.patch("os.replace", dawdle):
            scale(1.5)
    scale = toy()
    assert (scale(1), scale(1.5)) == (4, 5.0)
    assert len(scale.dispatcher.stats.cache_hits) == 2


@pytest.mark.parametrize("suffix", ["nbi", "nbc", "unwritable"])
def test_a_cache_that_cannot_be_used_is_done_without(toy, tmp_path, monkeypatch, caplog, suffix):
    monkeypatch.setattr(compiling, "_cache_failed", threading.Event())
    monkeypatch.setattr(compiling, "_kernels", set())
    if suffix == "unwritable":
        monkeypatch.setattr(os, "replace", mock.Mock(side_effect=OSError(28, "No space left on device")))
    else:
        toy()(1.0)
        for file in tmp_path.rglob(f"*.{suffix}"):
            file.write_bytes(file.read_bytes()[:40])
    assert toy()(1.0) == 4
    assert "NUMBA_CACHE_DIR" in caplog.text
    assert not list(tmp_path.rglob("*.nb?"))


def test_without_numba_the_path_is_the_same(monkeypatch):
    compiled = fs.Run(fs.problems.elliptic()).advance(10).estimates.mean
    monkeypatch.setattr(numba.config, "DISABLE_JIT", 1)
    monkeypatch.setattr(compiling.Kernel, "dispatcher", property())
    np.testing.assert_array_equal(fs.Run(fs.problems.elliptic()).advance(10).estimates.mean, compiled)
