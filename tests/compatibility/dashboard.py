"""The only file here that knows the dashboard's insides: it opens a link without a browser."""

from urllib.parse import parse_qsl

from fastslow_dashboard.pages.session import Session
from fastslow_dashboard.shell.shell import Shell


def follow(link):
    """The query that the page would put in the address bar, and the notices that it would show."""
    session, notices = Session(), []
    session.notify = lambda text, *_: notices.append(text)
    shell = Shell(session, dict(parse_qsl(link, keep_blank_values=True)))
    try:
        return shell.link(), notices
    finally:
        session.close()
