"""Who may use the dashboard: this machine alone until its operator says otherwise, and any sign-in that is set."""

import argparse
import ipaddress
import secrets
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from bokeh.server.auth_provider import AuthModule
from bokeh.settings import settings
from panel.config import config

REFUSAL = (
    "This fastslow server serves only the machine that it runs on, at localhost. Whoever runs it can serve others "
    "with fastslow-dashboard --classroom, with panel serve --allow-websocket-origin=NAME:PORT, or behind a proxy "
    "by setting BOKEH_ALLOW_WS_ORIGIN."
)


def is_loopback(host: str) -> bool:
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return host.rpartition(".")[2] == "localhost"
    return (getattr(address, "ipv4_mapped", None) or address).is_loopback


def _names_this_machine(site: str) -> bool:
    try:
        return is_loopback(urlsplit(f"//{site}").hostname or "")
    except ValueError:
        return False


def open_to_others(arguments: Sequence[str]) -> bool:
    """Whether this `panel serve` command line, or Bokeh's environment, invites other machines.

    An origin of localhost alone does not, unless an address is given too, as it is inside a container.
    """
    parser = argparse.ArgumentParser(add_help=False)
    parser.add_argument("--allow-websocket-origin", action="append", default=[])
    parser.add_argument("--address")
    parser.add_argument("--args", nargs=argparse.REMAINDER)
    given = parser.parse_known_args(arguments)[0]
    origins = settings.allowed_ws_origin() or given.allow_websocket_origin
    return any(given.address or not _names_this_machine(origin) for origin in origins)


def admits(request: Any) -> bool:
    """Whether to serve a request, outside a classroom.

    `panel serve` binds every interface, so the peer is checked: that of the socket, since a header can be forged.
    So is the host, since any website can point its own name at 127.0.0.1, and Tornado then checks no origin.
    """
    peer = request.connection.context.address
    on_this_machine = not isinstance(peer, tuple) or is_loopback(peer[0])  # a Unix socket has no host
    return (on_this_machine and _names_this_machine(request.host)) or open_to_others(sys.orig_argv[1:])


def sign_in() -> dict[str, Any]:
    """The options of Panel's server for the sign-in that the environment asks for, if any."""
    options: dict[str, Any] = {}
    if config.basic_auth or config.oauth_provider:
        options = {"basic_auth": config.basic_auth, "oauth_provider": config.oauth_provider}
        # Panel's own pages fetch their pictures from the internet.
        page = str(Path(__file__).with_name("sign_in.html"))
        options |= {"login_template": page, "logout_template": page}
    elif module := settings.auth_module():
        options = {"auth_provider": AuthModule(module)}
    if options and not config.cookie_secret:
        options["cookie_secret"] = secrets.token_urlsafe(32)
    return options
