"""Runs the manual's examples as a reader would, for the tests and for the pictures."""

import ast
import contextlib
import io
import re
import shlex
import shutil
import subprocess
import sys
import warnings
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import typer
from markdown_it import MarkdownIt

import fastslow as fs
from fastslow import cli

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
# These install, serve or measure. The browser tests, installing.py and the benchmarks themselves cover them.
NOT_RUN = ("python3 launch.py", ". .venv/", ".venv/bin/", "pip install", "panel serve", "dask ")


class Block(NamedTuple):
    language: str
    title: str
    code: str
    line: int


def blocks(page):
    """Indented blocks, which hold equations and links, have no language."""
    for token in MarkdownIt().parse(page.read_text(encoding="utf-8")):
        if token.type in ("fence", "code_block"):
            language, title = re.match(r'(\w*)(?: title="(.*)")?', token.info).groups("")
            yield Block(language, title, token.content, token.map[0] + 1)


def run_python(code, names, place="<example>"):
    """Returns the value of a last expression, which a notebook would show."""
    tree = ast.parse(code)
    last = tree.body.pop() if isinstance(tree.body[-1], ast.Expr) else None
    exec(compile(tree, place, "exec"), names)
    return last and eval(compile(ast.Expression(last.value), place, "eval"), names)


def run_command(line):
    """A command that would start a server, or reach one, has only its arguments checked."""
    program, *arguments = shlex.split(line, comments=True)
    if program == "fastslow" and "--scheduler" in arguments:  # it names a cluster that is not here
        typer.main.get_command(cli.build()).commands[arguments[0]].make_context(program, arguments[1:])
    elif program == "fastslow":
        try:
            cli.main(arguments)
        except SystemExit as ended:
            assert not ended.code, line
    elif program == "fastslow-dashboard":
        from fastslow_dashboard.pages.catalogue import Catalogue
        from fastslow_dashboard.shell.command import serve

        app = typer.Typer()
        app.command()(serve)
        given = typer.main.get_command(app).make_context(program, arguments).params
        for file in given["problem_files"] or ():
            Catalogue().add_file(Path(file))
    elif program == "python":
        subprocess.run([sys.executable, *arguments], check=True)
    else:
        assert line.startswith(NOT_RUN), f"the tests cannot run: {line}"


def run_page(page, folder):
    """In `folder`, beside a copy of assets/. Returns the page's names, and each `text` block with what was printed."""
    shutil.copytree(ROOT / "assets", Path(folder, "assets"))
    names, shown, printed = {"__name__": "__main__"}, [], ""
    with contextlib.chdir(folder), patch("sys.path", [str(folder), *sys.path]), warnings.catch_warnings():
        warnings.simplefilter("ignore", fs.FastslowWarning)  # some examples are there to show one
        for block in blocks(page):
            own = {"__name__": "__main__"}  # a file's names reach the page only by an import
            if block.title:
                Path(block.title).parent.mkdir(exist_ok=True)
                Path(block.title).write_text(block.code, encoding="utf-8")
            if block.language == "text":
                shown.append((block.code, printed))
            with contextlib.redirect_stdout(io.StringIO()) as output:
                if block.language == "python":
                    run_python("\n" * block.line + block.code, own if block.title else names, str(page))
                elif block.language == "sh":
                    for line in block.code.replace("\\\n", " ").splitlines():
                        run_command(line)
            printed = output.getvalue()
    return names, shown
