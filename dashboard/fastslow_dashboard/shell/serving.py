"""Starting a server, for the command and for a notebook."""

import contextlib
import socket
from collections.abc import Callable
from typing import Any

from fastslow.core.errors import InputError

USUAL_PORT = 5006
LOOPBACK = "127.0.0.1"


def room_addresses() -> list[str]:
    """This machine's own addresses, read from its interfaces: nothing is sent anywhere."""
    import psutil

    up = {name for name, status in psutil.net_if_stats().items() if status.isup}
    return [
        entry.address
        for name, entries in psutil.net_if_addrs().items()
        for entry in entries
        if name in up and entry.family == socket.AF_INET and not entry.address.startswith("127.")
    ]


def start_server(
    pages: dict[str, Callable[[], Any]], port: int | None, classroom: bool = False, **guard: Any
) -> Any:
    from panel.io.server import get_server

    from fastslow_dashboard.components.line import Line

    names = ["localhost", LOOPBACK]
    if classroom:
        names += [*room_addresses(), socket.gethostname().lower(), f"{socket.gethostname().lower()}.local"]
    host = "" if classroom else LOOPBACK
    chosen = _free_port(host, port)
    if chosen is None:
        raise InputError(f"Port {port} is in use or not allowed. Give another with --port, or leave it out.")
    server = get_server(
        pages,
        port=chosen,
        address=host or None,
        title="fastslow",
        start=False,
        location=False,
        extra_patterns=[Line.route()],
        websocket_origin=[f"{name}:{chosen}" for name in names],
        check_unused_sessions_milliseconds=3000,
        unused_session_lifetime_milliseconds=20_000,
        **guard,
    )
    server.start()
    return server


def _free_port(host: str, wanted: int | None) -> int | None:
    for port in (USUAL_PORT, 0) if wanted is None else (wanted,):
        with contextlib.suppress(OSError), socket.create_server((host, port)) as probe:
            return int(probe.getsockname()[1])
    return None
