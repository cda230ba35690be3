"""What release 0.1.0 (commit 59ffbcf) offers, seen only through its public interface.

`released/` holds what `record.py` wrote when it was run on that release. Those files never change: a later
version may add to what they list, and may not take anything away.
"""

import json
from pathlib import Path

import numpy as np
import pytest

RELEASED = Path(__file__).with_name("released")


def released(part):
    return json.loads((RELEASED / f"{part}.json").read_text(encoding="utf-8"))


def assert_same_covariance(now, then, path):
    """An entry that should be zero holds only rounding, so each is judged against its two deviations."""
    now, then = np.array(now, float), np.array(then, float)
    assert now.shape == then.shape, path
    sd = np.nan_to_num(np.diag(then), posinf=0) ** 0.5
    close = np.isclose(now, then, rtol=1e-6, atol=1e-12 * np.outer(sd, sd), equal_nan=True)
    assert close.all(), f"{path} is {now[~close]}, and was {then[~close]}"


def assert_same(now, then, path=""):
    """All of `then` is in `now`. Numbers may differ as another machine's rounding makes them."""
    if isinstance(then, dict):
        for key, value in then.items():
            assert key in now, f"{path}.{key} is missing"
            if key == "cov" and value is not None:
                assert_same_covariance(now[key], value, f"{path}.{key}")
            else:
                assert_same(now[key], value, f"{path}.{key}")
    elif isinstance(then, list):
        assert len(now) == len(then), f"{path} is {now!r:.500}, and was {then!r:.500}"
        for place, value in enumerate(then):
            assert_same(now[place], value, f"{path}[{place}]")
    else:
        expected = pytest.approx(then, rel=1e-6, abs=0, nan_ok=True) if isinstance(then, float) else then
        assert now == expected, f"{path} is {now!r}, and was {then!r}"
