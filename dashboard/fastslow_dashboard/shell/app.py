"""One visitor's dashboard."""

import logging
import sys
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import panel as pn
from panel.io.resources import get_dist_path
from tornado.websocket import WebSocketClosedError

from fastslow.core.errors import FastslowWarning, InputError
from fastslow_dashboard.pages.session import PANEL_COOKIE, Session
from fastslow_dashboard.runtime.fairness import SHARES
from fastslow_dashboard.runtime.pacing import log, visitors
from fastslow_dashboard.shell import access
from fastslow_dashboard.shell.shell import Shell
from fastslow_dashboard.shell.warming import settle_garbage, warm_up
from fastslow_dashboard.shell.welcome import COOKIE
from fastslow_dashboard.shell.window import Plain

FULL = """<div role="alert" style="font: 17px/1.5 sans-serif"><h1>This fastslow server is full</h1>
<p>It has reached its limit of open pages, which is {}. Reload when someone has left, or share a neighbour's screen.</p>
<p>Whoever runs it can raise the limit with <code>--max-visitors</code>, or start a second server.</p></div>"""
BROKEN = """<div role="alert" style="font: 17px/1.5 sans-serif"><h1>This page could not be opened</h1>
<p>The reason is in the terminal or notebook that runs fastslow. <a href="?">Try the first page</a>.</p></div>"""

# Pages show these where the visitor can see them.
warnings.filterwarnings("ignore", category=FastslowWarning)
# A worker that is running Python must hand the interpreter back to the server's thread promptly.
sys.setswitchinterval(0.002)
settle_garbage()


def _is_news(record: logging.LogRecord) -> bool:
    """A tab that closes while a frame is on its way is no error."""
    return not (record.exc_info and isinstance(record.exc_info[1], WebSocketClosedError))


logging.getLogger("asyncio").addFilter(_is_news)
logging.getLogger("bokeh.server.views.ws").addFilter(
    lambda record: "connection was closed" not in str(record.msg)
)


def _notice(html: str) -> Any:
    return pn.pane.HTML(html, margin=40, max_width=560)


def _full() -> Any:
    return _notice(FULL.format(SHARES.most_visitors))


def create_app(
    paths: Sequence[str | Path] = (), prepare: Callable[[Session], Any] = lambda session: None
) -> Any:
    """`paths` are files of problems and methods, and folders of lessons. `prepare` may offer the visitor more."""
    document = pn.state.curdoc
    # `--warm` builds a page with no server behind it, and `--num-procs` then forks: no thread may start yet.
    served = bool(document and document.session_context and document.session_context.server_context)
    if served:
        if not (SHARES.classroom or access.admits(document.session_context.request)):
            return _notice(access.REFUSAL)
        warm_up()
        pn.config.design, pn.config.browser_info = Plain, False  # for this session; nothing reads the second
        # Panel sets this when it serves the HTML, but with `--num-procs` the websocket may reach another process,
        # which builds the page afresh and would take its styles from a CDN.
        document.template_variables.setdefault("dist_url", get_dist_path(cdn=False))
        if visitors() >= SHARES.most_visitors:
            return _full()
    session = Session(document if served else None)
    try:
        return _dashboard(session, paths, prepare, document if served else None)
    except Exception:  # Panel would show the visitor the traceback, with this machine's paths and code
        log.exception("The page could not be built")
        session.close()
        return _notice(BROKEN)


def _dashboard(
    session: Session, paths: Sequence[str | Path], prepare: Callable[[Session], Any], document: Any
) -> Any:
    """`document` is None where there is no server."""
    prepare(session)
    for path in map(Path, paths):
        if path.is_dir():
            session.lesson_folders.append(path)
            continue
        try:
            session.catalogue.add_file(path)
        except InputError as error:
            session.notify(str(error), "warning")
    query = {key: values[-1].decode(errors="replace") for key, values in pn.state.session_args.items()}
    query = {key: value for key, value in query.items() if not key.startswith("bokeh-")}
    # The browser's width decides in the end. This only spares a phone a glimpse of the open sidebar.
    session.sidebar_open = "Mobile" not in pn.state.headers.get("User-Agent", "")
    session.prefers_panel = PANEL_COOKIE in pn.state.cookies
    shell = Shell(session, query, greet=not query.keys() - {"theme"} and COOKIE not in pn.state.cookies)
    shell.draw()

    def seat() -> None:
        """A page takes its place only once it has connected, and the last may have gone while it loaded."""
        if visitors() >= SHARES.most_visitors:
            session.close()
            shell.window.show_only(_full())
        else:
            session.pacer.seated = True

    if document is not None:
        session.pacer.soon(seat)
        document.on_session_destroyed(lambda context: session.close())
    return shell.window.view
