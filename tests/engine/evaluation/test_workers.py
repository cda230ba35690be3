"""The place where a model runs changes nothing but the time it takes."""

import gc
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import suppress

import numpy as np
import psutil
import pytest

import fastslow as fs
from fastslow.core.errors import Cancelled
from fastslow.evaluation import Evaluator, guard
from fastslow.evaluation.pickling import pack, unpack


def fragile_problem():
    times = np.linspace(0, 4, 12)

    def forward(theta):
        if int(theta[0] * 1e6) % 17 == 3:
            raise ValueError("unlucky")
        return theta[0] * np.exp(-theta[1] * times)

    return fs.Problem(lambda theta: forward(theta), 2 * np.exp(-0.7 * times), 0.5, start=[1, 1])


def scalar_problem(forward):
    return fs.Problem(forward, [0], 1, start=[0])


def record(problem, dt=1e-3, **where):
    with fs.Run(problem, fs.Multiscale(dt=dt), seed=3, **where) as run:
        run.advance(12)
    return (
        run.path.tolist(),
        run.evaluations,
        run.failures.counts,
        [f.parameters for f in run.failures.examples],
    )


def process_pool(count=2):
    return ProcessPoolExecutor(count, multiprocessing.get_context("spawn"))


def ended(pid):
    """Waits, since a killed process takes a moment to go."""
    for _ in range(2000):
        try:
            if psutil.Process(int(pid)).status() == psutil.STATUS_ZOMBIE:
                return True
        except psutil.NoSuchProcess:
            return True
        time.sleep(0.01)
    return False


def test_the_path_is_the_same_everywhere():
    serial = record(fragile_problem())
    assert serial[2]["raised"] > 0
    assert record(fragile_problem(), workers=2) == serial
    with ThreadPoolExecutor(3) as threads, process_pool() as processes:
        assert record(fragile_problem(), executor=threads) == serial
        assert record(fragile_problem(), executor=threads, timeout=60) == serial
        assert record(fragile_problem(), executor=processes) == serial


def test_vectorised_and_built_in_models_keep_their_paths():
    matrix = np.random.default_rng(0).normal(size=(40, 30)) / 10
    products = fs.Problem(lambda x: x @ matrix, np.ones(30), 1, start=np.zeros(40), vectorized=True)
    with ThreadPoolExecutor(7) as threads:
        assert record(products, executor=threads) == record(products)
        darcy = fs.problems.darcy(mesh=10)
        assert record(darcy, 1e-6, executor=threads) == record(darcy, 1e-6)
    assert record(fs.problems.elliptic(), workers=2) == record(fs.problems.elliptic())


def test_calls_overlap():
    meeting = threading.Barrier(9, timeout=30)
    with ThreadPoolExecutor(9) as threads:
        run = fs.Run(scalar_problem(lambda x: x + 0 * meeting.wait()), executor=threads).advance(2)
    assert run.evaluations == 18 and not run.failures


