"""What the second version of the format saved opens whole, and goes on to the right answer."""

import json

import numpy as np
import pytest

from compatibility import assert_same, version_2
from fastslow.problems.truth import truth

THEN = json.loads((version_2.FOLDER / "reports.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize("name", THEN)
def test_it_opens_whole_and_goes_on(name):
    saved = version_2.opened(name)
    assert_same(json.loads(json.dumps(version_2.report(saved))), THEN[name])
    if name == "implicit":
        found = saved.advance(3000).estimates
    else:
        found = saved.resume(budget=60 if name == "emulating" else 50_000)
        assert found.converged
    if name == "with_gap":
        np.testing.assert_allclose(found.mean[:2], [2, 0.7], atol=0.1)
    else:
        known = truth(saved.problem)
        np.testing.assert_array_less(np.abs(found.mean - known.mean), 0.25 * known.sd)
