"""A real Dask cluster, on loopback."""

import json
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor, wait
from types import SimpleNamespace

import numpy as np
import pytest

import fastslow as fs
from fastslow.cli import main
from fastslow.core.problem_file import load_problem
from fastslow.evaluation import Evaluator
from fastslow.evaluation.cluster import cluster_executor

distributed = pytest.importorskip("distributed")

PROBLEM = """
import ctypes
import os
import time
from pathlib import Path

import fastslow as fs
from cluster_neighbour import response

PLUG = Path(__file__).with_name("plug")
calls = []

def forward(theta):
    calls.append(1)
    if len(calls) > 20 and PLUG.exists():
        try:
            PLUG.unlink()
            os.kill(os.getppid(), 9)  # Dask's worker
            time.sleep(100)
        except FileNotFoundError:
            pass
    if theta[0] == 2000:
        ctypes.PyDLL(None).sleep(3)  # as compiled code that holds the interpreter
    return os._exit(1) if theta[0] == 1000 else response(theta)

problem = fs.Problem(forward, [1, 2], 0.5, start=[0, 0])
"""


@pytest.fixture
def cluster(tmp_path):
    """A scheduler and two workers, which nothing restarts and which share no import path with the test."""
    with distributed.LocalCluster(
        n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0", silence_logs=50
    ) as cluster:
        flags = "--no-nanny --nthreads 1 --host 127.0.0.1 --no-dashboard --dashboard-address 127.0.0.1:0"
        command = [
            sys.executable,
            "-m",
            "distributed.cli.dask_worker",
            cluster.scheduler_address,
            *flags.split(),
        ]
        command += ["--local-directory", str(tmp_path / "dask")]
        workers = [subprocess.Popen(command, stderr=subprocess.DEVNULL) for _ in range(2)]
        try:
            cluster.wait_for_workers(2, timeout=120)
            yield cluster
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


def test_a_cluster_that_loses_workers(cluster, tmp_path, capsys):
    file = tmp_path / "on_cluster.py"
    file.write_text(PROBLEM)
    (tmp_path / "cluster_neighbour.py").write_text("def response(theta):\n    return theta + theta**2 / 9\n")
    serial = fs.Run(load_problem(file)).advance(10)
    (tmp_path / "plug").touch()
    with pytest.raises(SystemExit) as exit_:
        main(
            ["run", str(file), "--scheduler", cluster.scheduler_address, "--steps=10", "--json", "--no-save"]
        )
    result = json.loads(capsys.readouterr().out)
    assert exit_.value.code == 0 and len(cluster.scheduler.workers) == 1
    assert result["position"] == serial.position.tolist()
    assert (result["evaluations"], result["failures"]["counts"]) == (90, {})

    with distributed.Client(cluster.scheduler_address, set_as_default=False) as client:
        evaluator, (worker,) = (
            Evaluator(load_problem(file), executor=client),
            cluster.scheduler.workers.values(),
        )
        with ThreadPoolExecutor(1) as caller:
            rows, silences = caller.submit(evaluator.residuals, [[1000, 0], [2000, 0]]), []
            while not wait([rows], 0.1).done:
                silences.append(time.time() - worker.last_seen)
        assert np.isnan(rows.result()[:, 0]).tolist() == [True, False] and max(silences) < 2.5
        assert evaluator.failures.counts == {"killed its worker": 1} and len(cluster.scheduler.workers) == 1


def test_an_answer_that_the_cluster_loses_is_asked_for_again():
    class Lossy(ThreadPoolExecutor):
        """Its first task fails as Dask's does when the worker dies between finishing and being read."""

        _client, lost = SimpleNamespace(status="running", nthreads=lambda: {"worker": 1}), False

        def submit(self, *arguments):
            arguments, self.lost = arguments if self.lost else (len, None), True
            return super().submit(*arguments)

    with Lossy(1) as executor:
        evaluator = Evaluator(fs.Problem(lambda x: 2 * x, [0, 0], 1, start=[0, 0]), executor=executor)
        assert evaluator.residuals([[1, 2]]).tolist() == [[2, 4]]


def test_a_missing_scheduler_is_named():
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(fs.InputError, match="No Dask scheduler answers"), cluster_executor(address, 0.2):
            pass
