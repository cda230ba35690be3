"""The `fastslow-dashboard` command."""

import contextlib
import socket
import webbrowser
from pathlib import Path
from typing import Annotated, Any

import typer

from fastslow.core.console import spell_out_streams
from fastslow.core.errors import InputError
from fastslow_dashboard.runtime.fairness import MOST_VISITORS, SHARES
from fastslow_dashboard.shell.serving import USUAL_PORT, room_addresses, start_server


def serve(
    problem_files: Annotated[
        list[Path] | None,
        typer.Argument(
            help="Python files that each define `problem`, or methods, or both.", show_default=False
        ),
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
    export: Annotated[
        Path | None,
        typer.Option(metavar="FILE.html", help="Serve nothing, and write --link as one offline file."),
    ] = None,
    link: Annotated[
        str, typer.Option(help='What to export: "lesson=sigma", or a link from the dashboard.')
    ] = "",
    slider: Annotated[
        list[str] | None,
        typer.Option(metavar="dt[=0.1,0.2]", help="A slider of the exported view, and its values."),
    ] = None,
) -> None:
    """Serve the fastslow dashboard."""
    from fastslow_dashboard.pages.catalogue import Catalogue
    from fastslow_dashboard.shell.access import sign_in

    guard, files = sign_in(), problem_files or []
    try:
        if export is not None:
            _export(export, link, slider or [], files, lessons or [])
            return
        if link or slider:
            raise InputError("--link and --slider say what to export. Give --export FILE.html too.")
        for file in files:
            Catalogue().add_file(file)
        from fastslow_dashboard.shell.app import create_app

        def dashboard() -> Any:
            return create_app([*files, *(lessons or [])])

        server = start_server({"/": dashboard}, port, classroom, **guard)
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


def _export(file: Path, what: str, sliders: list[str], files: list[Path], folders: list[Path]) -> None:
    import warnings

    from fastslow.cli.progress import progress_bar
    from fastslow.core.errors import FastslowWarning
    from fastslow.storage.writing import writable, writing
    from fastslow_dashboard.pages import links
    from fastslow_dashboard.pages.lessons.library import load_library
    from fastslow_dashboard.pages.session import Session
    from fastslow_dashboard.runtime.jobs import Job
    from fastslow_dashboard.shell.offline.files import lesson_file, view_file

    if file.suffix.lower() not in (".html", ".htm") or writable(file).exists():
        raise InputError(f"--export needs the name of a new .html file, not {file}.")
    session, query = Session(), links.decode(what.rpartition("?")[2])
    for each in files:
        session.catalogue.add_file(each)
    pairs = [text.partition("=") for text in sliders]
    wanted = {name: list(filter(None, values.split(","))) for name, _, values in pairs} or None
    with progress_bar("Exporting", False) as progress, warnings.catch_warnings():
        warnings.simplefilter("ignore", FastslowWarning)  # the file shows them beside their runs
        job: Any = Job(session.pacer)
        job.progress = progress
        if "lesson" not in query:
            html = view_file(session, query, wanted, job)
        elif (lesson := (library := load_library(folders)).get(query["lesson"])) is None or wanted:
            names = ", ".join([*library.own, *library.built_in])
            cause = "A lesson names its own sliders, as controls." if lesson else f"The lessons are {names}."
            raise InputError(" ".join([cause, *library.faults]))
        else:
            html = lesson_file(session, lesson, job)
    with writing(file, False) as stream:
        stream.write(html.encode())
    typer.echo(f"Wrote {file}, {file.stat().st_size / 1e6:.1f} MB.")


def main() -> None:
    spell_out_streams()
    app = typer.Typer(add_completion=False, pretty_exceptions_enable=False)
    app.command()(serve)
    app()
