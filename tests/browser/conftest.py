import os

import pytest

from browsing import Server, Tab, chromium, find_chromium


@pytest.fixture(scope="session")
def browser():
    if find_chromium() is None:
        reason = "needs Chromium on PATH, or its path in the CHROMIUM environment variable"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    with chromium() as launched:
        yield launched


@pytest.fixture(scope="session")
def server(browser):
    with Server() as started:
        yield started


@pytest.fixture
def visit(browser, server):
    """Opens a tab. The test fails if it meets a script error, an outside request or a server traceback."""
    tabs = []

    def open_tab(query="", size=(1366, 768), on=server, **device):
        device = {"device_scale_factor": 0.5} | device  # a quarter of the pixels
        tabs.append((Tab(browser, f"{on.url}?{query}", size, calm=True, **device), on, len(on.log)))
        return tabs[-1][0]

    yield open_tab
    for tab, _, _ in tabs:
        tab.close()
    for tab, served_by, logged in tabs:
        assert tab.faults == []
        assert "Traceback" not in served_by.log[logged:], served_by.log[logged:]
