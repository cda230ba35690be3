"""The `fastslow-dashboard` command."""

import contextlib
import socket
import webbrowser
from pathlib import Path
from typing import Annotated, Any

import typer

from fastslow.core.console import spell_out_streams
from fastslow_dashboard.runtime.fairness import MOST_VISITORS, SHARES

USUAL_PORT = 5006
LOOPBACK = "127.0.0.1"


def serve(
    problem_files: Annotated[
        list[Path] | None, typer.Argument(help="Python files that each define `problem`.", show_default=False)
    ] = None,
    port: Annotated[
        int | None, typer.Option(min=0, max=65535, help=f"{USUAL_PORT} if it is free, or else any free port.")
    ] = None,
    classroom: Annotated[
        bool,
        typer.Option("--classroom", help="Serve everyone who can reach this machine, and not only itself."),
    ] = False,
    lessons: Annotated[
        list[Path] | None, typer.Option(exists=True, file_okay=False, help="A folder of your own lessons.")
    ] = None,
    show: Annotated[bool, typer.Option(help="Open a browser.")] = True,
    max_visitors: Annotated[
        int, typer.Option(min=1, help="Past so many open pages, a newcomer is told that the server is full.")
    ] = MOST_VISITORS,
) -> None:
    """Serve the fastslow dashboard."""
    from fastslow.core.errors import InputError
    from fastslow_dashboard.pages.catalogue import from_file
    from fastslow_dashboard.shell.access import sign_in

    guard = sign_in()
    try:
        for file in problem_files or []:
            from_file(file)
        server = _start([*(problem_files or []), *(lessons or [])], port, classroom, guard)
    except InputError as error:
        typer.echo(str(error), err=True)
        raise typer.Exit(2) from None
    SHARES.classroom, SHARES.most_visitors = classroom, max_visitors
    address = f"http://localhost:{server.port}/"
    lines = [f"fastslow is at {address}  (Ctrl-C stops it)"]
    if classroom:
        names = room_addresses() or [socket.gethostname()]
        lines += [f"Share with the room: http://{name}:{server.port}/" for name in names]
        who = "Anyone who can sign in" if guard else "Anyone who can reach this machine"
        lines.append(f"{who} can use it, and run the problems that you have loaded.")
    typer.echo("\n".join(lines))
    if show:
        server.io_loop.run_in_executor(None, webbrowser.open, address)
    with contextlib.suppress(KeyboardInterrupt):
        server.io_loop.start()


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


def _start(paths: list[Path], port: int | None, classroom: bool, guard: dict[str, Any]) -> Any:
    from panel.io.server import get_server

    from fastslow.core.errors import InputError
    from fastslow_dashboard.components.line import Line
    from fastslow_dashboard.shell.app import create_app

    def dashboard() -> Any:
        return create_app(paths)

    names = ["localhost", LOOPBACK]
    if classroom:
        names += [*room_addresses(), socket.gethostname().lower(), f"{socket.gethostname().lower()}.local"]
    host = "" if classroom else LOOPBACK
    chosen = _free_port(host, port)
    if chosen is None:
        raise InputError(f"Port {port} is in use or not allowed. Give another with --port, or leave it out.")
    server = get_server(
        {"/": dashboard},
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


def main() -> None:
    spell_out_streams()
    app = typer.Typer(add_completion=False, pretty_exceptions_enable=False)
    app.command()(serve)
    app()
