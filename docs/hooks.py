"""Copies the files that the manual links to in assets/ into the site, so that a link works in both places."""

import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

ASSETS = Path(__file__).resolve().parents[1] / "assets"


def on_files(files: Files, config: MkDocsConfig) -> Files:
    for path in ASSETS.iterdir():
        if path.is_file():
            files.append(File.generated(config, f"examples/{path.name}", abs_src_path=str(path)))
    return files


def on_page_markdown(markdown: str, **_: object) -> str:
    return re.sub(r"\]\(((?:\.\./)*)\.\./assets/", r"](\1examples/", markdown)
