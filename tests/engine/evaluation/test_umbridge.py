"""Against the real UM-Bridge server, bound to loopback."""

import asyncio
import http.server
import pickle
import runpy
import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

import numpy as np
import pytest

import fastslow as fs
from fastslow.core.problem_file import load_problem
from fastslow.evaluation.umbridge import UMBridgeError
from support import ROOT

umbridge = pytest.importorskip("umbridge")
RELEASE = threading.Event()


class Awkward(umbridge.Model):
    def get_input_sizes(self, config):
        return [1, 2]

    def get_output_sizes(self, config):
        return [2, 1]

    def supports_evaluate(self):
        return True

    def __call__(self, parameters, config):
        (a,), (b, c) = parameters
        match config.get("trouble"):
            case "not finite":
                return [[float("nan"), float("inf")], [-float("inf")]]
            case "raises":
                raise ValueError("no convergence")
            case "short":
                return [[a], [b]]
            case "hangs":
                RELEASE.wait(30)
        return [[a + b, b * c], [c * config.get("scale", 1)]]


@pytest.fixture(scope="module")
def url():
    from aiohttp import web

    plume = runpy.run_path(str(ROOT / "assets/umbridge_server.py"))["Plume"]
    with mock.patch.object(web, "run_app") as run_app:  # which would listen on every interface
        umbridge.serve_models([Awkward("forward"), plume()], max_workers=4)
    loop, runner = asyncio.new_event_loop(), web.AppRunner(run_app.call_args.args[0])
    loop.run_until_complete(runner.setup())
    loop.run_until_complete(web.TCPSite(runner, "127.0.0.1", 0).start())
    thread = threading.Thread(target=loop.run_forever, daemon=True)
    thread.start()
    yield f"http://127.0.0.1:{runner.addresses[0][1]}"
    RELEASE.set()
    asyncio.run_coroutine_threadsafe(runner.cleanup(), loop).result()
    loop.call_soon_threadsafe(loop.stop)
    thread.join()
    loop.close()


def test_inputs_are_split_and_outputs_joined(url):
    model = fs.UMBridgeModel(url + "/", config={"scale": np.int64(10)})
    assert model([1, 2, 3]).tolist() == [3, 6, 30]
    assert pickle.loads(pickle.dumps(model))([1, 2, 3]).tolist() == [3, 6, 30]


def test_the_path_is_that_of_the_same_function_in_python(url):
    def path(forward, **where):
        return fs.Run(fs.Problem(forward, [1, 2, 3], 1, start=[1, 1, 1]), **where).advance(5).path

    with ThreadPoolExecutor(3) as threads:
        served = path(fs.UMBridgeModel(url), executor=threads)
    np.testing.assert_array_equal(served, path(lambda a, b, c: [a + b, b * c, c]))


def test_bare_nan_and_inf(url):
    model = fs.UMBridgeModel(url, config={"trouble": "not finite"})
    np.testing.assert_array_equal(model([1, 2, 3]), [np.nan, np.inf, -np.inf])


@pytest.mark.parametrize(
    ("trouble", "error", "message"),
    [
        ("raises", UMBridgeError, "status 500.*server's log"),
        ("short", UMBridgeError, "InvalidOutput"),
    ],
)
def test_errors_of_the_model(url, trouble, error, message):
    with pytest.raises(error, match=message):
        fs.UMBridgeModel(url, config={"trouble": trouble})([1, 2, 3])


def test_a_timeout(url):
    with pytest.raises(TimeoutError, match=r"within 0\.3 s"):
        fs.UMBridgeModel(url, config={"trouble": "hangs"}, timeout=0.3)([1, 2, 3])


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("froward", {"start": [1, 1, 1]}, "It offers .*forward"),
        ("forward", {"start": [1, 1]}, "takes 3 numbers"),
        ("forward", {"start": [1, 1, 1], "vectorized": True}, "one point a request"),
    ],
)
def test_a_mismatch_is_named_at_once(url, name, options, message):
    with pytest.raises(fs.InputError, match=message):
        fs.Run(fs.Problem(fs.UMBridgeModel(url, name), [1, 2, 3], 1, **options)).advance(1)


def test_dropped_connections_and_busy_servers_are_retried(monkeypatch):
    monkeypatch.setattr("fastslow.evaluation.umbridge.FIRST_PAUSE", 0)
    troubles = ["drop", 503]

    class Flaky(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            self.rfile.read(int(self.headers.get("Content-Length", 0)))
            status = troubles.pop() if troubles and self.path == "/Evaluate" else 200
            if status != "drop":
                self.send_response(status)
                self.end_headers()
                self.wfile.write(b'{"models": ["nan inf"], "inputSizes": [1], "output": [[4.5, null]]}')

        do_POST = do_GET

    with http.server.HTTPServer(("127.0.0.1", 0), Flaky) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        answer = fs.UMBridgeModel(f"http://127.0.0.1:{server.server_port}", "nan inf", retries=2)([1])
        server.shutdown()
    np.testing.assert_array_equal(answer, [4.5, np.nan])
    assert not troubles


def test_no_server():
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        model = fs.UMBridgeModel(f"http://127.0.0.1:{closed.getsockname()[1]}", retries=0)
        with pytest.raises(fs.ModelError, match="No UM-Bridge server answers"):
            fs.Run(fs.Problem(model, [1], 1, start=[1])).advance(1)


@pytest.mark.parametrize(
    "bad", [{"url": "4242"}, {"timeout": 0}, {"retries": -1}, {"config": {"a": object()}}]
)
def test_bad_settings(url, bad):
    with pytest.raises(fs.InputError, match=next(iter(bad))):
        fs.UMBridgeModel(**{"url": url} | bad)


def test_the_example(url, monkeypatch):
    monkeypatch.setenv("PLUME_URL", url)
    fit = fs.precondition(load_problem(ROOT / "assets/umbridge_problem.py"))
    assert fit.mean == pytest.approx([10, 0.5], rel=0.05)
