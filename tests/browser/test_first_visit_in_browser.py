import contextlib
import threading

import psutil
import pytest

from browsing import Server, Tab


@contextlib.contextmanager
def compilers_suspended(server):
    """Every process that the server starts is stopped long before it can have compiled anything."""
    parent, over = psutil.Process(server.process.pid), threading.Event()

    def watch():
        while not over.wait(0.02):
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


@pytest.mark.parametrize("panel_serve", [None, []])
def test_the_particle_moves_over_its_contours_with_nothing_compiled(
    browser, tmp_path, monkeypatch, panel_serve
):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    with Server(panel_serve=panel_serve) as server, compilers_suspended(server):
        tab = Tab(browser, server.url)
        tab.until(lambda: (tab.data("error") or [0])[-1] > 300)
        assert len(tab.data("path")) > 100
        assert len(tab.data("path-contours")) > 100
        assert list(tmp_path.rglob("*.nbc")) == []
        assert tab.faults == []
        assert "Traceback" not in server.log
        tab.close()
