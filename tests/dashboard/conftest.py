import gc

import pytest

from fastslow_dashboard.shell.warming import settle_garbage


@pytest.fixture(scope="session", autouse=True)
def garbage_as_on_a_server():
    """Pages make so many objects that the usual collections would take a good share of these tests."""
    usual = gc.get_threshold()
    settle_garbage()
    yield
    gc.unfreeze()
    gc.set_threshold(*usual)
