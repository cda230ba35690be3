"""The Explore page without a browser."""

from fastslow_dashboard.pages import links
from fastslow_dashboard.pages.explore.page import ExplorePage
from fastslow_dashboard.pages.session import Session


def open_explore(query="", session=None):
    page = ExplorePage(session or Session())
    reader = links.Reader(links.decode(query) if isinstance(query, str) else query)
    page.apply(reader)
    page.complaints = reader.complaints()
    page.show()
    return page


def settle(page, most=3000):
    """Work until there is nothing left to do, or for `most` frames, then draw."""
    for _ in range(most):
        if not page.simulation.cycle():
            break
    page.draw()
    return page.simulation.frame


def advance(page, steps):
    page.state.playing = False
    page.state.goal = page.simulation.frame.steps + steps
    page.state.on_change()
    return settle(page)
