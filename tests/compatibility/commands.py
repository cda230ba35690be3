"""The two commands, found as an installer finds them and called in this process."""

import contextlib
import io
import os
import pkgutil
import sys
import tomllib
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import fastslow


class Outcome(NamedTuple):
    code: int
    stdout: str
    stderr: str


def entry_point(program):
    project = Path(fastslow.__file__).parents[2] / "pyproject.toml"
    return tomllib.loads(project.read_text(encoding="utf-8"))["project"]["scripts"][program]


def call(program, *arguments):
    main = pkgutil.resolve_name(entry_point(program))
    arguments = [str(argument) for argument in arguments]
    stdout, stderr, code = io.StringIO(), io.StringIO(), 0
    with (
        contextlib.redirect_stdout(stdout),
        contextlib.redirect_stderr(stderr),
        mock.patch.dict(os.environ, COLUMNS="200"),
        mock.patch.object(sys, "argv", [program, *arguments]),
    ):
        try:
            # Given its arguments, `fastslow` leaves the process's signals and streams alone.
            main(arguments) if program == "fastslow" else main()
        except SystemExit as stop:
            code = stop.code or 0
    return Outcome(code, stdout.getvalue(), stderr.getvalue())
