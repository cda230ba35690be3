"""The dashboard's pages without a browser."""

from fastslow_dashboard.pages import links
from fastslow_dashboard.pages.catalogue import OwnProblem
from fastslow_dashboard.pages.explore.page import ExplorePage
from fastslow_dashboard.pages.session import Session
from fastslow_dashboard.runtime.jobs import Job


def open_page(kind, query="", own=None):
    """With the visitor's `own` problem on offer as mine.py. What the link got wrong is in `complaints`."""
    session = Session()
    if own is not None:
        session.catalogue.add("mine.py", OwnProblem("mine.py", own))
    page, reader = kind(session), links.Reader(links.decode(query) if isinstance(query, str) else query)
    page.apply(reader)
    page.complaints = reader.complaints()
    page.show()
    return page


def turn(page):
    """What the server does for each frame. Returns the jobs that it found under way, or began."""
    pacer = page.session.pacer
    jobs = _at_work(page.session)
    pacer.run_errands()
    page.draw()
    jobs += _at_work(page.session)
    pacer.begin_jobs()
    return jobs


def _at_work(session):
    return [task.job for task in session.tasks if task.running and not task.job.paused]


def finish(page):
    """Take turns until there is no more work, and return the page, or its open view."""
    while jobs := turn(page):
        for job in jobs:
            assert job.ended.wait(120)
    return getattr(page, "current", page)


def open_explore(query="", own=None):
    return open_page(ExplorePage, query, own)


def settle(page, most=3000):
    """Work Explore's simulation until there is nothing left to do, or for `most` frames, then draw."""
    job = Job(page.session.pacer)
    for _ in range(most):
        if not page.simulation.cycle(job):
            break
    turn(page)
    return page.simulation.frame


def advance(page, steps):
    with page.state.quietly():
        page.state.playing, page.state.goal = False, page.simulation.frame.steps + steps
    return settle(page)
