import asyncio
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest
from bokeh.util.token import generate_jwt_token, generate_session_id

from browsing import Server
from visitors import Visitor


def listening_on(server):
    connections = psutil.Process(server.process.pid).net_connections()
    return {connection.laddr.ip for connection in connections if connection.status == "LISTEN"}


def refusal(*arguments):
    command = [sys.executable, "-m", "fastslow_dashboard", "--no-show", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert done.returncode == 2
    assert "Traceback" not in done.stderr
    return done.stderr


def test_only_this_machine_is_served_and_a_hidden_tab_gets_no_frames():
    async def visit(server):
        visitor = Visitor(server)
        await visitor.arrive()
        watching = asyncio.ensure_future(visitor.watch())
        async with asyncio.timeout(120):
            while len(visitor.frames) < 5:
                await asyncio.sleep(0.05)
        acknowledge, before = visitor.acknowledge, len(visitor.frames)
        visitor.acknowledge = lambda frame: acknowledge(frame, visible=False)
        await asyncio.sleep(2)
        visitor.leave()
        await watching
        return len(visitor.frames) - before, visitor.errors

    with Server() as server:
        assert listening_on(server) == {"127.0.0.1"}
        # On a thread, since Playwright may have left an event loop running on this one.
        with ThreadPoolExecutor() as threads:
            frames_while_hidden, errors = threads.submit(asyncio.run, visit(server)).result()
    assert frames_while_hidden <= 3
    assert errors == []


def test_a_process_that_did_not_serve_the_html_still_takes_no_style_from_elsewhere():
    async def visit(server):
        visitor = Visitor(server)
        await visitor.arrive(generate_jwt_token(generate_session_id(), extra_payload={"arguments": {}}))
        visitor.leave()
        return visitor.styles

    with Server() as server, ThreadPoolExecutor() as threads:
        styles = threads.submit(asyncio.run, visit(server)).result()
    assert styles
    assert [url for url in styles if "//" in url] == []


def test_a_classroom_is_open_to_the_room_and_says_where():
    with Server("--classroom") as server:
        assert listening_on(server) & {"0.0.0.0", "::"}
        assert f":{server.port}/" in server.log.partition("Share with the room: http://")[2]


def test_a_port_in_use_is_named():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "in use" in refusal("--port", taken.getsockname()[1])


@pytest.mark.parametrize("text", [None, "x = 1"])
def test_a_bad_problem_file_is_refused_before_serving(tmp_path, text):
    if text:
        (tmp_path / "mine.py").write_text(text)
    assert "mine.py" in refusal(tmp_path / "mine.py")
