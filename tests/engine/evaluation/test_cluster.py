"""A real Dask cluster, on loopback."""

import json
import socket

import numpy as np
import pytest

import fastslow as fs
from fastslow.cli import main
from fastslow.evaluation import Evaluator
from fastslow.evaluation.cluster import cluster_executor
from fastslow.problem_file import load_problem

distributed = pytest.importorskip("distributed")

PROBLEM = """
import os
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
            os._exit(1)
        except FileNotFoundError:
            pass
    return os._exit(1) if theta[0] == 1000 else response(theta)

problem = fs.Problem(forward, [1, 2], 0.5, start=[0, 0])
"""


def test_a_cluster_that_loses_workers(tmp_path, capsys):
    import dask

    file = tmp_path / "on_cluster.py"
    file.write_text(PROBLEM)
    (tmp_path / "cluster_neighbour.py").write_text("def response(theta):\n    return theta + theta**2 / 9\n")
    serial = fs.Run(load_problem(file)).advance(10)
    local = "127.0.0.1:0"
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 1, "temporary-directory": str(tmp_path)}),
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=local,
            worker_dashboard_address=local, silence_logs=50,
        ) as cluster,
    ):  # fmt: skip
        (tmp_path / "plug").touch()
        with pytest.raises(SystemExit) as exit_:
            main(
                [
                    "run",
                    str(file),
                    "--scheduler",
                    cluster.scheduler_address,
                    "--steps",
                    "10",
                    "--json",
                    "--no-save",
                ]
            )
        result = json.loads(capsys.readouterr().out)
        assert exit_.value.code == 0 and not (tmp_path / "plug").exists()
        assert result["position"] == serial.position.tolist()
        assert (result["evaluations"], result["failures"]["counts"]) == (90, {})

        with distributed.Client(cluster, set_as_default=False) as client:
            evaluator = Evaluator(load_problem(file), executor=client)
            assert np.isnan(evaluator.residuals([[1000, 0]])).all()
            assert evaluator.failures.counts == {"killed its worker": 1}


def test_a_missing_scheduler_is_named():
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(fs.InputError, match="No Dask scheduler answers"), cluster_executor(address, 0.2):
            pass
