"""What release 0.1.0 (commit 59ffbcf) offers, seen only through its public interface.

`released/` holds what `record.py` wrote when it was run on that release. Those files never change: a later
version may add to what they list, and may not take anything away.
"""

import json
from pathlib import Path

import pytest

RELEASED = Path(__file__).with_name("released")


def released(part):
    return json.loads((RELEASED / f"{part}.json").read_text(encoding="utf-8"))


def assert_same(now, then, path=""):
    """All of `then` is in `now`. Numbers may differ as another machine's rounding makes them."""
    if isinstance(then, dict):
        for key, value in then.items():
            assert key in now, f"{path}.{key} is missing"
            assert_same(now[key], value, f"{path}.{key}")
    elif isinstance(then, list):
        assert len(now) == len(then), f"{path} is {now!r:.500}, and was {then!r:.500}"
        for place, value in enumerate(then):
            assert_same(now[place], value, f"{path}[{place}]")
    else:
        expected = pytest.approx(then, rel=1e-6, abs=0, nan_ok=True) if isinstance(then, float) else then
        assert now == expected, f"{path} is {now!r}, and was {then!r}"