def test_the_model_is_sent_once_and_blas_is_limited(tmp_path, monkeypatch):
    class Heavy:
        def __init__(self):
            self.log = str(tmp_path / "arrivals")

        def __setstate__(self, state):
            with open(state["log"], "a") as log:
                log.write(".")

        def __call__(self, x):
            return float(os.environ["OPENBLAS_NUM_THREADS"])

    monkeypatch.delenv("OPENBLAS_NUM_THREADS", raising=False)
    with Evaluator(scalar_problem(Heavy()), workers=2) as evaluator:
        threads = [evaluator.residuals(np.zeros((9, 1))) for _ in range(20)]
    assert np.max(threads) <= max(1, os.cpu_count() // 2)
    assert 1 <= len((tmp_path / "arrivals").read_text()) <= 2


def test_an_executor_is_not_sent_the_model_with_each_call():
    class Watched(ProcessPoolExecutor):
        payloads = 0

        def submit(self, function, token, payload, *rest):
            self.payloads += payload is not None
            return super().submit(function, token, payload, *rest)

    with Watched(2, multiprocessing.get_context("spawn")) as pool:
        assert record(fragile_problem(), executor=pool)[1] >= 108
    assert 1 <= pool.payloads <= 8


def test_only_the_guilty_point_is_blamed(tmp_path):
    def forward(x):
        if x[0] == 1:
            os.kill(os.getpid(), signal.SIGKILL)
        if x[0] == 3:
            sys.exit("giving up")
        if x[0] == 5:
            program = subprocess.Popen([sys.executable, "-Sc", "import time; time.sleep(100)"])
            (tmp_path / "pid").write_text(str(program.pid))
            program.wait()
        return x

    with Evaluator(scalar_problem(forward), workers=2, timeout=1.5) as evaluator:
        rows = evaluator.residuals(np.arange(12.0)[:, None])
        assert ended((tmp_path / "pid").read_text())
    np.testing.assert_array_equal(rows.ravel(), [0, np.nan, 2, np.nan, 4, np.nan, *range(6, 12)])
    assert [(f.kind, f.parameters) for f in evaluator.failures.examples] == [
        ("killed its worker", [1]),
        ("raised", [3]),
        ("timed out", [5]),
    ]
    assert "signal 9" in evaluator.failures.examples[0].detail
    assert evaluator.calls == 12


def test_a_worker_killed_from_outside_costs_no_point():
    with Evaluator(scalar_problem(lambda x: os.getpid()), timeout=60) as evaluator:
        first = evaluator.residuals([[0]])[0, 0]
        os.kill(int(first), signal.SIGKILL)
        assert evaluator.residuals([[0]])[0, 0] not in (first, os.getpid())
        assert not evaluator.failures


def test_a_broken_process_pool_is_replaced():
    problem = scalar_problem(lambda x: os._exit(1) if x[0] == 2 else x)
    with process_pool() as pool, Evaluator(problem, executor=pool) as evaluator:
        with pytest.warns(fs.FastslowWarning, match="workers=2"):
            rows = evaluator.residuals(np.arange(5.0)[:, None])
        assert evaluator.residuals([[7]]) == 7
    np.testing.assert_array_equal(rows.ravel(), [0, 1, np.nan, 3, 4])


def test_a_timed_out_call_on_a_thread_keeps_its_place_until_it_ends():
    under_way, crowds = [], []

    def forward(x):
        under_way.append(1)
        crowds.append(len(under_way))
        try:
            time.sleep(0 if x[0] else 0.6)
        finally:
            under_way.pop()
        return x

    with ThreadPoolExecutor(1) as thread:
        for points in ([[0], [1], [0]], [[2]]):
            rows = Evaluator(scalar_problem(forward), 1, thread, timeout=0.25).residuals(points)
    assert (rows, crowds) == (2, [1, 1, 1, 1])


@pytest.mark.parametrize("computing", [False, True])
def test_a_thread_that_never_returns(monkeypatch, computing):
    monkeypatch.setattr("fastslow.evaluation.threads.PATIENCE", 1)
    monkeypatch.setattr("fastslow.evaluation.threads.LEAST_PATIENCE", 0)
    monkeypatch.setattr("fastslow.evaluation.threads.IDLE", -1 if computing else 100)
    release = threading.Event()
    with ThreadPoolExecutor(1) as thread:
        evaluator = Evaluator(
            scalar_problem(lambda x: x if x[0] else release.wait()), 1, thread, timeout=0.25
        )
        if computing:
            with pytest.raises(fs.ModelError, match=r"still running.*workers=n"):
                evaluator.residuals([[0], [1]])
        else:
            np.testing.assert_array_equal(evaluator.residuals([[0], [1]]).ravel(), [np.nan, 1])
    release.set()


@pytest.mark.parametrize("pool", [ThreadPoolExecutor, process_pool])
def test_a_timeout_on_an_executor_ends_the_program_before_the_next_call(tmp_path, pool):
    def forward(x):
        if x[0] < 0:
            return 0
        if x[0]:
            with suppress(psutil.NoSuchProcess):
                return psutil.Process(int((tmp_path / "pid").read_text())).status() == psutil.STATUS_SLEEPING
            return 0
        return subprocess.call(["sh", "-c", "sleep 100 & echo $! > pid; wait"], cwd=tmp_path)

    with pool(1) as executor:
        evaluator = Evaluator(scalar_problem(forward), 1, executor, timeout=1)
        evaluator.residuals([[-1]])  # until a worker has the model, a later call can overtake an earlier one
        np.testing.assert_array_equal(evaluator.residuals([[0], [1]]).ravel(), [np.nan, 0])
    assert evaluator.failures.counts == {"timed out": 1}


def test_a_worker_that_holds_the_interpreter_ends_with_a_killed_parent():
    code = """
import ctypes, os, subprocess, sys, time, fastslow as fs
def forward(x):
    program = subprocess.Popen(["sleep", "100"], start_new_session=True)
    print(os.getpid(), program.pid, flush=True)
    ctypes.PyDLL(None).sleep(100)
from fastslow.evaluation import Evaluator
Evaluator(fs.Problem(forward, [0], 1, start=[0]), timeout=100).residuals([[0]])
"""
    with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE) as parent:
        worker, program = parent.stdout.readline().split()
        parent.kill()
        assert ended(worker) and ended(program)


