import json
import runpy
from pathlib import Path

import pytest

SCRIPT = runpy.run_path(str(Path(__file__).parents[3] / "assets" / "make_references.py"))


@pytest.mark.parametrize("name", SCRIPT["CHAINS"])
def test_a_short_chain_finds_the_stored_reference(name):
    stored = json.loads((SCRIPT["FOLDER"] / f"{name}.json").read_text(encoding="utf-8"))
    fresh = SCRIPT["reference"](name, steps=3000)
    gaps, error = SCRIPT["gaps"](fresh, stored), fresh["effective_samples"] ** -0.5
    assert set(fresh) <= set(stored)
    assert gaps["map"] < 0.005
    assert max(gaps["mean"], gaps["sd"]) < 4 * error < 0.4
