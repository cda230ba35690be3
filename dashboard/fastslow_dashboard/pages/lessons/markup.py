"""A lesson's Markdown as HTML. Raw HTML stays text, and nothing is fetched."""

import base64
from html import escape
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from markdown_it import MarkdownIt

from fastslow.core.errors import InputError
from fastslow_dashboard.components.values import quoted
from fastslow_dashboard.pages.lessons.typesetting import FORMULA, marked

KINDS = {".png": "png", ".jpg": "jpeg", ".jpeg": "jpeg", ".gif": "gif", ".webp": "webp", ".svg": "svg+xml"}
MOST_BYTES = 2_000_000  # of one lesson's pictures, which travel inside its text


class Pictures:
    """Those of one lesson, from its own folder. In an <img> even an SVG file can run and fetch nothing."""

    def __init__(self, folder: Path | None = None) -> None:
        self.folder = folder
        self.files: list[Path] = []  # every one asked for, whether or not it is there
        self.faults: list[str] = []
        self.first = ""
        self._bytes = 0

    def embedded(self, name: str) -> str:
        """As a data address. It is empty for one that cannot be used, and the cause joins `faults`."""
        try:
            address = self._read(name)
        except InputError as error:
            fault = f"The picture {quoted(name)} was left out. {error}"
            self.faults += [] if fault in self.faults else [fault]
            return ""
        self.first = self.first or address
        return address

    def _read(self, name: str) -> str:
        outside = InputError("Pictures must be files in the lesson's folder, or in a folder within it.")
        if self.folder is None or ":" in name or name.startswith(("/", "\\")):
            raise outside
        try:
            file = (self.folder / name).resolve()
            if not file.is_relative_to(self.folder.resolve()):
                raise outside
            if (kind := KINDS.get(file.suffix.lower())) is None:
                raise InputError(f"Its name must end in one of {', '.join(KINDS)}.")
            self.files.append(file)
            if not file.is_file():
                raise InputError("There is no such file.")
            if self._bytes + file.stat().st_size > MOST_BYTES:
                raise InputError(f"A lesson's pictures may take {MOST_BYTES // 10**6} MB in all.")
            content = file.read_bytes()
        except InputError:
            raise
        except (OSError, ValueError, RuntimeError):
            raise InputError("It cannot be read.") from None
        self._bytes += len(content)
        return f"data:image/{kind};base64,{base64.b64encode(content).decode()}"


def markdown_with(pictures: Pictures) -> MarkdownIt:
    """A picture that cannot be used becomes its description. Links open in a new tab."""

    def picture(renderer: Any, tokens: Any, i: int, options: Any, env: Any) -> str:
        address, words = pictures.embedded(unquote(tokens[i].attrs["src"])), escape(tokens[i].content)
        return f'<img src="{address}" alt="{words}">' if address else f"[picture: {words}]"

    def link(renderer: Any, tokens: Any, i: int, options: Any, env: Any) -> str:
        tokens[i].attrs.update(target="_blank", rel="noopener noreferrer")
        return renderer.renderToken(tokens, i, options, env)

    markdown = MarkdownIt("commonmark", {"html": False}).enable("table")
    markdown.inline.ruler.before("escape", "formula", _formula)
    markdown.add_render_rule("image", picture)
    markdown.add_render_rule("link_open", link)
    return markdown


def _formula(state: Any, silent: bool) -> bool:
    if not (found := FORMULA.match(state.src, state.pos, state.posMax)):
        return False
    if not silent:
        state.push("html_inline", "", 0).content = marked(found)
    state.pos = found.end()
    return True
