"""A link made with the release opens the same state, with no complaint."""

from urllib.parse import parse_qsl, urlencode

import pytest
import requests

from browsing import Server
from compatibility import released
from compatibility.dashboard import follow

THEN = released("links")
# Those that name a lesson or say something other than what the page writes back. The rest would be tried twice.
SHORTHAND = [
    link for link in THEN if "lesson=" in link or not dict(parse_qsl(link)).items() <= THEN[link].items()
]


@pytest.mark.parametrize("link", THEN, ids=lambda link: link[:50])
def test_a_link_as_the_page_wrote_it_keeps_every_value(link):
    query, notices = follow(urlencode(THEN[link]))
    assert notices == []
    assert THEN[link].items() <= query.items()


@pytest.mark.parametrize("link", SHORTHAND, ids=lambda link: link[:50])
def test_a_link_typed_by_hand_is_understood(link):
    """What it leaves out takes today's default, so only its own keys are compared."""
    query, notices = follow(link)
    assert notices == []
    for key in THEN[link].keys() & {"page", "view", *dict(parse_qsl(link))}:
        assert query[key] == THEN[link][key], key


def test_the_command_keeps_its_route():
    """The browser tests open /dashboard under `panel serve`."""
    with Server() as server:
        page = requests.get(f"http://localhost:{server.port}/?page=lessons", timeout=120)
    assert page.status_code == 200
    assert "<title>fastslow</title>" in page.text
