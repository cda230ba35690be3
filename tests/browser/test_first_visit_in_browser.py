import asyncio
import contextlib
import threading

import psutil

from browsing import Server, Tab
from visitors import Visitor, on_a_thread


@contextlib.contextmanager
def compilers_suspended(server):
    """Every process that the server starts is stopped long before it can have compiled anything."""
    parent, over = psutil.Process(server.process.pid), threading.Event()

    def watch():
        while not over.wait(0.1):
            for child in parent.children():
                with contextlib.suppress(psutil.NoSuchProcess):
                    child.suspend()

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        yield
    finally:
        over.set()
        watcher.join()
        children = parent.children()
        server.close()
        for child in children:
            child.kill()


def test_the_command_moves_the_particle_with_nothing_compiled(tmp_path, monkeypatch):
    async def visit():
        visitor = Visitor(server)
        await visitor.arrive()
        watching = asyncio.ensure_future(visitor.watch())
        while visitor.steps <= 300:
            await asyncio.sleep(0.05)
        visitor.leave()
        await watching
        return visitor.errors

    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    with Server() as server, compilers_suspended(server):
        assert on_a_thread(visit()) == []
        assert list(tmp_path.rglob("*.nbc")) == [] and "Traceback" not in server.log


def test_panel_serve_opens_on_a_particle_moving_over_its_contours_with_nothing_compiled(
    browser, tmp_path, monkeypatch
):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    with Server(panel_serve=[]) as server, compilers_suspended(server):
        tab = Tab(browser, server.url, calm=True, device_scale_factor=0.5)
        tab.until(lambda: (tab.data("error") or [0])[-1] > 300)
        assert len(tab.data("path")) > 100
        assert len(tab.data("path-contours")) > 100
        assert list(tmp_path.rglob("*.nbc")) == []
        assert tab.faults == []
        assert "Traceback" not in server.log
        tab.close()
