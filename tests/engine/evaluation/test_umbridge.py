"""Against the real UM-Bridge server, bound to loopback."""

import asyncio
import contextlib
import http.server
import pickle
import runpy
import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

import numpy as np
import pytest

import fastslow as fs
from fastslow.core.problem_file import load_problem
from fastslow.evaluation import Evaluator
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


class Sleeper(umbridge.Model):
    """Sleeps for as many seconds as its one parameter says."""

    def get_input_sizes(self, config):
        return [1]

    get_output_sizes = get_input_sizes

    def supports_evaluate(self):
        return True

    def __call__(self, parameters, config):
        time.sleep(parameters[0][0])
        return parameters


@contextlib.contextmanager
def serving(models, at_once):
    from aiohttp import web

    with mock.patch.object(web, "run_app") as run_app:  # which would listen on every interface
        umbridge.serve_models(models, max_workers=at_once)
    loop, runner = asyncio.new_event_loop(), web.AppRunner(run_app.call_args.args[0], shutdown_timeout=0.01)
    thread = threading.Thread(target=loop.run_forever, daemon=True)  # Playwright's loop may hold this one
    thread.start()
    asyncio.run_coroutine_threadsafe(runner.setup(), loop).result()
    asyncio.run_coroutine_threadsafe(web.TCPSite(runner, "127.0.0.1", 0).start(), loop).result()
    try:
        yield f"http://127.0.0.1:{runner.addresses[0][1]}"
    finally:
        asyncio.run_coroutine_threadsafe(runner.cleanup(), loop).result()
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()


@pytest.fixture(scope="module")
def url():
    plume = runpy.run_path(str(ROOT / "assets/umbridge_server.py"))["Plume"]
    with serving([Awkward("forward"), plume()], at_once=4) as address:
        yield address
        RELEASE.set()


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


def timed_out(seconds, at_once, own=None, wrapped=False, **where):
    """Which of a batch of calls of these lengths fail, on a server that runs `at_once` of them at a time."""
    with serving([Sleeper("forward")], at_once) as address:
        model = fs.UMBridgeModel(address, timeout=own)
        problem = fs.Problem((lambda x: model(x)) if wrapped else model, [0], 1, start=[0])
        with Evaluator(problem, **where) as evaluator:
            rows = evaluator.residuals(np.array(seconds, dtype=float)[:, None])
    assert set(evaluator.failures.counts) <= {"timed out"}
    return np.flatnonzero(np.isnan(rows[:, 0])).tolist()


@pytest.mark.parametrize(
    "options",
    [
        {"own": 0.5, "executor": ThreadPoolExecutor(8)},
        {"timeout": 0.5, "executor": ThreadPoolExecutor(8)},
        {"timeout": 0.5, "workers": 8},
    ],
    ids=["its own", "an executor's", "workers'"],
)
def test_time_in_the_servers_queue_does_not_count(options):
    assert timed_out([0.1] * 8, at_once=1, **options) == []


def test_nor_where_several_processes_share_the_server():
    assert timed_out([0.4] * 2, at_once=1, own=0.7, wrapped=True, workers=2) == []


@pytest.mark.parametrize("workers", [1, 4])
def test_a_slow_call_times_out_and_those_behind_it_do_not(workers):
    assert timed_out([0.35, 2.5, 0.35, 0.35], at_once=1, timeout=1.2, workers=workers) == [1]


def test_a_slow_call_is_not_waited_for_beside_quick_ones():
    began = time.monotonic()
    assert timed_out([0, 3, 0, 0], at_once=4, timeout=0.4, workers=4) == [1]
    assert time.monotonic() - began < 3


def test_a_stuck_server_is_given_up():
    with serving([Awkward("forward")], at_once=1) as address:
        model = fs.UMBridgeModel(address, config={"trouble": "hangs"})
        run = fs.Run(fs.Problem(model, [1, 2, 3], 1, start=[1, 1, 1]), workers=9, timeout=0.05)
        with pytest.raises(fs.ModelError, match="10 timed out"):
            run.advance(1)


def test_a_call_that_others_overtake_is_timed_from_its_start(monkeypatch):
    monkeypatch.setattr("fastslow.evaluation.server_queue.REORDERING", 0.05)
    with serving([Sleeper("forward")], at_once=2) as address, ThreadPoolExecutor(1) as other:
        slow = other.submit(fs.UMBridgeModel(address, timeout=0.3), [2])
        while not slow.done():
            fs.UMBridgeModel(address, timeout=30)([0.02])
    assert isinstance(slow.exception(), TimeoutError)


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


@contextlib.contextmanager
def troubled(troubles):
    """A server with one thread, which like the C++ one stays with a connection for as long as that is open."""

    class Handler(http.server.BaseHTTPRequestHandler):
        protocol_version, timeout = "HTTP/1.1", 5

        def do_GET(self):
            self.rfile.read(int(self.headers.get("Content-Length", 0)))
            status = troubles.pop() if troubles and self.path == "/Evaluate" else 200
            if status == "drop":
                self.close_connection = True
                return
            body = b'{"models": ["nan inf"], "inputSizes": [1], "output": [[4.5, null]]}' * (status == 200)
            self.send_response(status)
            self.send_header("Content-Length", len(body))
            if status == 500:
                self.send_header("EXCEPTION_WHAT", "tangled at θ".encode().decode("latin-1"))
            self.end_headers()
            self.wfile.write(body)

        do_POST = do_GET

    with (
        http.server.HTTPServer(("127.0.0.1", 0), Handler) as server,
        mock.patch("fastslow.evaluation.umbridge.FIRST_PAUSE", 0),
    ):
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield fs.UMBridgeModel(f"http://127.0.0.1:{server.server_port}", "nan inf")
        finally:
            server.shutdown()


def test_dropped_connections_and_busy_servers_are_retried():
    with troubled(troubles := ["drop", 502, 503]) as model:
        np.testing.assert_array_equal(model([1]), [4.5, np.nan])
    assert not troubles


@pytest.mark.parametrize(("trouble", "proxy_wait"), [(504, 20), (502, 0), ("drop", 0)])
def test_a_call_that_may_still_be_running_is_not_repeated(trouble, proxy_wait, monkeypatch):
    monkeypatch.setattr("fastslow.evaluation.umbridge.SHORTEST_PROXY_WAIT", proxy_wait)
    with troubled([trouble]) as model, pytest.raises(TimeoutError, match="not repeated"):
        model([1])


def test_no_connection_is_left_to_hold_a_thread_and_the_cpp_servers_error_is_read():
    began = time.monotonic()
    with troubled([500]) as model, ThreadPoolExecutor(3) as threads:
        with pytest.raises(UMBridgeError, match="tangled at θ"):
            model([1])
        list(threads.map(model, [[1]] * 6))
    assert time.monotonic() - began < 4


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
