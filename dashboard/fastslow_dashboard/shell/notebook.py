"""Any page, live in a notebook's cell.

The page is served from a thread of the kernel, and shown in a frame. So it needs no extension of Jupyter's, and its
keys, styles and address leave the notebook's alone.
"""

import asyncio
import functools
import io
import secrets
import threading
import warnings
from collections.abc import Callable
from html import escape
from typing import Any

import panel as pn

import fastslow as fs
from fastslow.core.arrays import whole_number
from fastslow.problems import PROBLEMS
from fastslow_dashboard.components.values import visible_settings
from fastslow_dashboard.pages import PAGES, links
from fastslow_dashboard.pages.catalogue import Catalogue, OwnProblem
from fastslow_dashboard.pages.session import Session
from fastslow_dashboard.shell.serving import start_server

OWN = "mine"


class View(pn.pane.HTML):
    """What `view` gives. `url` opens the same page in a tab of its own."""

    priority = None  # Panel must not choose it for other text

    def __init__(self, offer: Callable[[Session], None], query: links.Query, height: int, port: int) -> None:
        # The server's own process hides all of fastslow's warnings. A notebook's must keep them.
        with warnings.catch_warnings():
            from fastslow_dashboard.shell.app import create_app
        warnings.filterwarnings("ignore", category=fs.FastslowWarning, module="fastslow_dashboard")
        sessions: list[Session] = []

        def prepare(session: Session) -> None:
            offer(session)
            sessions.append(session)

        def dashboard() -> Any:
            return create_app(prepare=prepare)

        route = f"/{secrets.token_hex(16)}"  # others on this machine can reach the port, but not the page
        server = _on_the_loop(lambda: start_server({route: dashboard}, port))
        url = f"http://localhost:{server.port}{route}?{links.encode(query)}"
        look = f"width:100%;height:{height}px;border:1px solid #8c8c8c59;border-radius:4px"
        frame = (
            f'<iframe title="fastslow" src="{escape(url)}" style="{look}" allow="clipboard-write"></iframe>'
        )
        super().__init__(frame, sizing_mode="stretch_width")
        self._server, self._sessions, self.url = server, sessions, url

    @property
    def run(self) -> Any:
        """A copy of Explore's run as it stands, which goes on by itself from there."""
        main = self._page("explore").simulation.main
        if main is None:
            raise fs.InputError("There is no run yet. Press Play.")
        main.run.save(file := io.BytesIO())
        file.seek(0)
        return fs.load(file, main.run.problem, method=main.run.active, check_model=False)

    @property
    def study(self) -> Any:
        """The `Sweep`, `Bias`, `Rates` or `Race` on show, on Tune or on Compare."""
        view = getattr(self._session.current, "current", None)
        if (study := getattr(view, "study", None)) is None:
            raise fs.InputError("There is no study on show. Open Tune, or the race on Compare.")
        return study

    @property
    def result(self) -> Any:
        """The latest of the Solve page."""
        if (shown := self._page("solve").solver.view) is None or shown.result is None:
            raise fs.InputError("There is no result yet. Press Solve.")
        return shown.result

    def close(self) -> None:
        """Stop its work and its server. Its run and its study stay in reach."""

        def stop() -> None:
            for session in self._sessions:
                session.pacer.close()
            self._server.stop(wait=False)

        if self._server is not None:
            _on_the_loop(stop)
            self._server = None

    def _repr_mimebundle_(self, include: Any = None, exclude: Any = None) -> Any:
        return {"text/html": self.object, "text/plain": repr(self)}, {}

    def __repr__(self, depth: int = 0) -> str:
        return "<A live page of fastslow>"

    @property
    def _session(self) -> Session:
        if not self._sessions:
            raise fs.InputError("The page has not been opened yet. Show it as the last line of a cell.")
        return self._sessions[-1]

    def _page(self, key: str) -> Any:
        if key not in self._session.opened_pages:
            raise fs.InputError(f"The {key.capitalize()} page has not been opened in this view.")
        return self._session.opened_pages[key]


def view(
    problem: Any = None,
    page: str = "explore",
    method: Any = None,
    *,
    height: int = 720,
    port: int = 0,
    **link: Any,
) -> View:
    """A page of the dashboard on your `problem`, with your `method` or a list of them, live in a notebook's cell.

    Other keywords are those of a link, such as `view="race"` or `sigma=0.1`. Afterwards its `run`, `study` and
    `result` hold what the page has done. The browser must reach the kernel at localhost: on another machine, choose a
    `port` and forward it.
    """
    if not isinstance(page, str) or page.lower() not in PAGES.values():
        raise fs.InputError(f"page must be one of {', '.join(PAGES.values())}, but is {page!r}.")
    if not isinstance(problem, fs.Problem | None):
        raise fs.InputError(f"problem must be a fastslow.Problem, not {problem!r:.60}.")
    methods = [] if method is None else list(method) if isinstance(method, list | tuple) else [method]
    key, settings = problem.recipe if problem and problem.recipe else ("", dict[str, Any]())
    built_in = key in PROBLEMS
    query: dict[str, Any] = {"page": page.lower(), "pictures": 1 if page.lower() == "explore" else None}
    if built_in and page.lower() not in ("fit", "lessons"):
        query |= {"problem": key} | {name: settings[name] for name in visible_settings(PROBLEMS[key])}

    def offer(catalogue: Catalogue) -> None:
        if problem is not None and not built_in:
            catalogue.add(OWN, OwnProblem("Your problem", problem))
        for each in methods:
            catalogue.add_method(each)

    offer(Catalogue())  # so that a mistake shows here, and not on the page
    if methods and (
        page.lower() == "explore" or (page.lower() == "tune" and link.get("view") != "convergence")
    ):
        query["method"] = methods[0].key
    query = links.Reader({name: value for name, value in (query | link).items() if value is not None}).unread
    size, port = whole_number(height, "height", 200), whole_number(port, "port")
    return View(lambda session: offer(session.catalogue), query, size, port)


@functools.cache
def _loop() -> asyncio.AbstractEventLoop:
    """One for all views, and not the kernel's own, which stands still while a cell runs."""
    loop = asyncio.new_event_loop()
    threading.Thread(target=loop.run_forever, daemon=True, name="fastslow-views").start()
    return loop


def _on_the_loop(work: Callable[[], Any]) -> Any:
    async def awaited() -> Any:
        return work()

    return asyncio.run_coroutine_threadsafe(awaited(), _loop()).result()