def test_a_workers_programs_end_where_there_are_no_process_groups(monkeypatch):
    monkeypatch.delattr(os, "killpg")
    with subprocess.Popen(["sh", "-c", "sleep 100 & echo $!; wait"], stdout=subprocess.PIPE) as worker:
        program = worker.stdout.readline()
        guard.end_family(guard.identified(worker.pid))
    assert ended(program)


def test_a_model_with_a_loaded_library_keeps_its_fixed_parameters(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    (file := tmp_path / "native.py").write_text(
        "import ctypes, fastslow as fs\nlibc = ctypes.CDLL(None)\n"
        "problem = fs.Problem(lambda a, b: a + libc.abs(b), [0], 1, {'a': None, 'b': 1}, start=[0])"
    )
    model = unpack(pack(fs.load_problem(file).replace(prior={"b": -5}).model))
    assert model.one(np.ones(1)) == 6


def test_stop_ends_a_hung_call_and_the_work_can_go_on(tmp_path):
    def forward(x):
        if x[0]:
            (tmp_path / "pid").write_text(str(os.getpid()))
            (tmp_path / "began").touch()
            time.sleep(1000)
        return x

    def press_stop():
        while not (tmp_path / "began").exists():
            time.sleep(0.01)
        evaluator.stop.set()

    with Evaluator(scalar_problem(forward), workers=2) as evaluator:
        threading.Thread(target=press_stop, daemon=True).start()
        with pytest.raises(Cancelled):
            evaluator.residuals([[1]])
        assert ended((tmp_path / "pid").read_text())
        evaluator.stop.clear()
        assert evaluator.residuals([[0]]) == 0


def test_stop_reaches_a_compiled_run():
    run = fs.Run(fs.problems.elliptic())
    with pytest.raises(Cancelled):
        run.advance(10**12, lambda *_: run.evaluator.stop.set())
    assert run.steps == 1


@pytest.mark.parametrize("how", ["closed", "collected"])
def test_workers_are_released(how):
    run = fs.Run(scalar_problem(lambda x: os.getpid()), timeout=60)
    pid = run.evaluator.residuals([[0]])[0, 0]
    if how == "closed":
        run.close()
    else:
        del run
        gc.collect()
    assert ended(pid)


def test_a_model_that_cannot_be_sent_says_so():
    lock = threading.Lock()
    with pytest.raises(fs.InputError, match=r"cannot be sent to a worker.*lock.*ThreadPoolExecutor"):
        fs.Run(scalar_problem(lambda x: x + lock.locked()), workers=2).advance(1)


@pytest.mark.parametrize(
    "where",
    [
        {"workers": 0},
        {"workers": 1.5},
        {"workers": 10**6},
        {"timeout": 0},
        {"timeout": "1"},
        {"executor": 4},
        {"timeout": float("nan")},
        {"executor": ThreadPoolExecutor},
    ],
)
def test_bad_places_are_refused(where):
    with pytest.raises(fs.InputError, match=next(iter(where))):
        fs.Run(fragile_problem(), **where)


def test_time_in_an_executors_queue_does_not_count():
    problem = scalar_problem(lambda x: time.sleep(0.1) or x)
    with ThreadPoolExecutor(1) as thread, Evaluator(problem, executor=thread, timeout=0.5) as evaluator:
        evaluator.residuals(np.zeros((7, 1)))
    assert (evaluator.calls, len(evaluator.failures)) == (7, 0)
