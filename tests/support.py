"""Reference material for tests. It lives beside the repository, so tests skip where it is absent."""

import json
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"


def shared(name):
    path = SHARED / name
    if not path.exists():
        pytest.skip(f"needs the reference material ../shared/{name}, which is not part of the repository")
    return path


def reference(problem):
    return json.loads(shared("reference.json").read_text())[problem]
