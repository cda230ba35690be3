import asyncio
import re
import socket
import subprocess
import sys

import psutil
import pytest
from bokeh.util.token import generate_jwt_token, generate_session_id
from tornado.httpclient import AsyncHTTPClient, HTTPClientError, HTTPRequest
from tornado.websocket import websocket_connect

from browsing import Server
from visitors import Visitor, on_a_thread


def listening_on(server):
    connections = psutil.Process(server.process.pid).net_connections()
    return {connection.laddr.ip for connection in connections if connection.status == "LISTEN"}


def refusal(*arguments):
    command = [sys.executable, "-m", "fastslow_dashboard", "--no-show", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert done.returncode == 2
    assert "Traceback" not in done.stderr
    return done.stderr


@pytest.fixture(scope="module")
def server():
    with Server("--max-visitors", 2) as started:
        yield started


async def frames_come(visitor, count=5):
    wanted = len(visitor.frames) + count
    while len(visitor.frames) < wanted:
        await asyncio.sleep(0.05)


async def watching(server, headers=None):
    visitor = Visitor(server, "show=error", headers)
    await visitor.arrive()
    visitor.watching = asyncio.ensure_future(visitor.watch())
    await frames_come(visitor)
    return visitor


async def leave(*visitors):
    for visitor in visitors:
        visitor.leave()
        await visitor.watching
        assert visitor.errors == []
    await asyncio.sleep(0.2)  # for the server to hear of it


def test_only_this_machine_is_served_and_a_hidden_tab_gets_no_frames(server):
    async def visit():
        visitor = await watching(server)
        acknowledge, before = visitor.acknowledge, len(visitor.frames)
        visitor.acknowledge = lambda frame: acknowledge(frame, visible=False)
        await asyncio.sleep(1)
        await leave(visitor)
        return len(visitor.frames) - before

    assert listening_on(server) == {"127.0.0.1"}
    assert on_a_thread(visit()) <= 3


def test_a_full_server_says_so_serves_those_it_has_and_gives_a_freed_place_away(server):
    async def visit():
        first, second = await watching(server), await watching(server)
        newcomer = Visitor(server)
        shown = str(await newcomer.pull())
        newcomer.leave()
        assert "server is full" in shown and "which is 2" in shown
        await frames_come(first), await frames_come(second)
        await leave(second)
        await leave(first, await watching(server))

    on_a_thread(visit())


def test_a_page_takes_a_place_when_it_connects_and_not_when_it_is_fetched(server):
    async def visit():
        early = Visitor(server, "page=lessons")
        for _ in range(2):
            page = await AsyncHTTPClient().fetch(f"http://127.0.0.1:{server.port}/?page=lessons")
        seated = await watching(server), await watching(server)
        await early.arrive(re.search(r'"token":\s*"([^"]+)"', page.body.decode()).group(1))
        while "server is full" not in str(await early.socket.read_message()):
            pass
        early.leave()
        await asyncio.gather(*map(frames_come, seated))
        await leave(*seated)

    on_a_thread(visit())


def test_a_website_that_points_its_name_at_this_machine_is_not_served(server):
    async def visit():
        visitor = Visitor(server, headers={"Host": "other.example", "Origin": "http://other.example"})
        token = generate_jwt_token(generate_session_id(), extra_payload={"headers": {"Host": "localhost"}})
        shown = str(await visitor.pull(token))
        visitor.leave()
        return shown

    assert "serves only the machine" in on_a_thread(visit())


def test_a_password_and_a_proxys_origin_hold_for_the_page_and_for_the_frames(monkeypatch):
    monkeypatch.setenv("PANEL_BASIC_AUTH", "open sesame")
    monkeypatch.setenv("BOKEH_ALLOW_WS_ORIGIN", "class.example")

    async def visit(site):
        def fetch(path, **options):
            return AsyncHTTPClient().fetch(f"http://{site}/{path}", raise_error=False, **options)

        def log_in(password):
            return fetch(
                "login", method="POST", body=f"username=a&password={password}", follow_redirects=False
            )

        page = (await fetch("")).body.decode()
        assert 'type="password"' in page and "token" not in page and "//" not in page
        assert "user=" not in str((await log_in("wrong")).headers)
        cookies = (await log_in("open+sesame")).headers.get_list("Set-Cookie")
        cookie = next(each for each in cookies if each.startswith("user=")).partition(";")[0]
        right = {"Origin": "http://class.example", "Cookie": cookie}
        for wrong in ({"Cookie": ""}, {"Origin": "http://other.example"}):
            with pytest.raises(HTTPClientError, match="403"):
                await websocket_connect(HTTPRequest(f"ws://{site}/frames/0", headers=right | wrong))
        visitor = await watching(server, right)
        assert visitor.line.protocol is not None and visitor.line.close_code is None
        await leave(visitor)

    with Server() as server:
        on_a_thread(visit(f"127.0.0.1:{server.port}"))


def test_visitors_on_one_problem_have_their_own_runs(server):
    async def visit():
        visitors = [Visitor(server, f"at={steps}&show=error") for steps in (70, 50)]
        for visitor, steps in zip(visitors, (70, 50), strict=True):
            await visitor.arrive()
            visitor.watching = asyncio.ensure_future(visitor.watch())
            while visitor.steps < steps:
                await asyncio.sleep(0.05)
        await leave(*visitors)
        return [visitor.steps for visitor in visitors]

    assert on_a_thread(visit()) == [70, 50]


def test_a_process_that_did_not_serve_the_html_still_takes_no_style_from_elsewhere(server):
    async def visit():
        visitor = Visitor(server)
        await visitor.arrive(generate_jwt_token(generate_session_id(), extra_payload={"arguments": {}}))
        visitor.leave()
        return visitor.styles

    styles = on_a_thread(visit())
    assert styles
    assert [url for url in styles if "//" in url] == []


def test_frames_go_through_bokeh_once_their_own_line_is_lost(server):
    async def visit():
        visitor = await watching(server)
        line, visitor.line = visitor.line, None
        line.close()
        await asyncio.sleep(0.2)
        visitor.acknowledge(2**53 - 1)
        await frames_come(visitor)
        await leave(visitor)

    on_a_thread(visit())


def test_a_classroom_is_open_to_the_room_and_says_where():
    with Server("--classroom") as server:
        assert listening_on(server) & {"0.0.0.0", "::"}
        assert f":{server.port}/" in server.log.partition("Share with the room: http://")[2]


def test_a_port_in_use_is_named():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "in use" in refusal("--port", taken.getsockname()[1])


def test_a_bad_problem_file_is_refused_before_serving(tmp_path):
    (tmp_path / "mine.py").write_text("x = 1")
    assert "mine.py" in refusal(tmp_path / "mine.py")
