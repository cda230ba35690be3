"""`panel serve dashboard`, with its peers mocked."""

import runpy
import sys
from types import SimpleNamespace

import panel as pn
import pytest
from tornado.web import HTTPError

from browsing import ROOT
from fastslow_dashboard.shell import access, app


def request_from(host):
    context = SimpleNamespace(address=(host, 50_000))
    return SimpleNamespace(
        connection=SimpleNamespace(context=context), remote_ip="127.0.0.1", host="localhost:5006"
    )


@pytest.mark.parametrize(
    ("flags", "peer", "admitted"),
    [
        ("", "127.0.0.1", True),
        ("", "::1", True),
        ("", "::ffff:127.0.0.1", True),
        ("", "192.0.2.7", False),
        ("--use-xheaders --address 0.0.0.0", "192.0.2.7", False),
        ("--allow-websocket-origin=localhost:8080", "192.0.2.7", False),
        ("--args --allow-websocket-origin=lab:5006", "192.0.2.7", False),
        ("--allow-websocket-origin lab:5006", "192.0.2.7", True),
        ("--address 0.0.0.0 --allow-websocket-origin=localhost:5006", "192.0.2.7", True),
    ],
)
def test_other_machines_are_served_only_when_asked_for(monkeypatch, flags, peer, admitted):
    monkeypatch.setattr(sys, "orig_argv", f"python -m panel serve dashboard {flags}".split())
    assert access.admits(request_from(peer)) == admitted


def test_another_machine_gets_neither_the_page_nor_a_session(monkeypatch):
    monkeypatch.setattr(sys, "orig_argv", ["python", "panel", "serve", "dashboard"])
    request = request_from("192.0.2.7")
    with pytest.raises(HTTPError, match="403"):
        runpy.run_path(str(ROOT / "dashboard" / "app_hooks.py"))["process_request"](request)
    document = SimpleNamespace(session_context=SimpleNamespace(server_context=True, request=request))
    monkeypatch.setattr(app, "pn", SimpleNamespace(state=SimpleNamespace(curdoc=document), pane=pn.pane))
    assert app.create_app(["secret.py"]).object == access.REFUSAL


def test_a_page_that_cannot_be_built_tells_the_log_why_and_not_the_visitor(caplog):
    sessions = []

    def prepare(session):
        sessions.append(session)
        raise KeyError("private/marks.csv")

    page = app.create_app(prepare=prepare).object
    assert "could not be opened" in page and "marks.csv" not in page and "marks.csv" in caplog.text
    assert sessions[0].pacer.closed
