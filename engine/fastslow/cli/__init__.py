"""The `fastslow` command. Its modules import the engine only when a command runs, so that help is quick."""

import atexit
import os
import signal
import sys
import threading
import warnings
from typing import Annotated, Any

import typer

from fastslow.cli import check, compare, fit, reproduce, resume, run, solve
from fastslow.cli.flags import with_method_flags
from fastslow.cli.next import next_points
from fastslow.cli.progress import BAD_INPUT, FAILED, say
from fastslow.core.console import spell_out_streams
from fastslow.core.errors import FastslowWarning, InputError, ModelError
from fastslow.storage.writing import WriteError


def _show_version(asked: bool) -> None:
    if asked:
        import fastslow

        print(f"fastslow {fastslow.__version__}")
        raise typer.Exit


def _about(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Derivative-free Bayesian inversion.

    Exit codes: 0 success, 1 the model or the run failed, 2 bad input, 3 not converged or a check's warning,
    130 interrupted.
    """


def build(method_flags: bool = True, own: Any = None) -> typer.Typer:
    """The methods' flags cost the import of Numba, so they are left out where they cannot be needed."""
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
    app.callback()(_about)
    app.command()(check.check)
    app.command()(solve.solve)
    app.command("next")(next_points)
    app.command()(fit.fit)
    app.command()(with_method_flags(run.run, method_flags, own))
    app.command()(with_method_flags(resume.resume, method_flags, own))
    app.command()(compare.compare)
    app.command()(reproduce.reproduce)
    return app


def main(arguments: list[str] | None = None) -> None:
    alone = arguments is None  # run as a program, not called from one
    arguments = sys.argv[1:] if arguments is None else arguments
    if alone:
        _own_the_process()
    try:
        with warnings.catch_warnings():
            usual = warnings.showwarning
            warnings.showwarning = lambda message, category, *rest, **more: (
                say(f"Warning: {message}")
                if category is FastslowWarning
                else usual(message, category, *rest, **more)
            )
            runs = arguments[:1] in (["run"], ["resume"])
            build(runs, run.own_method_among(arguments) if runs else None)(arguments, prog_name="fastslow")
    except (InputError, ModelError, WriteError) as error:
        say(f"Error: {error}")
        raise SystemExit(BAD_INPUT if isinstance(error, InputError) else FAILED) from None
    finally:
        if alone:
            atexit.register(_seal_stdout)


def _own_the_process() -> None:
    spell_out_streams()
    if threading.current_thread() is threading.main_thread():
        # A batch queue ends a job with SIGTERM, and that should keep the work as Ctrl-C does.
        signal.signal(signal.SIGINT, signal.default_int_handler)
        signal.signal(signal.SIGTERM, lambda *_: signal.raise_signal(signal.SIGINT))


def _seal_stdout() -> None:
    """A Fortran model's output leaves its buffer only as the process ends, after the result."""
    sys.stdout.flush()
    os.dup2(2, 1)
