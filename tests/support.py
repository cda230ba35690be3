"""Reference material for tests."""

import json
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]


def shared(name):
    """NIST's files are kept beside the repository, so the tests that read them skip where they are absent."""
    path = ROOT.parent / "shared" / name
    if not path.exists():
        pytest.skip(f"needs NIST's file at ../shared/{name}, which is not part of the repository")
    return path


def reference(problem):
    """Answers found without fastslow: by quadrature, SciPy and scikit-fem."""
    return json.loads((ROOT / "tests/reference.json").read_text(encoding="utf-8"))[problem]
